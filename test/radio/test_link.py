import numpy as np
import pytest

from toa_localizer.radio.link import Link, still_heard


def test_the_rate_and_the_noise_are_measured_in_steady_motion():
    link, random = Link(0, 0, 0.05), np.random.default_rng(0)
    for tick in range(600):
        link.add(tick / 20, 3 + 1.5 * tick / 20 + 0.2 * random.normal())
    assert link.interval == pytest.approx(0.05) and link.noise == pytest.approx(0.2, rel=0.25)


def test_a_slow_link_is_not_silent_between_its_turns():
    link = Link(0, 0, 0.05)
    for time in (0.0, 3.0, 6.0):
        link.add(time, 4.0)
    assert still_heard([link], 10.0, 100) == [link] and still_heard([link], 30.0, 100) == []
