import numpy as np
import pytest
from helpers import HALL

from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.survey.paths.covariance import allow_for_the_other_side


def height(z, error):
    level = {name: (x, y, 2.0) for name, (x, y, _) in HALL.items()}
    position = np.array([3.0, 2.0, z])
    allow_for_the_other_side(position, error**2 * np.eye(3), SiteModel(Site.of(level), Settings()))
    return position[2]


def test_a_pose_that_may_as_well_be_on_the_other_side_moves_towards_the_plane():
    assert 2 < height(2.3, 0.4) < 2.05


def test_a_pose_that_is_surely_on_its_side_stays():
    assert [height(1.0, 0.4), height(3.0, 0.1)] == pytest.approx([1.0, 3.0], abs=1e-3)
