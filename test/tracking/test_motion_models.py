import numpy as np
import pytest
from parts import central_differences

from toa_localizer.pose import Pose
from toa_localizer.radio.state import CORE_SIZE, VX, XY, YAW, X
from toa_localizer.tracking.motion_models import ConstantVelocity, WheelOdometry
from toa_localizer.tracking.odometry import Odometry

ODOMETRY = Odometry()
ODOMETRY.add(0.0, Pose(1 + 2j, 0.7))
ODOMETRY.add(0.2, Pose(1 + 2j, 0.7).then(Pose(0.3 + 0.05j, 0.1)))
MODELS = {"velocity": ConstantVelocity(planar=False), "odometry": WheelOdometry(ODOMETRY)}
STATE = np.random.default_rng(0).uniform(-0.2, 0.2, CORE_SIZE)
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def moved(model, state):
    states, readings = np.tile(state, (model.modes, 1)), map(model.reading, (0.0, 0.2))
    return states, *model.step(states, *readings, 0.2)


def looked_back(model, state, times=(0.0, 0.15)):
    return model.poses_at(state[None], model.reading(0.2), 0.2, np.array(times))


@each_model
def test_a_steps_jacobian_against_finite_differences(model):
    _, F, Q = moved(model, STATE)
    numerical = central_differences(lambda own: moved(model, own)[0], STATE)
    np.testing.assert_allclose(F, numerical, atol=1e-7)
    assert np.linalg.eigvalsh(Q).min() > -1e-12


@each_model
def test_an_earlier_poses_jacobian_against_finite_differences(model):
    numerical = central_differences(lambda own: looked_back(model, own)[0], STATE)
    assert np.abs(looked_back(model, STATE)[1] - numerical).max() < 1e-7


@each_model
def test_looking_back_undoes_a_step(model):
    start = np.eye(CORE_SIZE)[YAW] + model.has_velocity * np.eye(CORE_SIZE)[VX]
    poses, _ = looked_back(model, moved(model, start)[0][0], [0.0])
    assert poses[0, 0] == pytest.approx([0, 0, 0, 1], abs=1e-3)


def test_a_velocity_carries_the_position_on():
    states, _, _ = moved(MODELS["velocity"], np.eye(CORE_SIZE)[VX])
    assert states[:, X] == pytest.approx(0.2, rel=0.1)


def test_odometry_steps_in_the_robots_frame():
    states, _, _ = moved(MODELS["odometry"], np.pi / 2 * np.eye(CORE_SIZE)[YAW])
    assert (*states[0, XY], states[0, YAW]) == pytest.approx((-0.05, 0.3, np.pi / 2 + 0.1))
