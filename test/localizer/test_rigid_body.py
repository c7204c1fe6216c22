"""`RigidBody` with a sensor and a motion model that are handed in from outside."""

import numpy as np
import pytest
from extensions import Conveyor, Height
from helpers import HALL, distances, holds, rms
from parts import ONE_TAG, site_model

from toa_localizer.localizer.rigid_body import RigidBody
from toa_localizer.radio.state import Z
from toa_localizer.together import alone

TIMES = np.arange(150) / 10


def followed(body, path, noise, measures=False):
    """Each running pose with the true place, after three seconds. Each anchor has a delay."""
    random, pairs = np.random.default_rng(0), []
    delays = 0.07 * random.normal(size=len(HALL))
    for time in TIMES.tolist():
        ranges = distances(HALL, path(time)) + delays + noise * random.normal(size=len(HALL))
        body.add(time, 0, [(anchor, value, 0.0) for anchor, value in enumerate(ranges.tolist())])
        pairs += [(fix, path(time)) for fix in alone(body.step(time)) if time > 3 and not fix.final]
        if measures:
            z = path(time)[Z] + 0.02 * random.normal()
            body.add_measurement(Height(time, z - body.model.origin[Z]))
    return pairs


def misses(pairs):
    return np.array([fix.position[: len(place)] - place for fix, place in pairs])


@pytest.mark.parametrize("speed", [0.4, 0.0], ids=["in motion", "at a stop"])
def test_a_height_sensor_gives_the_height_that_the_ranges_hide(speed):
    def path(time):
        return np.array([2 + speed * time, 3.0, 1.6 + 0.3 * np.sin(speed * time)])

    alone, aided = (
        followed(RigidBody(site_model(height=None), "", ONE_TAG), path, 0.03, measures)
        for measures in (False, True)
    )
    assert rms(misses(aided)[:, Z]) < 0.03 < rms(misses(alone)[:, Z]) / 3
    assert all(a.covariance[Z, Z] < b.covariance[Z, Z] for (a, _), (b, _) in zip(aided, alone))
    assert np.mean([holds(*pair) for pair in aided]) > 0.9
    assert {fix.moving for fix, _ in aided} == {bool(speed)}


def test_a_motion_model_that_knows_the_belt_averages_the_noise_away():
    usual, own = (
        followed(RigidBody(site_model(), "", ONE_TAG, free=free), lambda t: (1 + t / 2, 3), 0.2)
        for free in (None, Conveyor())
    )
    assert rms(misses(own).std(axis=0)) < 0.6 * rms(misses(usual).std(axis=0))
    assert np.mean([holds(*pair) for pair in own]) > 0.9
