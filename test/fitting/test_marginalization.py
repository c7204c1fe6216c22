import pytest
from helpers import HALL, distances
from parts import PLACE, observed, pose_at, site_model

from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.radio.state import POSE, Z

FLAT = {name: (x, y, 2.0) for name, (x, y, _) in HALL.items()}
MODEL = site_model(FLAT, height=None)


def fit(z):
    return fit_observations(MODEL, observed(MODEL, distances(FLAT, (*PLACE, z))), MODEL.prior)


def test_in_the_anchors_plane_the_height_has_a_finite_variance():
    assert 0.2 < fit(1.99).covariance[Z, Z] ** 0.5 < 1.5


def test_well_off_the_plane_exact_ranges_give_the_exact_pose():
    assert fit(0.3).state[POSE] == pytest.approx(pose_at(MODEL), abs=1e-3)
