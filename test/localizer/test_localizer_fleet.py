"""`add_rounds` steps many tags together, and gives what single calls give."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import HALL, HEIGHT, distances

from toa_localizer import Localizer, LocalizerError


def fleet(differences, is_polled=False, seconds=5):
    """Tags that walk, stand, lose anchors, pass a wall, and whose clock jumps back."""
    random, rounds = np.random.default_rng(0), []
    for time in np.arange(0, seconds, 0.1).tolist():
        for tag in range(7):
            turn = tag + time / 3 * (tag != 1)
            ranges = distances(HALL, (5 + 3 * np.cos(turn), 4 + 2 * np.sin(turn)))
            ranges += 0.03 * random.normal(size=len(ranges))
            ranges[0] += 1.0 * (tag in (2, 3) and time > 2)
            rows = [row for row in zip(HALL, ranges.tolist()) if tag != 4 or random.random() < 0.8]
            if differences:
                rows = [(a, b, own - other) for (a, own), (b, other) in pairwise(rows)]
            start, name = time - 3 * (tag == 5 and time > 3), f"T{tag}"
            parts = [[row] for row in rows] if is_polled else [rows]
            rounds += [(start + k / 70, part, name) for k, part in enumerate(parts)]
    return rounds


@pytest.mark.parametrize("size", [7, 100])
@pytest.mark.parametrize(
    "differences, is_polled, settings",
    [
        (False, False, {"height": HEIGHT}),
        (False, True, {"height": HEIGHT}),
        (False, True, {}),
        (False, False, {"hover": True}),
        (True, False, {"height": HEIGHT}),
        (True, True, {}),
    ],
)
def test_rounds_give_the_fixes_of_single_calls_in_their_order(
    differences, is_polled, settings, size
):
    rounds = fleet(differences, is_polled)
    one, all_ = Localizer(HALL, **settings), Localizer(HALL, **settings)
    add = one.add_differences if differences else one.add_ranges
    expected = [fix for own in rounds for fix in add(*own)]
    found = []
    for first in range(0, len(rounds), size):
        found += all_.add_rounds(rounds[first : first + size], differences=differences)
    assert len(found) == len(expected) > 300
    for fix, same in zip(found, expected):
        assert (fix.tag, fix.time, fix.status) == (same.tag, same.time, same.status)
        np.testing.assert_allclose(fix.position, same.position, atol=1e-4)
        np.testing.assert_allclose(fix.covariance, same.covariance, atol=1e-4)
    assert all_.diagnostics().received == one.diagnostics().received


def test_the_tags_of_one_robot_step_it_in_turn():
    tags = {"T0": (0.2, 0.0), "T1": (-0.2, 0.0)}
    rounds = [
        (time, dict(zip(HALL, distances(HALL, (4 + time / 2 + x, 3)))), tag)
        for time in np.arange(0, 3, 0.1).tolist()
        for tag, (x, _) in tags.items()
    ]
    fix = Localizer(HALL, tags, height=HEIGHT).add_rounds(rounds)[-1]
    assert (*fix.position[:2], fix.yaw) == pytest.approx((5.45, 3, 0), abs=0.1)


def test_the_rounds_before_a_bad_one_count():
    localizer = Localizer(HALL, height=HEIGHT)
    with pytest.raises(LocalizerError, match="must pair anchor ids with numbers"):
        localizer.add_rounds([*fleet(False)[:7], (1.0, [("A1", "far")], "T0")])
    assert [tag.state for tag in localizer.diagnostics().tags] == ["moving"] * 7
