"""`Localizer` where an error stays: delays, wheels, walls, a mirrored site, few and slow ranges."""

import numpy as np
import pytest
from helpers import HALL, HEIGHT, distances, error, holds, rms

from toa_localizer import Localizer

DELAYS = np.array([-0.25, -0.1, 0.25, -0.15, -0.05, 0.3])
LOST_LAST = np.array([0, 3, 2, 1, 4, 5])  # the robot stays two metres from the line of A1 and A4


def lap(time):
    """The place, as x + iy, and the yaw of a robot that circles the hall at 0.6 m/s."""
    return 5 + 4j + 3 * np.exp(1j * time / 5), time / 5 + np.pi / 2


def driven(read=lambda time, exact: exact, wheels=1.0, anchors=HALL, every=1, seconds=60):
    """The localizer and its running poses with their places. NaN is no range."""
    localizer, random, pairs = Localizer(anchors, height=HEIGHT), np.random.default_rng(0), []
    for tick in range(5 * seconds):
        time, (place, yaw), fixes = tick / 5, lap(tick / 5), []
        if wheels:
            fixes += localizer.add_odometry(time, wheels * place.real, wheels * place.imag, yaw)
        if not tick % every:
            ranges = read(time, distances(HALL, (place.real, place.imag)))
            ranges = zip(HALL, ranges + 0.03 * random.normal(size=len(HALL)))
            fixes += localizer.add_ranges(time, [pair for pair in ranges if pair[1] > 0])
        pairs += [(fix, (place.real, place.imag)) for fix in fixes if not fix.final]
    return localizer, pairs


def figures(pairs, since=0.0):
    """The RMS error and the coverage."""
    pairs = [pair for pair in pairs if pair[0].time >= since]
    return rms([error(*pair) for pair in pairs]), np.mean([holds(*pair) for pair in pairs])


@pytest.mark.parametrize("wheels", [1.0, 0.0], ids=["odometry", "none"])
def test_anchors_delays_are_learned_and_until_then_are_in_the_covariance(wheels):
    _, pairs = driven(lambda time, exact: exact + DELAYS, wheels)
    assert figures(pairs)[1] > 0.9 and figures(pairs, since=40)[0] < 0.07


def test_a_delay_is_remembered_while_its_anchor_is_out_of_reach():
    def read(time, exact):
        return np.where((np.arange(6) == 5) & (40 < time < 50), np.nan, exact + DELAYS)

    _, pairs = driven(read)
    assert figures(pairs, since=50)[0] < 0.07
    assert not any(fix.blocked for fix, _ in pairs if fix.time >= 50)


@pytest.mark.parametrize("wheels, note", [(0.82, "short"), (1.2, "long"), (2.0, "long")])
def test_wheels_of_another_size_are_named_and_do_no_harm(wheels, note):
    (_, pairs), (_, without) = driven(wheels=wheels), driven(wheels=0.0)
    assert figures(pairs, 30)[0] < figures(without, 30)[0] + 0.01 and figures(pairs)[1] > 0.9
    assert pairs[-1][0].status.startswith("odometry reads") and note in pairs[-1][0].status


def test_a_mirrored_site_is_named_and_has_no_yaw():
    localizer, pairs = driven(anchors={a: (x, -y, z) for a, (x, y, z) in HALL.items()})
    late = [(fix, (x, -y)) for fix, (x, y) in pairs if fix.time > 15]
    assert all("mirrored" in fix.status and fix.yaw is None for fix, _ in late)
    assert figures(late)[0] < 0.1 and localizer.diagnostics().tags[0].odometry == "refused"


def test_far_anchors_behind_a_buildings_walls_neither_move_the_pose_nor_are_called_misplaced():
    routers = {f"W{k}": (7.0 * k, 16.0 * (k % 2)) for k in range(9)}
    localizer, random, pairs = Localizer(routers), np.random.default_rng(0), []
    for time in np.arange(160) / 2:
        exact = distances(routers, place := (8 + time / 2, 8 + 3 * np.sin(time / 9)))
        ranges = exact + 0.8 * np.maximum(exact - 22, 0) + 0.5 * random.normal(size=9)
        pairs += [(fix, place) for fix in localizer.add_ranges(time, zip(routers, ranges))]
    assert figures(pairs)[0] < 1.2 and figures(pairs)[1] > 0.95
    assert not any("misplaced" in fix.status for fix, _ in pairs)


def test_a_thin_wall_does_not_move_the_pose_while_it_lasts_or_when_it_ends():
    def read(time, exact):
        behind = 0.3 * (np.arange(6) == 3) * (10 < time < 40)
        return np.where(np.arange(6) < 4, exact + behind, np.nan)

    _, pairs = driven(read, wheels=0.0)
    assert figures(pairs, since=10)[0] < 0.06 and figures(pairs, since=40)[0] < 0.05


