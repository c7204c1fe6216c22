import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, pose_at, problem_of, site_model

from toa_localizer.fitting.hypotheses import weigh
from toa_localizer.radio.state import Y, Z

WALL = {"a": (0, 0, 2), "b": (4, 0.02, 2), "c": (8, -0.02, 2), "d": (12, 0, 2)}


def posterior_of(model, ranges, places):
    problem, plane = problem_of(model, ranges)
    solutions = problem.refine(np.array([pose_at(model, place) for place in places]))
    return weigh(problem, plane, solutions, "below", None)


def test_starts_that_meet_are_one_hypothesis():
    posterior = posterior_of(site_model(), distances(HALL, PLACE), [(2, 2), (4, 3)])
    assert not posterior.ambiguous and posterior.covariance[Y, Y] < 0.15**2


def test_a_mirror_image_that_fits_as_well_has_half_the_weight():
    posterior = posterior_of(site_model(WALL), distances(WALL, PLACE), [PLACE, (3, -2.5)])
    assert posterior.ambiguous and posterior.covariance[Y, Y] == pytest.approx(5**2 / 2, rel=0.15)


def test_in_the_anchors_plane_the_height_has_a_finite_variance():
    flat = {name: (x, y, 2.0) for name, (x, y, _) in HALL.items()}
    model, place = site_model(flat, height=None), (*PLACE, 1.99)
    posterior = posterior_of(model, distances(flat, place), [place])
    assert 0.2 < posterior.covariance[Z, Z] ** 0.5 < 1.5
