import numpy as np
import pytest
from helpers import HALL, distances
from parts import hear, new_links, site_model, tracker_at

from toa_localizer.radio.state import CORE_SIZE
from toa_localizer.tracking.error_states import SLOTS, VARIANTS, ErrorStates
from toa_localizer.tracking.filter_bank import FilterBank
from toa_localizer.tracking.odometry import Odometry


def learned(size, length):
    """The error states after 90 m of a circle, through multipath of this size and length."""
    model, links, random = site_model(), new_links(), np.random.default_rng(0)
    tracker, errors = tracker_at(model, distances(HALL, (8, 4))), np.zeros(6)
    for time in np.arange(1, 900) / 10:
        kept = np.exp(-0.1 / length)
        errors = kept * errors + size * (1 - kept**2) ** 0.5 * random.normal(size=6)
        hear(
            links,
            time,
            distances(HALL, (5 + 3 * np.cos(time / 3), 4 + 3 * np.sin(time / 3))) + errors,
        )
        tracker.predict(time, None)
        tracker.update(links, Odometry(), model.anchors, {})
    return tracker.errors


def test_the_size_and_the_length_of_multipath_are_learned():
    small, large, slow = learned(0.03, 1.0), learned(0.7, 0.6), learned(0.7, 8.0)
    assert small.size < 0.06 and 0.4 < large.size < 1.2
    assert slow.length > 2 * large.length


def test_the_error_unused_the_longest_makes_way():
    errors, bank = (
        ErrorStates(0.1, 0.1),
        FilterBank(np.zeros(CORE_SIZE), np.eye(CORE_SIZE), VARIANTS),
    )
    slots = [errors.slot(anchor, bank) for anchor in (*range(SLOTS), 0, SLOTS)]
    assert slots[-2:] == slots[:2] and bank.means.shape[1] == CORE_SIZE + SLOTS
    assert bank.covariances[:, slots[-1], slots[-1]] == pytest.approx(0.1**2 / 2)
