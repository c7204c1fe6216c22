"""`Localizer` while the tag stands, and the faults that users report over time."""

import pickle

import numpy as np
import pytest
from helpers import HALL, HEIGHT, ROOM, distances, error, feed, holds, standing, stops_of

from toa_localizer import Localizer, LocalizerError, locate
from toa_localizer.radio.site import MAX_TAGS

HERE, THERE = (3.0, 2.5), (3.3, 2.7)


def one_at_a_time(rounds):
    return [
        (t + 0.01 * k, {a: r}) for t, ranges in rounds for k, (a, r) in enumerate(ranges.items())
    ]


def uneven(rounds):
    return [
        (t, {a: r for k, (a, r) in enumerate(own.items()) if n % (k + 1) == 0})
        for n, (t, own) in enumerate(rounds)
    ]


@pytest.fixture
def localizer():
    return Localizer(HALL, height=HEIGHT)


@pytest.mark.parametrize("delivery", [list, one_at_a_time, uneven])
def test_two_places_are_not_mixed(localizer, delivery):
    rounds = standing(HALL, HERE, 0, 10) + standing(HALL, THERE, 10, 10, seed=1)
    first, second = stops_of(localizer, delivery(rounds))
    assert 9 < first.time < 10 <= second.start < 11
    assert error(first, HERE) < 0.02 and error(second, THERE) < 0.02


def test_the_pose_sharpens_while_the_tag_stands():
    poses = feed(Localizer(HALL, height=HEIGHT, link_error=0), standing(HALL, HERE, 0, 60))
    early, late = poses[30], poses[-1]
    assert len(poses) == 600 and not late.moving and (late.start, late.ranges) == (0, 3600)
    assert np.trace(late.covariance[:2, :2]) < np.trace(early.covariance[:2, :2]) / 10


@pytest.mark.parametrize("anchors", [HALL, ROOM], ids=["six", "four"])
@pytest.mark.parametrize(
    "faults",
    [
        [("A1", 50, 51, 9.0)],
        [(name, 50, 51, 2.0) for name in ROOM],
        [("A1", 50, 200, 1.0)],
        [("A1", 50, 80, -1.0)],
        [("A1", 0, 1, 5.0)],
        [("A1", 30, 100, 0.8), ("A2", 100, 200, 0.8)],
    ],
    ids=["outlier", "bad round", "blocked", "short", "first range", "one then another"],
)
def test_faults_of_single_links_do_not_end_a_stop(anchors, faults):
    rounds = standing(anchors, HERE, 0, 20)
    for anchor, first, last, excess in faults:
        for _, ranges in rounds[first:last]:
            ranges[anchor] += excess
    (stop,) = stops_of(Localizer(anchors, height=HEIGHT), rounds)
    assert stop.ranges == 200 * len(anchors) and holds(stop, HERE)


def test_an_anchor_that_clears_as_another_is_blocked_does_not_end_a_stop(localizer):
    rounds = standing(HALL, HERE, 0, 20)
    for time, ranges in rounds:
        ranges["A1" if time < 10 else "A2"] += 0.8
    (stop,) = stops_of(localizer, rounds)
    assert stop.blocked == ("A1", "A2") and error(stop, HERE) < 0.03


@pytest.mark.parametrize("place, stops", [(HERE, 1), ((8.0, 6.0), 2)])
def test_one_set_of_anchors_gives_way_to_another(localizer, place, stops):
    south, north = (
        {a: HALL[a] for a in names} for names in (("A1", "A2", "A4"), ("A3", "A5", "A6"))
    )
    found = stops_of(localizer, standing(south, HERE, 0, 10) + standing(north, place, 10, 10))
    assert len(found) == stops and error(found[0], HERE) < 0.03 and error(found[-1], place) < 0.03


def test_a_falling_rate_does_not_end_a_stop(localizer):
    poses = feed(localizer, standing(HALL, HERE, 0, 10) + standing(HALL, HERE, 10, 300, rate=0.1))
    assert not any(fix.final for fix in poses) and (poses[-1].start, poses[-1].time) == (0, 300)
    assert localizer.diagnostics().tags[0].anchors[0].rate == pytest.approx(0.1, rel=0.05)


def test_noisy_radios_stand_too(localizer):
    fixes = feed(localizer, standing(HALL, HERE, 0, 120, noise=0.3))
    assert not any(fix.final for fix in fixes[50:]) and np.mean([fix.moving for fix in fixes]) < 0.1
    assert localizer.diagnostics().tags[0].anchors[0].noise == pytest.approx(0.3, rel=0.2)


def test_a_long_stop_takes_no_more_memory(localizer):
    sizes = []
    for start, seconds in ((0, 60), (60, 600)):
        feed(localizer, standing(HALL, HERE, start, seconds, rate=20))
        window = localizer._bodies[""].stop.window
        sizes.append(len(pickle.dumps([link.ranges for link in window._detectors.values()])))
    assert window.count == 660 * 20 * 6 and sizes[1] < 1.5 * sizes[0]


