from itertools import combinations

import numpy as np
import pytest

from toa_localizer.radio.levels import Levels

RANGES = np.array([3.0, 7.5, 6.0, 4.2, 5.1, 8.0])
RING = [(k, (k + 1) % 6) for k in range(6)]


def solved(levels, time, pairs, ranges=RANGES, errors=()):
    errors = dict(errors)
    levels.add(time, [(a, b, ranges[a] - ranges[b] + errors.get((a, b), 0), 0.0) for a, b in pairs])
    return levels.close().levels


def misses(found, ranges=RANGES):
    """Each level less its range, about their median."""
    own = np.array([level.value - ranges[level.anchor] for level in found])
    return own - np.median(own)


@pytest.mark.parametrize("pairs", [RING, RING[:-1], [(k, 2) for k in (0, 1, 3, 4, 5)]])
def test_any_chain_of_pairs_gives_the_ranges_less_one_term(pairs):
    found = solved(Levels(), 0.0, pairs)
    assert [level.anchor for level in found] == list(range(6))
    assert misses(found) == pytest.approx(0, abs=1e-6) and len({k.group for k in found}) == 1


def test_a_false_difference_is_outvoted_where_the_pairs_form_loops():
    found = solved(Levels(), 0.0, combinations(range(6), 2), errors={(1, 4): 5.0})
    assert misses(found) == pytest.approx(0, abs=0.02)


def test_in_a_ring_the_last_round_tells_which_difference_is_false():
    levels = Levels()
    solved(levels, 0.0, RING, RANGES + 0.01 * np.arange(6))
    assert misses(solved(levels, 0.05, RING, errors={(2, 3): 5.0})) == pytest.approx(0, abs=0.05)


def test_a_blocked_anchor_moves_only_its_own_level():
    levels, random = Levels(), np.random.default_rng(0)
    rounds = [RANGES + random.normal(0, 0.01, 6) + (k > 9) * np.eye(6)[0] for k in range(20)]
    values = np.array(
        [[k.value for k in solved(levels, n / 10, RING, own)] for n, own in enumerate(rounds)]
    )
    assert values[10:].mean(axis=0) - values[:10].mean(axis=0) == pytest.approx(
        np.eye(6)[0], abs=0.04
    )


def test_pairs_of_one_round_that_share_no_anchor_have_terms_of_their_own():
    levels = Levels()
    solved(levels, 0.0, RING)
    groups = {k.anchor: k.group for k in solved(levels, 0.1, [(0, 1), (3, 4)], RANGES * 1.01)}
    assert groups[0] == groups[1] != groups[3] == groups[4] and len(groups) == 4


def test_pairs_that_nothing_joins_to_the_most_anchors_are_dropped_and_counted():
    dropped = []
    found = solved(Levels(dropped.append), 0.0, [(0, 1), (1, 2), (2, 3), (4, 5)])
    assert [level.anchor for level in found] == [0, 1, 2, 3] and dropped == [1]


def test_a_level_has_half_of_a_stated_variance():
    levels = Levels()
    levels.add(0.0, [(0, 1, 1.0, 0.02), (1, 2, 1.0, 0.02)])
    assert [level.variance for level in levels.close().levels] == [0.01] * 3
