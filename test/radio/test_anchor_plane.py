import numpy as np
import pytest
from helpers import HALL, points

from toa_localizer.radio.anchor_plane import AnchorPlane

CEILING = points(HALL) * (1, 1, 0) + (0, 0, 2.5)


def test_a_mirror_image_is_as_far_from_each_flat_anchor():
    plane, pose = AnchorPlane(CEILING, planar=False), np.array([3.0, 2.0, 0.5, 1.0])
    assert plane.above(pose) == pytest.approx(-2)
    assert plane.mirrored(pose) == pytest.approx([3, 2, 4.5, 1])


@pytest.mark.parametrize("side, likely", [("below", 0), ("above", 1)])
def test_the_side_decides_between_a_pose_and_its_image(side, likely):
    poses = np.array([[3.0, 2.0, 0.5, 0.0], [3.0, 2.0, 4.5, 0.0]])
    priors = AnchorPlane(CEILING, planar=False).side_prior(poses, side)
    assert priors[likely] == 0 and priors[1 - likely] < -10


def test_a_box_of_anchors_has_no_wrong_side_within_it():
    box = np.array([(x, y, z) for x in (0, 9) for y in (0, 8) for z in (0, 2.2)])
    assert AnchorPlane(box, planar=False).side_prior(np.array([3.0, 2.0, 2.1]), "below") > -0.1
