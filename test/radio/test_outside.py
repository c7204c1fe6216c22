import numpy as np
import pytest
from helpers import HALL, points

from toa_localizer.radio.outside import far_place, nearness, outward_covariance
from toa_localizer.radio.state import XY

ANCHORS = points(HALL)
CENTRE = ANCHORS.mean(axis=0)


def levels(place):
    return np.linalg.norm(ANCHORS - place, axis=1) - 7.0


def test_a_plane_wave_points_to_a_far_place_and_a_tag_amid_the_anchors_to_none():
    place, way = far_place(levels(CENTRE + np.array([60.0, -80.0, 0.0])), ANCHORS)
    assert way / np.linalg.norm(way) == pytest.approx([0.6, -0.8, 0], abs=0.01)
    assert place == pytest.approx(CENTRE + way)
    assert far_place(levels(CENTRE + 1), ANCHORS) is None


def test_a_place_is_less_likely_the_farther_out_or_up_it_is():
    logs = nearness(CENTRE + np.array([(0, 0, 0), (20, 0, 0), (200, 0, 0), (0, 0, 10)]), ANCHORS)
    assert logs[0] > logs[1] > logs[2] > logs[0] - 12 and logs[3] < logs[0] - 2


def test_only_a_weak_distance_gets_a_tail_and_it_points_outwards():
    def added(x, error):
        state = np.r_[CENTRE + np.array([x, 0, 0]), 0.0]
        return np.diag(outward_covariance(state, np.diag([error**2, 0.04, 1, 1]), ANCHORS, XY))

    assert not added(2.0, 0.2).any()
    along, across = added(12.0, 5.0)
    assert along > 5.0**2 and across < 1
