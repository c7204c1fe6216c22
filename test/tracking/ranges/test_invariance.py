import numpy as np
import pytest
from extensions import Conveyor
from helpers import ROOM, points

from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.state import CORE_SIZE, POSITION, XY, Z
from toa_localizer.tracking.measurement import LastingError
from toa_localizer.tracking.pose_filter import PoseFilter
from toa_localizer.tracking.ranges.invariance import carry_covariance

FLAT = (points(ROOM) - points(ROOM).mean(axis=0)) * (1, 1, 0)


def carried(before, after, variances, planar):
    states, covariance = np.zeros((2, CORE_SIZE)), np.zeros((CORE_SIZE, CORE_SIZE))
    states[:, POSITION], covariance[POSITION, POSITION] = (before, after), np.diag(variances)
    filters = PoseFilter(Gaussian(states[1], covariance), 0.0, Conveyor(), planar)
    carry_covariance(filters.bank, states[:1], FLAT, None, planar, True)
    return filters.bank.covariances[0]


def test_a_correction_towards_the_anchors_plane_widens_the_height():
    covariance = carried((0, 0, -2), (0, 0, -1), [1e-4] * 3, planar=False)
    assert covariance[Z, Z] == pytest.approx(4e-4, rel=0.1)


def test_far_outside_the_ellipse_turns_with_the_bearing():
    turn = np.array([np.cos(0.1), np.sin(0.1)])
    covariance = carried((60, 0, 0), (*(60 * turn), 0), [0.01, 1.0, 0.0], planar=True)
    assert turn @ covariance[XY, XY] @ turn == pytest.approx(0.01, rel=0.05)


def test_with_the_anchors_errors_a_correction_leaves_what_the_ranges_know():
    def variances(place):
        lines = place - FLAT[:, XY]
        H = np.zeros((4, CORE_SIZE + 4))
        H[:, XY], H[:, CORE_SIZE:] = lines / np.linalg.norm(lines, axis=1)[:, None], np.eye(4)
        return H @ filters.bank.covariances[0] @ H.T

    filters = PoseFilter(
        Gaussian(np.zeros(CORE_SIZE), np.zeros((CORE_SIZE,) * 2)), 0.0, Conveyor(), True
    )
    entries = filters.entries(LastingError("anchor", 1.0), range(4))
    filters.bank.covariances[0, XY, XY] = 0.1 * np.eye(2)
    before, known = filters.bank.means[:, :CORE_SIZE].copy(), variances(np.zeros(2))
    filters.bank.means[:, XY] = 1.0, 0.5
    carry_covariance(filters.bank, before, FLAT, np.eye(CORE_SIZE + 4)[entries], True, True)
    assert variances(np.array([1.0, 0.5])) == pytest.approx(known, abs=1e-5)
