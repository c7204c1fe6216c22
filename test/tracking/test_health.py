import numpy as np
import pytest

from toa_localizer.tracking import health as rule
from toa_localizer.tracking.health import Health, Sighting

COVARIANCE = 0.1**2 * np.eye(2)


def lap(time):
    return 4 * np.exp(1j * time / 4)


def failures(reading, seconds=20, seed=0):
    """The failure after each fit, by time, for a sensor in a frame of its own."""
    health, random, found = Health(), np.random.default_rng(seed), {}
    for time in np.arange(4 * seconds) / 4:
        if health.is_due(time, is_disputed=False):
            read, place = 7 + reading(time) * np.exp(2j), lap(time)
            places = np.array([[place.real, place.imag]]) + 0.05 * random.normal(size=2)
            readings = np.array([read.real, read.imag])
            health.add(Sighting(time, readings, places, COVARIANCE, 0.3 * COVARIANCE))
            found[time] = health.failure
    return found


@pytest.mark.parametrize("seed", range(20))
def test_a_sound_sensor_with_a_slightly_wrong_scale_stays_in_use(seed):
    assert not any(failures(lambda time: 1.05 * lap(time), seed=seed).values())


@pytest.mark.parametrize(
    "reading, failure",
    [
        (lambda time: lap(min(time, 8)), rule.FROZEN),
        (lambda time: lap(time) + 3 * (time > 8), rule.JUMPED),
        (lambda time: lap(time) + max(time - 8, 0), rule.DRIFTS),
        (lambda time: lap(time) + max(time - 8, 0) ** 2, rule.RUNS_AWAY),
    ],
)
def test_a_failure_is_dropped_at_once_and_then_named(reading, failure):
    found = failures(reading)
    assert 8 < min(time for time in found if found[time]) <= 10.5
    assert [name for name in found.values() if name][3] == failure


def test_a_sensor_is_tried_again_and_has_to_wait_longer_each_time():
    found = failures(lambda time: lap(time) + 3 * (time > 8) + 3 * (time > 22), seconds=45)
    first, second = (
        sum(bool(found[t]) for t in found if a < t < b) for a, b in ((8, 22), (22, 45))
    )
    assert 3 < first < 7 and second > first + 4 and not found[max(found)]


def test_one_false_fit_drops_nothing():
    assert not any(failures(lambda time: lap(time) + 5 * (time == 8)).values())
