"""What the filter makes of each part of a `Measurement`."""

import numpy as np
import pytest
from extensions import Conveyor, Height
from parts import filter_at_origin

from toa_localizer.radio.state import POSITION, VZ, Z
from toa_localizer.tracking.measurement import LastingError, Verdict

ZERO = LastingError("zero", variance=0.5**2, duration=100.0)


class Doubted(Height):
    def gate(self, prediction, weights, lasting):
        is_off = abs(prediction.residuals.item(0)) > 3 * prediction.S.item(0) ** 0.5
        return Verdict(1e6 if is_off else 0.0)


def height_of(own):
    position, covariance = own.bank.moments(POSITION)
    return position[Z], covariance[Z, Z]


@pytest.mark.parametrize("errors, variance", [([], 0.02**2 / 50), ([ZERO], 0.5**2)])
def test_noise_averages_away_and_a_lasting_error_does_not(errors, variance):
    own = filter_at_origin(Conveyor())
    for _ in range(50):
        own.correct(Height(0.0, 1.0), errors)
    assert height_of(own) == pytest.approx(np.array([1, variance]) / (1 + variance), rel=1e-3)


def test_a_lasting_error_is_new_after_its_duration():
    own = filter_at_origin(Conveyor())
    for time in (0.0, 1000.0, 2000.0, 3000.0):
        own.predict(time)
        own.correct(Height(time, 1.0), [ZERO])
    assert height_of(own)[1] == pytest.approx(1 / (1 + 4 / 0.5**2), rel=0.01)


def test_a_value_counts_at_its_own_time():
    own = filter_at_origin()
    own.bank.means[:, VZ] = 1.0
    own.correct(Height(-0.5, -0.5))
    assert height_of(own)[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("z, taken", [(1.0, 1.0), (9.0, 0.0)])
def test_a_measurement_may_doubt_its_own_values(z, taken):
    own = filter_at_origin()
    own.correct(Doubted(0.0, z))
    assert height_of(own)[0] == pytest.approx(taken, abs=1e-3)
