import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from toa_localizer.pose import Pose, tilt_of, tilted, yaw_of


@given(st.floats(-3, 3), st.floats(-1.5, 1.5), st.floats(-3, 3))
def test_the_angles_are_those_of_ros_as_scipy_has_them(roll, pitch, yaw):
    theirs, arms = Rotation.from_euler("xyz", [roll, pitch, yaw]), np.array([[0.3, -0.2, 0.5]])
    assert (
        Rotation.from_quat(Pose(0j, yaw, 0, roll, pitch).quaternion) * theirs.inv()
    ).magnitude() < 1e-7
    longer = 3 * theirs.as_quat()
    assert (*tilt_of(*longer), yaw_of(*longer)) == pytest.approx((roll, pitch, yaw), abs=1e-7)
    assert Rotation.from_euler("z", yaw).apply(tilted(arms, roll, pitch)) == pytest.approx(
        theirs.apply(arms)
    )


def test_a_frame_has_a_height_and_no_tilt():
    here, reported = Pose(3 + 1j, 0.5, 2.0), Pose(1j, -1.0, 0.5, 0.2, 0.1)
    frame = here.frame_of(reported)
    assert frame[2:] == (1.5, 0, 0) and frame.then(reported) == pytest.approx((*here[:3], 0.2, 0.1))
