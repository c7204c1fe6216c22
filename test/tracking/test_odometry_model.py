import numpy as np
import pytest
from parts import central_differences

from toa_localizer.tracking.odometry_model import OdometryStep, pose_change, slip_variances

STEP = OdometryStep(0.3 + 0.05j, 0.1, 0.02, 0.31, 0.2)
YAW, ERRORS = np.array([0.7]), np.array([[0.1, -0.05, 0.02, 0.01]])


def test_the_jacobians_against_finite_differences():
    change = pose_change(STEP, YAW, ERRORS)
    by_yaw = central_differences(lambda yaw: pose_change(STEP, yaw, ERRORS).values, YAW)
    by_errors = central_differences(lambda e: pose_change(STEP, YAW, e[None]).values, ERRORS[0])
    np.testing.assert_allclose(change.by_yaw, by_yaw[..., 0], atol=1e-8)
    np.testing.assert_allclose(change.by_errors, by_errors, atol=1e-8)


def test_many_steps_with_one_set_of_errors_are_each_as_one_step():
    """The whole-recording solver has the first form, and the filter the second."""
    steps = OdometryStep(*(np.array([field, 2 * field]) for field in STEP))
    together = pose_change(steps, np.array([0.7, 0.0]), ERRORS[0])
    for many, one in zip(together, pose_change(STEP, YAW, ERRORS)):
        np.testing.assert_allclose(many[0], one[0])
    assert slip_variances(steps, 1, 2, 3)[0] == pytest.approx(slip_variances(STEP, 1, 2, 3))


def test_the_heading_of_a_robot_that_stands_does_not_drift():
    standing = OdometryStep(0j, 0.0, 0.0, 0.0, 60.0)
    assert not pose_change(standing, YAW, ERRORS).values.any()
    assert slip_variances(standing, 1, 1, 1)[-1] == 0
