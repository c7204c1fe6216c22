import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, pose_at, problem_of, site_model

from toa_localizer.estimation.two_step import METHODS
from toa_localizer.fitting.initialization import initial_poses, leave_out_poses


def nearest(poses, pose):
    return np.linalg.norm(poses - pose, axis=1).min()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("place", [PLACE, (-20.0, 30.0)])
def test_exact_ranges_start_at_the_true_pose(method, place):
    model = site_model(method=method)
    poses = initial_poses(problem_of(model, distances(HALL, place)))
    assert nearest(poses, pose_at(model, place)) < 1e-3


def test_flat_anchors_start_on_both_sides():
    flat = {name: (x, y, 2.3) for name, (x, y, _) in HALL.items()}
    model = site_model(flat, height=None, method="noise-est-lin")
    poses = initial_poses(problem_of(model, distances(flat, PLACE)))
    assert max(nearest(poses, pose_at(model, (*PLACE, z))) for z in (0.3, 4.3)) < 1e-3


@pytest.mark.parametrize("false", range(6))
def test_one_start_does_without_a_false_range(false):
    model, ranges = site_model(), distances(HALL, PLACE)
    ranges[false] += 9
    assert nearest(leave_out_poses(problem_of(model, ranges)), pose_at(model)) < 1e-3
