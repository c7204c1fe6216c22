import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, observed, pose_at, site_model

from toa_localizer.fitting.arrival_fit import fit_from_arrival
from toa_localizer.fitting.estimate import Arrival, PoseEstimate
from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.link_offsets import LinkOffsets
from toa_localizer.radio.state import XY, Y

WALL = {"a": (0, 0, 2), "b": (4, 0.02, 2), "c": (8, -0.02, 2), "d": (12, 0, 2)}


def fits(anchors, ranges, came_to, offsets=0.0, reported=0.05):
    """The free fit and the one from an arrival, which knows all to 5 cm and reports more."""
    model, count = site_model(anchors), len(anchors)
    mean = np.r_[pose_at(model, came_to), np.zeros(3), np.zeros(count) + offsets]
    spreads = np.r_[[0.05] * 5, 0.002, 0.01, [0.05] * count]
    prior = LinkOffsets(Gaussian(mean, np.diag(spreads**2)), [(k, 0) for k in range(count)], 0.04)
    arrival = Arrival(prior, PoseEstimate(mean[:7], reported**2 * np.eye(7)))
    seen = observed(model, ranges)
    free = fit_observations(model, seen, model.prior)
    return free, fit_from_arrival(model, seen, model.prior, arrival, free)


def miss(fit, place=PLACE):
    return np.linalg.norm(fit.state[XY] - pose_at(site_model(), place)[XY])


def test_the_offsets_that_the_tracker_knew_do_not_move_the_stop():
    delays = np.array([-0.25, 0.2, 0.25, -0.15, -0.05, -0.1])
    free, pose = fits(HALL, distances(HALL, PLACE) + delays, PLACE, delays)
    assert miss(pose) < 0.005 and miss(free) > 0.1


def test_the_window_corrects_the_arrival_and_narrows_it():
    _, pose = fits(HALL, distances(HALL, PLACE), (3.08, 2.5))
    assert miss(pose) < 0.06 and pose.covariance[Y, Y] < 0.05**2


def test_what_the_tracker_reported_beyond_its_filter_stays():
    _, pose = fits(HALL, distances(HALL, PLACE), PLACE, reported=0.3)
    assert 0.29**2 < pose.covariance[Y, Y] < 0.3**2


@pytest.mark.parametrize("place", [PLACE, (3, -2.5)])
def test_the_way_that_the_tag_came_tells_it_from_its_image(place):
    free, pose = fits(WALL, distances(WALL, PLACE), place)
    assert "ambiguous" in free.notes and not pose.notes
    assert pose.state[Y] == pytest.approx(place[1], abs=0.1)


def test_an_arrival_that_the_ranges_refute_is_dropped():
    free, pose = fits(HALL, distances(HALL, PLACE), (6, 5))
    assert pose is free