def test_stamps_out_of_order_lose_nothing(localizer):
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, 100)
    rounds = [
        (t + shift, ranges) for (t, ranges), shift in zip(standing(HALL, HERE, 5, 10), jitter)
    ]
    rounds[40] = (float("nan"), rounds[40][1])
    assert [stop.ranges for stop in stops_of(localizer, rounds)] == [600]


def test_a_looping_bag_starts_afresh(localizer):
    first, second = stops_of(localizer, standing(HALL, HERE, 100, 10) * 2)
    assert (second.start, second.ranges) == (100, 600) and localizer.diagnostics().rewinds == 1
    np.testing.assert_array_equal(first.position, second.position)


def test_bad_ranges_are_counted_and_unknown_ids_named_once(localizer):
    bad = [("A1", value) for value in (0, -0.1, -4500, np.nan, np.inf, 1728816.549)] + [
        ("B7", 3.0)
    ] * 2
    assert localizer.add_ranges(0.0, bad) == []
    health = localizer.diagnostics()
    assert health.dropped == {
        "zero or negative": 3,
        "not finite": 2,
        "beyond max_range": 1,
        "from unknown anchors": 2,
    }
    assert health.hints == ("anchor 'B7' is not in the anchors file",)
    with pytest.raises(LocalizerError, match="pair anchor ids with numbers"):
        localizer.add_ranges(0.0, [1.0, 2.0])


def test_too_few_anchors_give_no_pose_and_say_why(localizer):
    feed(localizer, standing(HALL, HERE, 0, 5))
    late = feed(localizer, standing({"A1": HALL["A1"]}, HERE, 5, 10))
    assert late[-1].time < 8 and "too few anchors: 1 heard" in localizer.diagnostics().tags[0].why


def test_collinear_anchors_give_no_pose_and_say_why(localizer):
    assert feed(localizer, standing({a: HALL[a] for a in ("A1", "A5", "A2")}, HERE, 0, 5)) == []
    assert "one line" in localizer.diagnostics().tags[0].why
    (stop,) = localizer.finish()
    assert stop.position is None and "one line" in stop.status


def test_millimetres_are_recognised(localizer):
    rounds = [(t, {a: 1000 * r for a, r in own.items()}) for t, own in standing(HALL, HERE, 0, 1)]
    assert feed(localizer, rounds) == [] and "unit to mm" in localizer.diagnostics().hints[0]


def test_independent_tags_have_their_own_windows_up_to_a_limit(localizer):
    for (time, here), (_, there) in zip(standing(HALL, HERE, 0, 3), standing(HALL, (8, 6), 0, 3)):
        localizer.add_ranges(time, here, "a")
        localizer.add_ranges(time, there, "b")
    a, b = localizer.finish()
    assert (a.tag, b.tag) == ("a", "b") and error(a, HERE) < 0.03 and error(b, (8, 6)) < 0.03
    for tag in range(MAX_TAGS):
        localizer.add_ranges(9.0, {"A1": 2.0}, str(tag))
    health = localizer.diagnostics()
    assert len(health.tags) == MAX_TAGS and list(health.dropped.values()) == [1]  # b has gone


def test_reset_forgets_everything(localizer):
    feed(localizer, standing(HALL, HERE, 0, 5))
    localizer.reset()
    assert localizer.finish() == [] and localizer.diagnostics().received == 0


def test_the_running_pose_of_a_stop_follows_a_slow_drift_and_is_each_fixs_own():
    rounds = [(t, dict(zip(HALL, distances(HALL, (3 + t / 1500, 2))))) for t in np.arange(600) / 10]
    *_, before, last = feed(Localizer(HALL, height=HEIGHT), rounds)
    before.position[:] = 0.0
    assert not last.moving and last.position[0] == pytest.approx(3.02, abs=0.01)


@pytest.mark.parametrize("seconds", [1.5, 4])
@pytest.mark.parametrize("seed", range(3))
def test_the_first_stop_is_where_locate_puts_its_ranges(localizer, seconds, seed):
    errors = dict(zip(HALL, np.random.default_rng(seed).normal(0.1, 0.1, len(HALL))))
    rounds = [
        (time, {anchor: own + errors[anchor] for anchor, own in ranges.items()})
        for time, ranges in standing(HALL, HERE, 0, seconds, seed=seed)
    ]
    (stop,) = stops_of(localizer, rounds)
    alone = locate([*HALL.values()], [[*own.values()] for _, own in rounds], height=HEIGHT)
    assert stop.position == pytest.approx(alone.position, abs=0.002)
    assert stop.covariance == pytest.approx(alone.covariance, abs=1e-4)
