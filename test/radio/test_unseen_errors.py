import numpy as np
import pytest
from helpers import ROOM, points

from toa_localizer.radio.state import XY
from toa_localizer.radio.unseen_errors import local_error, unseen_covariance

ANCHORS = points(ROOM) - points(ROOM).mean(axis=0)


def test_far_outside_it_is_the_mean_square_of_the_arcs_sag():
    added = unseen_covariance(np.array([80.0, 0, 0]), np.diag([0.01, 25, 1]), ANCHORS, 0.0, XY)
    sags = 80 * (1 - np.cos(np.random.default_rng(0).normal(0, 5 / 80, 100_000)))
    assert added[0, 0] == pytest.approx(np.mean(sags**2), rel=0.05) and added[1, 1] < 1e-9


def test_among_the_anchors_it_follows_the_link_error():
    small, large = (
        unseen_covariance(np.zeros(3), 0.01 * np.eye(3), ANCHORS, size, XY) for size in (0.1, 1.0)
    )
    assert large == pytest.approx(100 * small) and 0 < small[0, 0] < 0.1**2


def local(residuals, ranges=(10, 10, 10, 10, 10, 10), noise=0.02):
    return local_error(0.1, *np.broadcast_arrays(residuals, ranges, noise))


def test_several_walled_links_cast_doubt_on_the_others_and_a_single_one_does_not():
    assert local([0, 0, 0, 1, 1, 1]) > 1
    assert local([0, 0, 0, 0, 0, 300]) == local([0.5, -0.5] * 3, noise=0.5) == pytest.approx(0.1)


def test_short_links_are_trusted_though_the_long_ones_are_walled():
    walled = [0, 0, 0, 1, 1, 1]
    assert local(walled, [3, 3, 3, 20, 20, 20]) < 0.2 < 2 < local(walled, [20, 20, 20, 9, 9, 9])


def test_a_link_that_has_had_no_range_does_not_count():
    assert local([0, 1, 1, 0], [5, 10, 10, 0]) == pytest.approx(local([0, 1, 1], [5, 10, 10]))
