import pytest
from extensions import Conveyor, Height
from helpers import ROOM, points
from parts import filter_at_origin

from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.state import CORE_SIZE, POSITION, VX, VZ, X, Z
from toa_localizer.tracking.measurement import LastingError


def test_it_moves_by_the_model_that_it_was_last_given():
    own = filter_at_origin()
    own.bank.means[:, VX] = -3.0
    own.use(Conveyor())
    assert own.bank.means[:, VX] == pytest.approx(-3.0)  # a velocity stays one
    own.bank.means[:, VX] = 0.5
    own.predict(2.0)
    assert own.bank.moments(POSITION)[0] == pytest.approx([1, 0, 0]) and len(own.bank.weights) == 1


def test_at_rest_it_keeps_its_place_and_loses_its_velocity():
    own = filter_at_origin()
    own.bank.means[:, VX] = 5.0
    assert own.is_moving()
    own.rest(9.0)
    assert not own.is_moving() and not own.bank.means[:, X].any() and own.time == 9


def test_its_mirror_image_climbs_where_it_sinks():
    own, plane = filter_at_origin(), AnchorPlane(points(ROOM) * (1, 1, 0) + (0, 0, 2), False)
    own.bank.means[:, VZ] = -0.3
    image = own.mirrored(plane)
    assert image.bank.means[0, [Z, VZ]] == pytest.approx([4, 0.3])
    assert not own.bank.means[:, Z].any()


def test_an_error_that_fades_tends_to_its_steady_variance():
    own, measurement = filter_at_origin(Conveyor()), Height(0.0, 3.0)
    own.correct(measurement, [LastingError("air", 4.0, duration=1.0)])
    for time in range(1, 30):
        own.predict(time)
    mean, covariance = own.bank.moments(slice(CORE_SIZE, None))
    assert (mean.item(), covariance.item()) == pytest.approx((0, 4), abs=1e-6)
