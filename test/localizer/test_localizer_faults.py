"""Faults of one anchor or of the whole stream: each is named, and the pose holds."""

import numpy as np
import pytest
from helpers import HALL, HEIGHT, ROOM, distances, error, feed, holds, rms, standing

from toa_localizer import Localizer


def circling(anchors, seconds, radius=2.5):
    """(time, ranges, place) at 10 Hz and 0.8 m/s."""
    random = np.random.default_rng(0)
    for time in np.arange(10 * seconds) / 10:
        turn = 0.8 * time / radius
        place = 5 + radius * np.cos(turn), 4 + radius * np.sin(turn)
        ranges = distances(anchors, place) + 0.03 * random.normal(size=len(anchors))
        yield float(time), dict(zip(anchors, ranges.round(3))), place


def run(anchors, moments):
    """For each time: the running pose or None, the true place, and the tag's report."""
    localizer, rows = Localizer(anchors, height=HEIGHT), {}
    for time, ranges, place in moments:
        poses = [fix for fix in localizer.add_ranges(time, ranges) if not fix.final]
        rows[time] = (*(poses or [None]), place, localizer.diagnostics().tags[0])
    return rows


def held(moments, names, start, end):
    last = {}
    for time, ranges, place in moments:
        last = ranges | {name: last[name] for name in names if start < time < end}
        yield time, last, place


def states(report):
    return {anchor.anchor: anchor.state for anchor in report.anchors if anchor.state != "ok"}


@pytest.mark.parametrize("anchors", [HALL, ROOM], ids=["six", "four"])
def test_a_stuck_range_is_named_and_the_others_carry_the_pose(anchors):
    rows = run(anchors, held(circling(anchors, 20), ["A2"], 6, 14))
    assert rms([error(fix, place) for fix, place, _ in rows.values()]) < 0.06
    for time, (fix, _, report) in rows.items():
        if 8 < time < 14:
            assert (fix.status, fix.left_out) == ("stuck: A2", ("A2",))
            assert states(report) == {"A2": "stuck"}
        elif not 6 <= time <= 14:
            assert fix.status == "ok"


def test_a_set_that_is_sent_again_is_no_stop_and_in_the_end_no_pose():
    rows = run(ROOM, held(circling(ROOM, 20), ROOM, 6, 14))
    for time, (fix, place, report) in rows.items():
        if 6.3 < time < 11:
            assert "the same ranges" in fix.status and fix.moving
            assert time > 9 or holds(fix, place)
            assert set(states(report).values()) == {"sent again"}
        elif 11.5 < time < 14:
            assert fix is None and report.state == "lost" and "the same ranges" in report.why
        elif time > 15.5:
            assert fix.status == "ok" and error(fix, place) < 0.15


@pytest.mark.parametrize("anchors", [HALL, ROOM], ids=["six", "four"])
def test_a_link_that_stays_behind_a_wall_is_named(anchors):
    moments = [(t, r | {"A1": r["A1"] + (t > 5)}, p) for t, r, p in circling(anchors, 40)]
    late = [row for time, row in run(anchors, moments).items() if time > 6]
    assert rms([error(fix, place) for fix, place, _ in late]) < 0.08
    assert all(fix.blocked == ("A1",) and states(own) == {"A1": "blocked"} for fix, _, own in late)


@pytest.mark.parametrize("anchors", [HALL, ROOM], ids=["six", "four"])
def test_a_mistyped_anchor_is_named_and_the_others_carry_the_pose(anchors):
    written = {**anchors, "A3": (10.0, 7.0, 2.6)}
    late = [row for time, row in run(written, circling(anchors, 45, 3.3)).items() if time > 30]
    assert all("misplaced: A3" in fix.status for fix, _, _ in late)
    assert states(late[-1][2]) == {"A3": "misplaced"}
    assert np.mean([holds(fix, place) for fix, place, _ in late]) > 0.9


def test_two_short_ranges_do_not_overturn_a_track_far_outside():
    small = {"a": (0, 0, 1), "b": (2, 0, 2), "c": (2, 2, 1), "d": (0, 2, 2)}
    anchors = {name: (x - 35, y, z) for name, (x, y, z) in small.items()}
    moments = list(circling(anchors, 12))
    for _, ranges, _ in moments[80:82]:
        ranges["a"], ranges["b"] = ranges["a"] - 3, ranges["b"] - 2
    assert (
        max(error(fix, place) for fix, place, _ in list(run(anchors, moments).values())[50:]) < 1.5
    )


def test_a_pose_that_fits_none_of_its_ranges_is_not_ok_and_soon_recovers():
    carried = [m for m in circling(HALL, 30) if not 10 <= m[0] < 20]
    rows = run(HALL, [(tick / 10, *rest) for tick, (_, *rest) in enumerate(carried)])
    wrong = {time: fix for time, (fix, place, _) in rows.items() if error(fix, place) > 0.5}
    assert wrong and max(wrong) < 11 and all(fix.status != "ok" for fix in wrong.values())


def test_a_body_starts_moves_stands_and_is_lost():
    localizer, seen = Localizer(HALL, height=HEIGHT), []
    one, two = {"A1": HALL["A1"]}, {name: HALL[name] for name in ("A1", "A2")}
    for anchors, start, seconds in ((two, 0, 1), (HALL, 1, 0.5), (HALL, 1.5, 4), (one, 5.5, 4)):
        feed(localizer, standing(anchors, (3, 2.5), start, seconds, seed=len(seen)))
        seen.append(localizer.diagnostics().tags[0].state)
    assert seen == ["starting", "moving", "standing", "lost"]
