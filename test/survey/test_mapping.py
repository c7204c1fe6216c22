"""A calibration on one drive, scored on another."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import error, standing
from warehouses import ANCHORS, HEIGHT, RACKS, Warehouse, scored

from toa_localizer import Localizer, smooth

SEEDS = range(3)


@cache
def mapped(seed):
    return Warehouse(seed).calibrated().site


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_lanes_gain(seed):
    (before, _), (after, coverage) = (Warehouse(seed).score(own) for own in (ANCHORS, mapped(seed)))
    assert after < 0.8 * before and coverage > 0.9


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("inset", [-1.2, 1.0, 3.0])
def test_other_lanes_lose_nothing(seed, inset):
    site = Warehouse(seed)
    (before, held), (after, coverage) = (site.score(own, inset) for own in (ANCHORS, mapped(seed)))
    assert after < 1.1 * before and coverage >= min(held, 0.9)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "racks", [RACKS + 100, 10 + 7j + 0.8j * (RACKS - 10 - 7j)], ids=["gone", "turned"]
)
def test_the_map_gives_way_where_racks_have_moved(seed, racks):
    site = Warehouse(seed)
    site.racks = racks
    (before, held), (after, coverage) = (site.score(own) for own in (ANCHORS, mapped(seed)))
    assert after < 1.1 * before and coverage >= min(held, 0.9)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reference_that_is_off_and_late(seed):
    def reference(rows):
        wander = 0.05 * np.exp(1j * rows[:, 0] / 4)
        return (
            rows + np.c_[0.2 + 0 * wander.real, wander.real, wander.imag, np.zeros((len(rows), 2))]
        )

    site = Warehouse(seed)
    result = site.calibrated(truth=reference)
    (before, _), (after, coverage) = (site.score(own) for own in (ANCHORS, result.site))
    assert result.alignment.lag == pytest.approx(0.2, abs=0.1)
    assert after < before and coverage > 0.9


def test_an_antenna_off_its_place_is_reported():
    assert Warehouse().calibrated(arm=0.1 + 0.25j).alignment.arm.imag == pytest.approx(
        0.25, abs=0.12
    )


def test_a_stretch_where_the_reference_slipped_is_left_out():
    def reference(rows):
        return rows + np.outer((rows[:, 0] > 20) & (rows[:, 0] < 30), [0, 1.5, 0.5, 0, 0])

    result = (site := Warehouse()).calibrated(truth=reference)
    (note,) = [note for note in result.notes if "left out" in note]
    first, last = (float(word) for word in note.split()[-4::2])
    assert 16 < first <= 20 and 29.5 < last < 34
    assert site.score(result.site)[0] < 0.8 * site.score(ANCHORS)[0]


def test_only_a_later_pass_gives_a_figure():
    assert Warehouse().calibrated(50).trial is None
    trial = Warehouse().calibrated(90).trial
    assert trial.after < 0.6 * trial.before


def test_the_map_fades_beside_the_lane_and_above_it():
    error_map, anchors = mapped(0).error_map, np.array([*ANCHORS.values()])
    on, beside, above = (
        np.abs(error_map.at(np.array(place), None, anchors)).max()
        for place in ((10, 2.5, HEIGHT), (10, -5, HEIGHT), (10, 2.5, 3.6))
    )
    assert on > 0.1 and beside == 0 and above < 0.001


def test_the_smoother_uses_it():
    times, _, _, rounds = Warehouse().drive(1, inset=0.1)
    with_it, without = (
        scored(smooth(zip(times, rounds), own, height=HEIGHT), 0.1)[0]
        for own in (mapped(0), replace(mapped(0), error_map=None))
    )
    assert with_it < 0.8 * without


def test_stops_use_it():
    times, places, _, rounds = Warehouse().drive(1)

    def miss(site, k):
        localizer = Localizer(site, height=HEIGHT)
        for time, noise in standing(ANCHORS, (0, 0), 0, 3):
            exact = standing(ANCHORS, (0, 0), 0, 0.1, noise=0)[0][1]
            localizer.add_ranges(time, {a: rounds[k][a] + noise[a] - exact[a] for a in ANCHORS})
        return error(localizer.finish()[0], (places[k].real, places[k].imag))

    with_it, without = (
        np.mean([miss(own, k) for k in range(0, len(times), 25)])
        for own in (mapped(0), replace(mapped(0), error_map=None))
    )
    assert with_it < 0.7 * without