def test_a_misplaced_anchor_is_named_only_while_it_is_heard():
    def read(time, exact):
        return np.where((np.arange(6) == 2) & (time > 50), np.nan, exact)

    _, pairs = driven(read, 0.0, {**HALL, "A3": (11.0, 9.0, 2.6)})
    named = {round(fix.time) for fix, _ in pairs if "misplaced: A3" in fix.status}
    assert 49 in named and max(named) < 54


def test_two_anchors_carry_a_known_side_and_one_gives_no_pose():
    def read(time, exact):
        return np.where(
            np.less(LOST_LAST, 6 if time < 10 else 2 if time < 40 else 1), exact, np.nan
        )

    localizer, pairs = driven(read, wheels=0.0)
    times = [fix.time for fix, _ in pairs]
    assert np.diff(times).max() < 0.3 and 40 < times[-1] < 43
    assert figures(pairs[:200], since=13)[0] < 0.2 and figures(pairs)[1] > 0.95
    ((why, seconds),) = localizer.diagnostics().seconds_without_pose.items()
    assert "too few anchors: 1 heard" in why and seconds == pytest.approx(18, abs=1.5)


@pytest.mark.parametrize("seed", range(4))
def test_two_anchors_keep_the_side_of_a_tag_that_is_near_their_line(seed):
    anchors = {"a": (0, 0, 2), "b": (0, 4, 2), "c": (4, 0, 2)}
    localizer, random = Localizer(anchors, height=HEIGHT), np.random.default_rng(seed)
    sides = []
    for time in np.arange(240) / 8:
        ranges = distances(anchors, (1.0, 4 + time / 10)) + 0.03 * random.normal(size=3)
        heard = list(zip(anchors, ranges))[: 3 if time < 10 else 2]
        sides += [f.position[0] > 0 for f in localizer.add_ranges(time, heard) if not f.final]
    assert len(sides) > 200 and all(sides)


def test_far_outside_a_turn_that_hardly_changes_the_ranges_is_followed():
    anchors = {"a": (0, 0, 1), "b": (2, 0, 2), "c": (2, 2, 1), "d": (0, 2, 2)}
    localizer, random, pairs = Localizer(anchors, height=HEIGHT), np.random.default_rng(0), []
    for time in np.arange(300) / 10:
        turn, way = 1.2 * max(time - 10, 0) / 50, 50 - max(10 - time, 0)
        place = 1 + way * np.cos(turn), 1 + way * np.sin(turn)
        ranges = distances(anchors, place) + 0.02 * random.normal(size=4)
        pairs += [(fix, place) for fix in localizer.add_ranges(time, zip(anchors, ranges))]
    assert max(error(*pair) for pair in pairs if pair[0].time > 10 and not pair[0].final) < 3


def test_a_pose_on_one_anchor_is_never_ok():
    _, pairs = driven(lambda time, exact: np.where((np.arange(6) < 1) | (time < 20), exact, np.nan))
    late = [fix for fix, _ in pairs if fix.time > 24]
    assert len(late) > 150 and all(fix.status.startswith("one anchor") for fix in late)


def test_an_anchor_that_comes_back_blocked_does_not_pull_the_pose():
    def read(time, exact):
        heard = np.less(LOST_LAST, 6 if time < 15 else 2 if time < 25 else 3)
        return np.where(heard, exact + 0.9 * (np.arange(6) == 2) * (time > 20), np.nan)

    _, pairs = driven(read, wheels=0.0, seconds=28)
    assert figures(pairs, since=25)[0] < 0.2 and "A3" in pairs[-1][0].blocked


def test_a_round_every_ten_seconds_finds_the_heading():
    _, pairs = driven(every=50, seconds=120)
    late = [fix for fix, _ in pairs if fix.time > 60]
    misses = np.angle([np.exp(1j * (fix.yaw - lap(fix.time)[1])) for fix in late])
    assert len(late) > 200 and rms(misses) < 0.05 and figures(pairs, since=60)[0] < 0.2


def test_a_steps_work_does_not_grow_with_the_anchors_that_were_left_behind():
    anchors = {f"A{k}": (4.0 * k, 5.0 * (k % 2)) for k in range(100)}
    localizer, sizes = Localizer(anchors), []
    for time in np.arange(750) / 5:
        ranges = zip(anchors, distances(anchors, (10 + 2.5 * time, 2.0)))
        localizer.add_ranges(time, sorted(ranges, key=lambda pair: pair[1])[:5])
        body = localizer._bodies[""]
        sizes.append((len(body.links.active()), body.tracks.tracker.filter.bank.means.shape[1]))
    assert (np.max(sizes, axis=0) <= np.max(sizes[:100], axis=0)).all() and max(sizes)[0] < 9
