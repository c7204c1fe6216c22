import numpy as np
import pytest

from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.pose import Pose
from toa_localizer.tracking.odometry_setup import OdometrySetup

LAP = 4 * np.exp(1j * np.arange(80) / 8)
STRAIGHT = np.arange(80) / 2 + 0j


def checked(places, wheels, seed=0):
    """The check after fits at `places`, of 0.1 m error, with the odometry at `wheels`."""
    check, random = OdometrySetup(), np.random.default_rng(seed)
    for place, own in zip(places, (wheels - wheels[0]) * np.exp(0.7j)):
        state = np.r_[[place.real, place.imag] + 0.1 * random.normal(size=2), np.zeros(5)]
        check.add(PoseEstimate(state, 0.1**2 * np.eye(7)), Pose(own))
    return check


@pytest.mark.parametrize("path", [LAP, STRAIGHT], ids=["lap", "straight"])
def test_sound_odometry_gets_no_note(path):
    for check in (checked(path, 1.02 * path, seed) for seed in range(20)):
        assert check.is_usable and not check.notes


def test_a_mirrored_site_shows_once_the_robot_has_turned():
    assert not checked(STRAIGHT, STRAIGHT.conj()).mirrored
    check = checked(LAP, LAP.conj())
    assert check.mirrored and not check.is_usable and "--mirror" in check.notes["mirrored_site"]


@pytest.mark.parametrize("scale, word", [(0.8, "short"), (1.2, "long"), (2.0, "long")])
def test_a_gross_scale_is_named_and_a_useless_one_refused(scale, word):
    check = checked(LAP, scale * LAP)
    assert check.scale == pytest.approx(scale, rel=0.02) and word in check.notes["odometry_scale"]
    assert check.is_usable == (scale < 1.5)


def test_a_robot_that_is_carried_is_not_taken_for_mirrored():
    for seed in range(20):
        jump = 3 * np.exp(1j * seed) * (np.arange(80) > 8)
        assert checked(STRAIGHT + jump, STRAIGHT, seed).notes == {}


def test_fits_that_merely_scatter_do_not_refuse_the_odometry():
    for seed in range(200):
        check, random = OdometrySetup(), np.random.default_rng(seed)
        for place in 0.31 * np.arange(8) + 0j:
            state = np.r_[[place.real, 0] + 0.5 * random.normal(size=2), np.zeros(5)]
            check.add(PoseEstimate(state, 0.4**2 * np.eye(7)), Pose(place))
            assert 1 / 1.5 < check.scale < 1.5
