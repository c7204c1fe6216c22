import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, pose_at, problem_of, site_model

from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.hypotheses import Search
from toa_localizer.radio.state import Y

WALL = {"a": (0, 0, 2), "b": (4, 0.02, 2), "c": (8, -0.02, 2), "d": (12, 0, 2)}


def posterior_of(model, ranges, approach=None):
    return Search(problem_of(model, ranges), approach).posterior()


def test_good_geometry_has_one_answer():
    posterior = posterior_of(site_model(), distances(HALL, PLACE))
    assert posterior.doubt < 1e-3 and posterior.covariance[Y, Y] < 0.15**2


def test_a_mirror_image_that_fits_as_well_has_half_the_weight():
    posterior = posterior_of(site_model(WALL), distances(WALL, PLACE))
    assert [answer.weight for answer in posterior.answers] == pytest.approx([0.5, 0.5], abs=0.05)
    assert posterior.covariance[Y, Y] == pytest.approx(5**2 / 2, rel=0.15)


@pytest.mark.parametrize("place", [PLACE, (3, -2.5)])
def test_the_way_that_the_tag_came_tells_it_from_its_image(place):
    model = site_model(WALL)
    approach = PoseEstimate(np.r_[pose_at(model, place), 0, 0, 0], 0.04 * np.eye(7))
    posterior = posterior_of(model, distances(WALL, PLACE), approach)
    assert posterior.doubt < 0.01 and posterior.state[Y] == pytest.approx(place[1], abs=0.1)
