import numpy as np
import pytest
from parts import central_differences

from toa_localizer.planar_pose import Pose
from toa_localizer.radio.state import CORE_SIZE, VX, XY, YAW, X
from toa_localizer.tracking.motion_models import along_odometry, constant_velocity, count_ways

WAYS = np.arange(count_ways(planar=False))
MODELS = {
    "velocity": lambda states: constant_velocity(states, WAYS, 0.2),
    "odometry": lambda states: along_odometry(states, WAYS, Pose(0.3 + 0.05j, 0.1), 0.2),
}


def moved(model, state):
    states = np.tile(state, (len(WAYS), 1))
    return states, *model(states)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_jacobian_against_finite_differences(model):
    state = np.random.default_rng(0).uniform(-0.2, 0.2, CORE_SIZE)
    _, F, Q = moved(model, state)
    numerical = central_differences(lambda own: moved(model, own)[0], state)
    np.testing.assert_allclose(F, numerical, atol=1e-7)
    assert np.linalg.eigvalsh(Q).min() > -1e-12


def test_a_velocity_carries_the_position_on():
    states, _, _ = moved(MODELS["velocity"], np.eye(CORE_SIZE)[VX])
    assert states[:, X] == pytest.approx(0.2, rel=0.1)


def test_odometry_steps_in_the_robots_frame():
    states, _, _ = moved(MODELS["odometry"], np.pi / 2 * np.eye(CORE_SIZE)[YAW])
    assert (*states[0, XY], states[0, YAW]) == pytest.approx((-0.05, 0.3, np.pi / 2 + 0.1))
