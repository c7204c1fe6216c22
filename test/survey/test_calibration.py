from dataclasses import replace

import numpy as np
import pytest
from helpers import HALL, HEIGHT
from parts import stop_at

from toa_localizer import GeometryError
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.survey.calibration import KnownStop, calibrate, held_out_errors

OFFSETS = np.array([0.3, 0.1, 0.45, -0.1, 0.2, 0.6])


def known_stops(factor=1.0):
    places = np.random.default_rng(0).uniform([1, 1], [9, 7], (10, 2))
    stops = [stop_at(place, seed=seed) for seed, place in enumerate(places)]
    stops = [replace(stop, values=factor * stop.values + OFFSETS[:, None]) for stop in stops]
    return [KnownStop(stop, np.array([*place, HEIGHT, 0.0])) for stop, place in zip(stops, places)]


def test_offsets_are_found_and_help_at_stops_that_were_left_out():
    site = Site.of(HALL)
    assert list(calibrate(site, known_stops()).offsets.values()) == pytest.approx(OFFSETS, abs=0.04)
    before, after = held_out_errors(site, known_stops(), Settings()).mean(axis=0)
    assert after < 0.02 < 0.1 < before


def test_ranges_in_centimetres_are_refused():
    with pytest.raises(GeometryError, match="check units"):
        calibrate(Site.of(HALL), known_stops(factor=100))
