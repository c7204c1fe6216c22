import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from toa_localizer.tracking.altimeter.ground import Ground

TIMES = np.arange(0, 20, 0.04)


def followed(heights, has_floor=True):
    ground = Ground(has_floor)
    return ground, [
        own for row in zip(TIMES.tolist(), heights.tolist()) if (own := ground.add(*row))
    ]


@pytest.mark.parametrize("noise", [0.007, 0.02, 0.06])
def test_the_noise_is_learned_and_a_brisk_climb_is_no_step(noise):
    heights = 2 + np.sin(1.5 * TIMES) + noise * np.random.default_rng(0).normal(size=len(TIMES))
    ground, readings = followed(heights)
    assert ground.noise == pytest.approx(noise, rel=0.4, abs=0.008)
    assert len(readings) > 0.99 * len(TIMES) and not ground.level


def test_a_table_and_a_box_on_it_are_levels_and_the_floor_comes_back_exactly():
    true = 2 + 0.3 * np.sin(TIMES)
    _, readings = followed(true - 0.7 * (abs(TIMES - 8) < 3) - 0.3 * (abs(TIMES - 8) < 1))
    assert [own.z for own in readings] == pytest.approx(
        [2 + 0.3 * np.sin(own.time) for own in readings], abs=0.03
    )
    assert max(own.level for own in readings) == pytest.approx(1, abs=0.03)
    assert readings[-1].level == 0 and readings[-1].z == true[-1]


@pytest.mark.parametrize("has_floor, z", [(True, 1.8), (False, 1.0)])
def test_lower_ground_becomes_the_floor_but_a_barometers_step_stays_out(has_floor, z):
    assert followed(1 + 0.8 * (TIMES > 5), has_floor)[1][-1].z == pytest.approx(z)


@given(st.lists(st.tuples(st.floats(1e-6, 1e6), st.floats(-1e9, 1e9)), max_size=40), st.booleans())
def test_any_readings_give_finite_ones(steps, has_floor):
    ground, time = Ground(has_floor), 0.0
    for seconds, height in steps:
        time += seconds
        assert np.isfinite(ground.add(time, height) or 0).all()
