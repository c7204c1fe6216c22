import numpy as np
import pytest
from extensions import Conveyor, Height
from helpers import ROOM, points
from parts import filter_at_origin

from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.state import CORE_SIZE, POSITION, VX, VZ, X, Z
from toa_localizer.together import alone
from toa_localizer.tracking.measurement import LastingError
from toa_localizer.tracking.pose_filter import SLOTS


def with_error(key, z=0.0):
    measurement = Height(0.0, z)
    measurement.lasting_errors = [LastingError([key], 1.0)]
    return measurement


def test_it_moves_by_the_model_that_it_was_last_given():
    own = filter_at_origin()
    own.means[:, VX] = -3.0
    own.use(Conveyor())
    assert not own.means[:, VX].any()
    own.means[:, VX] = 0.5
    own.predict(2.0)
    assert own.moments(POSITION)[0] == pytest.approx([1, 0, 0]) and len(own.weights) == 1


def test_the_likelihood_of_a_correction_is_the_normal_one():
    at_zero, at_two = (alone(filter_at_origin().correct(Height(0.0, z))) for z in (0.0, 2.0))
    assert at_zero - at_two == pytest.approx(2**2 / 2, rel=1e-3)


def test_the_error_unused_the_longest_makes_way():
    own = filter_at_origin(Conveyor())
    for key in (*range(SLOTS), 0, SLOTS):
        alone(own.correct(with_error(key, z=float(key in (0, 1)))))
    first, second = own.means[0, CORE_SIZE : CORE_SIZE + 2]
    assert own.means.shape[1] == CORE_SIZE + SLOTS
    assert (first, second) == pytest.approx((1, 0), abs=0.1)


def test_at_rest_it_keeps_its_place_and_loses_its_velocity():
    own = filter_at_origin()
    own.means[:, VX] = 5.0
    assert own.is_moving()
    own.rest(9.0)
    assert not own.is_moving() and not own.means[:, X].any() and own.time == 9


def test_its_mirror_image_climbs_where_it_sinks():
    own, plane = filter_at_origin(), AnchorPlane(points(ROOM) * (1, 1, 0) + (0, 0, 2), False)
    own.means[:, VZ] = -0.3
    image = own.mirrored(plane)
    assert image.means[0, [Z, VZ]] == pytest.approx([4, 0.3]) and not own.means[:, Z].any()


def test_an_error_without_a_variance_costs_nothing_until_it_jumps():
    own, error = filter_at_origin(Conveyor()), LastingError(["wall"], None)
    low, high = Height(0.0, 0.0), Height(0.0, 1.0)
    low.lasting_errors = high.lasting_errors = [error]
    alone(own.correct(low))
    own.jump(error, [0.0], [0.0])
    assert own.means.shape[1] == CORE_SIZE and not own.values(error).any()
    own.jump(error, [0.0], [100.0])
    alone(own.correct(high))
    assert own.values(error) == pytest.approx([1], abs=0.01) and abs(own.means[0, Z]) < 0.01
    own.jump(error, [1.0], [0.0])
    assert not own.values(error).any() and not own.covariances[:, -1].any()


def test_a_part_is_loosened_once_and_is_usually_as_tight_as_before():
    own, error = filter_at_origin(Conveyor()), LastingError(["gross"], 9.0, usual=1e-6)
    before = own.covariances[0, Z, Z]
    for _ in range(2):
        own.loosen(error, POSITION, np.array([0.0, 0.0, 1.0]))
    assert own.covariances[0, Z, Z] == pytest.approx(before + 9)
    assert alone(own.estimate())[1][Z, Z] == pytest.approx(before + 9 / 2, rel=1e-3)
