import numpy as np
import pytest
from helpers import HALL, HEIGHT, anchors_csv, command, distances, drive, feed, ranges_csv, standing

from toa_localizer import Localizer

CORRIDOR = {f"A{k}": (6.0 * k, 4.0 * (k % 2), 2.5) for k in range(14)}


def without(anchor, rounds, start, end=np.inf):
    return [
        (t, {a: r for a, r in own.items() if a != anchor or not start <= t < end})
        for t, own in rounds
    ]


def dead_after(rounds, anchors=HALL):
    feed(localizer := Localizer(anchors, height=HEIGHT), rounds)
    return localizer.diagnostics().dead_anchors


@pytest.mark.parametrize("anchor", ["A1", "A3"], ids=["nearest", "farthest"])
def test_an_anchor_dies_while_the_tag_stands(anchor):
    assert dead_after(without(anchor, standing(HALL, (2, 2), 0, 20), 5)) == (anchor,)


def test_it_is_well_again_once_it_is_heard():
    assert dead_after(without("A1", standing(HALL, (2, 2), 0, 25), 5, 20)) == ()


def test_a_site_whose_anchors_come_back_is_given_longer():
    rounds = without("A1", without("A2", standing(HALL, (2, 2), 0, 90, rate=2), 3, 15), 3, 15)
    assert dead_after(without("A5", rounds, 70)) == ()
    assert dead_after(without("A5", rounds, 20)) == ("A5",)


def test_one_that_another_tag_hears_is_not_dead():
    localizer, rounds = Localizer(HALL, height=HEIGHT), standing(HALL, (2, 2), 0, 20, rate=2)
    for (time, ranges), (_, shaded) in zip(rounds, without("A1", rounds, 5)):
        localizer.add_rounds([(time, ranges, "open"), (time, shaded, "shaded")])
    assert localizer.diagnostics().dead_anchors == ()


@pytest.mark.parametrize(
    "is_heard", [lambda r, all: r < 14, lambda r, all: r <= sorted(all)[3]], ids=["reach", "slots"]
)
def test_anchors_out_of_reach_are_no_alarm_and_one_on_the_way_is(is_heard):
    rounds = []
    for time in np.arange(0, 70, 0.25):
        ranges = distances(CORRIDOR, (4 + 0.8 * time, 1.5)) + 0.01 * np.sin(37 * time)
        rounds.append((time, {a: r for a, r in zip(CORRIDOR, ranges) if is_heard(r, ranges)}))
    assert dead_after(rounds, CORRIDOR) == ()
    assert dead_after(without("A6", rounds, 0), CORRIDOR) == ("A6",)


def test_the_commands_last_lines_name_it(tmp_path):
    rounds = without("A2", [(m.time, m.ranges) for m in drive(stops=5, rate=10, blockage=0)], 8)
    result = command(
        "track",
        ranges_csv(tmp_path, rounds),
        "--anchors",
        anchors_csv(tmp_path),
        "--height",
        HEIGHT,
    )
    assert "anchor A2 is dead" in result.err
