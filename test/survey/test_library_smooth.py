import numpy as np
import pytest
from helpers import HALL, HEIGHT, error, feed, holds, rms, standing
from walks import along, behind_walls, loops, odometry_of

from toa_localizer import GeometryError, Localizer, LocalizerError, smooth

PATH = loops(30)


def errors(fixes, path=PATH):
    return np.array([error(fix, path[round(5 * fix.time), 1:3]) for fix in fixes])


def test_hindsight_beats_the_filter_and_gives_a_pose_for_each_round():
    ranges = along(PATH, noise=0.1)
    fixes, causal = (
        smooth(ranges, HALL, height=HEIGHT),
        feed(Localizer(HALL, height=HEIGHT), ranges),
    )
    assert [fix.time for fix in fixes] == PATH[:, 0].tolist()
    assert rms(errors(fixes)) < 0.7 * rms(errors(causal))
    assert np.mean([holds(fix, row[1:3]) for fix, row in zip(fixes, PATH)]) > 0.9


def test_each_pose_has_its_own_covariance():
    ranges = along(PATH)
    few = [(t, dict(list(own.items())[: 2 if 12 < t < 18 else 6])) for t, own in ranges]
    sizes = {fix.time: np.trace(fix.covariance) for fix in smooth(few, HALL, height=HEIGHT)}
    assert sizes[15] > 2 * max(sizes[5], sizes[25])


def test_odometry_gives_the_heading_from_the_first_pose_on():
    tags = {"T": (0.3, 0.2, 0.0)}
    ranges = [(*row, "T") for row in along(PATH, arm=0.3 + 0.2j)]
    fixes = smooth(ranges, HALL, tags, odometry=odometry_of(PATH), height=HEIGHT)
    turns = np.angle(np.exp(1j * ([fix.yaw for fix in fixes] - PATH[:, 4])))
    assert errors(fixes).max() < 0.06 and np.abs(turns).max() < 0.1


def test_false_ranges_are_named_and_do_no_harm():
    ranges = [(t, own | {"A2": own["A2"] + 3 * (10 < t < 14)}) for t, own in along(PATH)]
    fixes = smooth(ranges, HALL, height=HEIGHT)
    assert errors(fixes).max() < 0.12
    assert fixes[60].blocked + fixes[60].left_out == ("A2",) and fixes[100].status == "ok"


def test_tags_and_runs_are_paths_of_their_own():
    other = PATH * [1, 1, -1, 1, 1] + [0, 0, 8, 0, 0]
    both = [(*row, "a") for row in along(PATH)] + [(*row, "b") for row in along(other)]
    again = [(*row, "a") for row in along(other)]
    fixes = smooth(sorted(both, key=lambda row: row[0]) + again, HALL, height=HEIGHT)
    first, second = fixes[: 2 * len(PATH)], fixes[2 * len(PATH) :]
    assert errors([fix for fix in first if fix.tag == "a"]).max() < 0.1
    assert errors([fix for fix in first if fix.tag == "b"] + second, other).max() < 0.1


@pytest.mark.parametrize("rounds", [1, 2, 3, 30])
@pytest.mark.parametrize("height", [HEIGHT, None])
def test_a_short_recording_of_a_tag_at_rest(rounds, height):
    fixes = smooth(standing(HALL, (3, 2), 0, rounds / 10), HALL, height=height)
    assert len(fixes) == rounds and all(holds(fix, (3, 2)) and not fix.moving for fix in fixes)


def test_no_pose_is_an_error_with_its_cause():
    with pytest.raises(GeometryError, match="'B' is not in the anchors"):
        smooth([(0.0, {"B": 1.0})], HALL)
    with pytest.raises(LocalizerError, match="needs the radio model"):
        smooth(along(PATH), HALL, model="paper")


def test_odometry_gives_poses_across_a_gap_and_ties_them_at_both_ends():
    ranges = [row for row in along(PATH) if not 8 < row[0] < 22]
    fixes = smooth(ranges, HALL, odometry=odometry_of(PATH), height=HEIGHT)
    inside = [fix for fix in fixes if 11 < fix.time < 21]
    assert len(inside) > 40 and {fix.status for fix in inside} == {"no ranges: odometry alone"}
    assert errors(fixes).max() < 0.15


def test_a_robot_that_is_carried_is_followed():
    odometry, carried = odometry_of(PATH), (PATH[:, 0] > 10) & (PATH[:, 0] <= 17)
    steps = np.diff(odometry[:, 1:], axis=0) * ~carried[1:, None]
    turned = np.r_[0, np.cumsum(steps[:, 2] - np.diff(odometry[:, 3]))]
    way = np.r_[0, np.cumsum(steps[:, :2] @ [1, 1j] * np.exp(1j * turned[1:]))]
    odometry = np.column_stack([PATH[:, 0], way.real, way.imag, odometry[:, 3] + turned])
    assert errors(smooth(along(PATH), HALL, odometry=odometry, height=HEIGHT)).max() < 0.15


def test_mirrored_odometry_is_not_used():
    fixes = smooth(along(PATH), HALL, odometry=odometry_of(PATH) * [1, 1, -1, -1], height=HEIGHT)
    assert errors(fixes).max() < 0.15 and fixes[-1].yaw is None


def test_odometry_on_another_clock_gives_no_poses_of_its_own():
    fixes = smooth(along(PATH), HALL, odometry=odometry_of(PATH) + [1000, 0, 0, 0], height=HEIGHT)
    assert [fix.time for fix in fixes] == PATH[:, 0].tolist()


@pytest.mark.parametrize("odometry", [None, odometry_of(PATH)], ids=["walk", "drive"])
def test_walls_do_not_bend_the_path(odometry):
    fixes = smooth(behind_walls(along(PATH), PATH), HALL, odometry=odometry, height=HEIGHT)
    assert errors(fixes).max() < 0.15


def test_among_walls_a_burst_of_short_ranges_does_not_drag_the_path():
    ranges = behind_walls(along(PATH), PATH)
    ranges = [(t, own | {"A1": own["A1"] - 4 * (4 < t < 6)}) for t, own in ranges]
    assert errors(smooth(ranges, HALL, height=HEIGHT)).max() < 0.15


def test_ranges_that_are_sent_again_do_not_stop_the_path():
    ranges = along(PATH)
    ranges = [(t, ranges[50][1] if 10 < t < 14 else own) for t, own in ranges]
    assert errors(smooth(ranges, HALL, odometry=odometry_of(PATH), height=HEIGHT)).max() < 0.1


def test_a_gyros_heading_is_trusted_across_a_gap_though_the_wheels_slip():
    path = loops(150)
    odometry, random = odometry_of(path), np.random.default_rng(0)
    odometry[:, 1:3] += np.cumsum(random.normal(0, 0.01, (len(path), 2)), axis=0)
    ranges = [row for row in along(path) if not 60 < row[0] < 100]
    fixes = smooth(ranges, HALL, odometry=odometry, height=HEIGHT)
    middle = next(fix for fix in fixes if fix.time >= 80)
    assert middle.yaw_variance**0.5 < 0.02 and holds(middle, path[400, 1:3])


def test_a_tag_just_below_flat_anchors_is_no_worse_off_than_with_the_filter():
    level, path = {name: (x, y, 0.9) for name, (x, y, _) in HALL.items()}, loops(60)
    ranges = along(path, level, offsets=0.1, noise=0.08)
    ours, theirs = (
        rms([fix.position[2] - HEIGHT for fix in fixes if fix.time > 2])
        for fixes in (smooth(ranges, level), feed(Localizer(level), ranges))
    )
    assert ours < theirs
