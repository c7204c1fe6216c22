import numpy as np
import pytest

from toa_localizer.radio.link import Link
from toa_localizer.radio.repeats import STUCK


def surprises(values):
    link, found = Link(0, 0, 0.05), []
    for tick, value in enumerate(values):
        link.add(tick / 10, float(value))
        found.append(link.repeats.surprise)
    return np.array(found)


def test_a_noisy_radio_that_repeats_is_stuck_within_two_seconds():
    values = np.round(5 + 0.03 * np.random.default_rng(0).normal(size=120), 3)
    values[100:] = values[100]
    assert surprises(values)[:100].max() < STUCK / 2 and surprises(values)[-1] > STUCK


def smoothed_and_rounded(step):
    noise = np.convolve(np.random.default_rng(0).normal(size=5000), np.ones(8) / 8, "valid")
    return np.round((5 + 0.3 * step + 0.025 * noise) / step) * step


@pytest.mark.parametrize(
    "values",
    [
        smoothed_and_rounded(0.01),
        smoothed_and_rounded(0.1),
        np.r_[5 + np.sin(np.arange(100) / 4), np.full(5000, 4.0)],
        np.full(5000, 4.0),
    ],
    ids=["centimetres", "decimetres", "a simulator that stops", "a simulator at rest"],
)
def test_quiet_radios_may_repeat(values):
    assert surprises(values).max() < STUCK
