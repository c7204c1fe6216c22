import pytest
from helpers import HALL, distances
from parts import PLACE, problem_of, site_model

from toa_localizer.fitting.hypotheses import Search
from toa_localizer.radio.state import Y

WALL = {"a": (0, 0, 2), "b": (4, 0.02, 2), "c": (8, -0.02, 2), "d": (12, 0, 2)}


def posterior_of(model, ranges):
    return Search(problem_of(model, ranges)).posterior()


def test_good_geometry_has_one_answer():
    posterior = posterior_of(site_model(), distances(HALL, PLACE))
    assert posterior.doubt < 1e-3 and posterior.covariance[Y, Y] < 0.15**2


def test_a_mirror_image_that_fits_as_well_has_half_the_weight():
    posterior = posterior_of(site_model(WALL), distances(WALL, PLACE))
    assert [answer.weight for answer in posterior.answers] == pytest.approx([0.5, 0.5], abs=0.05)
    assert posterior.covariance[Y, Y] == pytest.approx(5**2 / 2, rel=0.15)
