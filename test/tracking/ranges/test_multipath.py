import numpy as np
import pytest
from helpers import HALL, distances
from parts import central_differences, hear, new_links, site_model, tracker_at

from toa_localizer.together import alone
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.ranges.multipath import gradient

MODEL = site_model()


def learned(size, length):
    """What a tracker has learned after 90 m of a circle, through this multipath."""
    links, random = new_links(), np.random.default_rng(0)
    tracker, errors = tracker_at(MODEL, distances(HALL, (8, 4))), np.zeros(6)
    for time in np.arange(1, 900) / 10:
        kept, place = np.exp(-0.1 / length), (5 + 3 * np.cos(time / 3), 4 + 3 * np.sin(time / 3))
        errors = kept * errors + size * (1 - kept**2) ** 0.5 * random.normal(size=6)
        hear(links, time, distances(HALL, place) + errors)
        tracker.predict(time)
        alone(tracker.correct(links, links, MODEL.anchors))
    return tracker.multipath


def test_the_size_and_the_length_of_multipath_are_learned():
    small, large, slow = learned(0.03, 1.0), learned(0.7, 0.6), learned(0.7, 8.0)
    assert small.size < 0.06 and 0.4 < large.size < 1.2
    assert slow.length > 2 * large.length


def one_link(values, logs, step=0.1, noise=0.05**2):
    """The log-likelihood of `values` that are multipath and noise, and its summed gradient."""
    variance, length = np.exp(logs)
    bank, kept = FilterBank.of(np.zeros(1), np.zeros((1, 1)), 1), np.exp([-step / length])
    slopes, likelihood, total = np.zeros((1, 5)), 0.0, np.zeros(2)
    for tick, value in enumerate(values, 1):
        bank.scale(kept, variance * (1 - kept[None] ** 2))
        mean, noises = bank.means[0].copy(), np.array([noise])
        update = bank.update(bank.predict(value - bank.means, np.ones((1, 1, 1)), noises))
        law = np.array([variance, length, tick * step])
        found, slopes = gradient(slopes, law, mean, update, bank.weights, noises)
        likelihood, total = likelihood + update.log_likelihood, total + found
    return likelihood, total


def test_for_a_link_alone_the_gradient_is_that_of_the_likelihood():
    """That by the length takes a corrected link's variance as small beside the multipath's."""
    values = np.cumsum(np.random.default_rng(0).normal(0, 0.1, 200))
    logs = np.log([0.5**2, 2.0])
    exact = central_differences(lambda own: np.array(one_link(values, own)[0]), logs)
    by_variance, by_length = one_link(values, logs)[1]
    assert by_variance == pytest.approx(exact[0], rel=1e-5)
    assert by_length == pytest.approx(exact[1], rel=0.05)
