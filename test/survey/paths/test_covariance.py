import numpy as np
import pytest
from helpers import HALL

from toa_localizer import Fix
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.survey.paths.covariance import allow_for_the_other_side, floors


def height(z, error):
    level = {name: (x, y, 2.0) for name, (x, y, _) in HALL.items()}
    position = np.array([3.0, 2.0, z])
    allow_for_the_other_side(position, error**2 * np.eye(3), SiteModel(Site.of(level), Settings()))
    return position[2]


def test_a_pose_that_may_as_well_be_on_the_other_side_moves_towards_the_plane():
    assert 2 < height(2.3, 0.4) < 2.05


def test_a_pose_that_is_surely_on_its_side_stays():
    assert [height(1.0, 0.4), height(3.0, 0.1)] == pytest.approx([1.0, 3.0], abs=1e-3)


def test_hindsight_claims_no_distance_that_differences_do_not_show():
    """The filter is 10 m unsure of the distance, and the smoother has drawn the path in by 8 m."""
    anchors = np.array([(0, 0, 2), (3, 0, 2), (3, 3, 2), (0, 3, 2)])
    fixes = [Fix(np.array([20.0, 0.0]), np.diag([100.0, 0.04]), time=time) for time in (0, 1)]
    path = np.array([0.0, 1.0]), np.array([(12.0, 0.0)] * 2)
    assert floors(fixes, *path)[0] == pytest.approx(np.diag([50, 0.02]))
    assert floors(fixes, *path, anchors)[0] == pytest.approx(np.diag([100 + 8**2, 0.02]), rel=0.05)
