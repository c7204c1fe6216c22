import numpy as np
import pytest

from toa_localizer.stops.steady_height import SteadyHeight

TIMES = np.arange(0, 60, 0.05)


def departures(heights, noise):
    watch, heights = (
        SteadyHeight(0.05),
        heights + noise * np.random.default_rng(0).normal(size=len(TIMES)),
    )
    found = (watch.departure(time, z, noise) for time, z in zip(TIMES, heights))
    return [time for time in found if time is not None]


@pytest.mark.parametrize("noise", [0.005, 0.06])
def test_noise_and_a_slow_drift_are_no_move_but_a_climb_is(noise):
    assert not departures(0.005 * TIMES, noise)
    assert departures(0.5 * np.clip(TIMES - 30, 0, 1), noise)[0] == pytest.approx(30, abs=0.4)
