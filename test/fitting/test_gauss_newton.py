import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, pose_at, problem_of, refined, site_model

from toa_localizer import crlb
from toa_localizer.radio.link_errors import CLEAR
from toa_localizer.radio.state import OFFSET, POSE, XY


def test_starts_all_over_the_site_reach_the_true_pose():
    model = site_model()
    problem = problem_of(model, distances(HALL, PLACE))
    starts = np.array([pose_at(model, place) for place in ((1, 1), (5, 4), (4, 6))])
    found = refined(problem, starts).parameters[:, POSE]
    np.testing.assert_allclose(found, np.tile(pose_at(model), (3, 1)), atol=2e-3)


def test_without_link_error_the_information_is_the_cramer_rao_bound():
    flat = {name: place[:2] for name, place in HALL.items()}
    model = site_model(flat, height=None, link_error=0)
    problem = problem_of(model, distances(flat, PLACE))
    start = np.array([[*(PLACE - model.origin[XY]), 0.0, 0.0]])
    covariance = refined(problem, start).covariances[0, XY, XY]
    np.testing.assert_allclose(covariance, crlb(list(flat.values()), PLACE, 0.01), rtol=0.03)


def test_a_long_link_loses_its_weight():
    model, ranges = site_model(), distances(HALL, PLACE)
    ranges[2] += 2.0
    best = refined(problem_of(model, ranges), pose_at(model))[0]
    assert best.kinds[2, CLEAR] < 1e-6 and np.delete(best.kinds[:, CLEAR], 2).min() > 0.8
    assert best.residuals[2] == pytest.approx(2, abs=0.05)


def test_a_common_error_goes_into_the_offset():
    model = site_model()
    best = refined(problem_of(model, distances(HALL, PLACE) + 0.2), pose_at(model))[0]
    assert best.parameters[OFFSET] == pytest.approx(0.2, abs=0.03)


def test_ranges_too_short_to_leave_the_anchors_plane_converge_into_it():
    flat = {name: (x, y, 2.0) for name, (x, y, _) in HALL.items()}
    model = site_model(flat, height=None, link_error=0)
    problem = problem_of(model, distances(flat, (*PLACE, 2.0)) - 0.01)
    found = refined(problem, pose_at(model, (*PLACE, 1.0)))[0]
    assert found.parameters[POSE] == pytest.approx(pose_at(model, (*PLACE, 2.0)), abs=0.02)
