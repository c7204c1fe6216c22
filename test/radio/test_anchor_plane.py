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
    costs = AnchorPlane(CEILING, planar=False).side_cost(poses, side)
    assert costs[likely] == 0 and costs[1 - likely] > 20
