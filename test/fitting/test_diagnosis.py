import numpy as np
import pytest
from helpers import HALL, distances, points
from parts import PLACE, pose_at, problem_of, refined, site_model

from toa_localizer.fitting.diagnosis import swapped_pairs, unit_hint


@pytest.mark.parametrize("factor, hint", [(1e3, "to mm"), (1e2, "to cm"), (1e-3, "1000 times")])
def test_a_wrong_unit_is_named(factor, hint):
    assert hint in unit_hint(points(HALL), factor * distances(HALL, PLACE))


@pytest.mark.parametrize("place", [PLACE, (200.0, 90.0)])
def test_metres_get_no_hint_even_far_outside(place):
    assert unit_hint(points(HALL), distances(HALL, place)) == ""


@pytest.mark.parametrize("order, pairs", [([0, 3, 2, 1, 4, 5], [(1, 3)]), (range(6), [])])
def test_swapped_anchors_are_found(order, pairs):
    model = site_model()
    problem = problem_of(model, distances(HALL, PLACE)[list(order)])
    assert swapped_pairs(problem, refined(problem, pose_at(model))[0], np.full(6, 0.1)) == pairs
