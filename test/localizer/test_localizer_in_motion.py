"""`Localizer` on a robot that drives."""

from cmath import rect
from dataclasses import replace

import numpy as np
import pytest
from helpers import HALL, HEIGHT, distances, drive, error, holds, rms, standing

from toa_localizer import Localizer
from toa_localizer.arrays import wrap
from toa_localizer.pose import Pose


def xy(pose):
    return pose.place.real, pose.place.imag


def follow(moments, odometry=True, levers=None, **settings):
    """Running poses, each with its moment. Ranges are shifted to the tags at `levers`."""
    localizer, pairs = Localizer(HALL, levers, **{"height": HEIGHT, **settings}), []
    for moment in moments:
        fixes = (
            localizer.add_odometry(moment.time, *xy(moment.odometry), moment.odometry.yaw)
            if odometry
            else []
        )
        for tag, lever in (levers or {"": (0, 0)}).items():
            place = xy(moment.truth.then(Pose(complex(*lever))))
            shifts = dict(zip(HALL, distances(HALL, place) - distances(HALL, xy(moment.truth))))
            fixes += localizer.add_ranges(
                moment.time, {a: r + shifts[a] for a, r in moment.ranges.items()}, tag
            )
        pairs += [(fix, moment) for fix in fixes if not fix.final]
    return pairs


def check(pairs, limit, degrees=None):
    assert rms([error(fix, xy(moment.truth)) for fix, moment in pairs]) < limit
    assert np.mean([holds(fix, xy(moment.truth)) for fix, moment in pairs]) > 0.9
    assert np.median([np.trace(fix.covariance[:2, :2]) for fix, _ in pairs]) ** 0.5 < 2 * limit
    if degrees:
        misses = np.array([wrap(fix.yaw - moment.truth.yaw) for fix, moment in pairs])
        assert rms(np.degrees(misses)) < degrees
        assert np.mean(misses**2 < 3.84 * np.array([fix.yaw_variance for fix, _ in pairs])) > 0.85


def after(pairs, time):
    return [(fix, moment) for fix, moment in pairs if fix.time > time]


def test_without_odometry_the_track_does_not_lag():
    pairs = follow(drive(stops=5, blockage=0), odometry=False)
    check(pairs, 0.08)
    driving = [(f, m) for f, m in pairs if m.stop is None]
    leads = [(complex(*f.position[:2]) - m.truth.place) * rect(1, -m.truth.yaw) for f, m in driving]
    assert abs(np.mean(leads).real) < 0.03 and all(fix.yaw is None for fix, _ in pairs)


def test_ranges_one_at_a_time_are_each_taken_at_their_own_moment():
    names = list(HALL)
    moments = [
        replace(m, ranges={names[k % 6]: m.ranges[names[k % 6]]})
        for k, m in enumerate(drive(stops=5, rate=30, blockage=0))
    ]
    check(after(follow(moments, odometry=False), 1), 0.11)


def test_a_flat_site_keeps_its_side_in_motion():
    pairs = follow(drive(stops=5, blockage=0), odometry=False, height=None)
    assert max(fix.position[2] for fix, _ in pairs) < 2
    assert np.mean([holds(fix, (*xy(m.truth), HEIGHT)) for fix, m in pairs]) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_the_heading_is_unknown_until_the_robot_has_moved(seed):
    pairs = follow(drive(stops=5, seed=seed))
    assert all(fix.yaw is None and fix.odom_origin is None for fix, m in pairs if m.stop == 0)
    check(after(pairs, 8), 0.07, degrees=3)
    assert any(fix.blocked == ("A1",) for fix, moment in pairs if moment.stop == 2)
    fix, moment = pairs[-1]
    origin = Pose(complex(*fix.odom_origin[:2]), fix.odom_origin[2])
    assert error(fix, xy(origin.then(moment.odometry))) < 1e-6


def test_odometry_tells_the_stops():
    localizer, fixes, moments = Localizer(HALL, height=HEIGHT), [], drive(stops=4)
    for m in moments:
        fixes += localizer.add_odometry(m.time, *xy(m.odometry), m.odometry.yaw)
        fixes += localizer.add_ranges(m.time, m.ranges)
    stops = [fix for fix in fixes + localizer.finish() if fix.final]
    assert len(stops) == 4
    for number, stop in enumerate(stops):
        first, *_, last = (m for m in moments if m.stop == number)
        assert abs(stop.start - first.time) < 0.5 and abs(stop.time - last.time) < 0.2
        assert holds(stop, xy(last.truth)) and (
            not number or abs(wrap(stop.yaw - last.truth.yaw)) < 0.06
        )


def test_odometry_that_creeps_does_not_end_a_stop():
    localizer, fixes = Localizer(HALL, height=HEIGHT), []
    for time, ranges in standing(HALL, (3, 2.5), 0, 60):
        fixes += localizer.add_odometry(time, 0.002 * time, 0.0, 0.001 * time)
        fixes += localizer.add_ranges(time, ranges)
    assert [fix.ranges for fix in fixes + localizer.finish() if fix.final] == [3600]


@pytest.mark.parametrize("odometry", [True, False])
def test_offset_and_scale_are_learned_on_the_way(odometry):
    moments = [
        replace(m, ranges={a: 1.06 * r + 0.2 for a, r in m.ranges.items()})
        for m in drive(stops=9, blockage=0)
    ]
    check(after(follow(moments, odometry), 30), 0.08 if odometry else 0.12, degrees=3 * odometry)


@pytest.mark.parametrize("start", [14.0, 17.0], ids=["driving", "standing"])
@pytest.mark.parametrize("shift", [Pose(1.5 - 1j, 2.0), Pose(0.8j, 0.0)])
def test_it_recovers_after_being_carried(start, shift):
    moments = drive(stops=6, blockage=0)
    pivot = next(m.truth for m in moments if m.time >= start)

    def carried(moment):
        truth = pivot.then(shift).then(pivot.to(moment.truth))
        change = dict(zip(HALL, distances(HALL, xy(truth)) - distances(HALL, xy(moment.truth))))
        return replace(
            moment, truth=truth, ranges={a: r + change[a] for a, r in moment.ranges.items()}
        )

    pairs = follow([carried(m) if m.time >= start else m for m in moments])
    check(after(pairs, start + 1), 0.1)
    check(after(pairs, start + 10), 0.1, degrees=4)


def test_it_keeps_its_heading_when_odometry_resets():
    moments = drive(stops=5)
    zero = next(m.odometry for m in moments if m.time >= 14)
    pairs = follow(
        [replace(m, odometry=zero.to(m.odometry)) if m.time >= 14 else m for m in moments]
    )
    check(after(pairs, 8), 0.07, degrees=3)
    fix, moment = pairs[-1]
    origin = Pose(complex(*fix.odom_origin[:2]), fix.odom_origin[2])
    assert error(fix, xy(origin.then(moment.odometry))) < 1e-6


@pytest.mark.parametrize("odometry", [True, False])
def test_a_stretch_without_ranges(odometry):
    pairs = follow(
        [replace(m, ranges={}) if 13 < m.time < 30 else m for m in drive(stops=6, blockage=0)],
        odometry,
    )
    blind = [(fix, moment) for fix, moment in pairs if 14.1 < fix.time < 30]
    check(after(pairs, 31), 0.09)
    assert bool(blind) == odometry
    if odometry:
        assert np.trace(blind[-1][0].covariance) > 4 * np.trace(blind[0][0].covariance)
        assert all("odometry alone" in fix.status and holds(fix, xy(m.truth)) for fix, m in blind)


@pytest.mark.parametrize(
    "delay", [lambda _: 0.4, lambda time: max(0.8 - time % 2.3, 0)], ids=["always", "in stalls"]
)
def test_odometry_that_comes_late_still_leads_from_its_origin_to_the_robot(delay):
    localizer, random = Localizer(HALL, height=HEIGHT), np.random.default_rng(1)
    truth, wheels, waiting, misses = Pose(5 + 2j, 0.4), Pose(-3 + 1j, 2.0), [], []
    for time in np.arange(400) / 20:
        pace = (1 - np.cos(time / 2)) / 40
        step = Pose(0.8 * pace * rect(1, 0.2 * pace), 0.4 * pace)
        truth, wheels = truth.then(step), wheels.then(step)
        waiting.append((time, *xy(wheels), wheels.yaw))
        while waiting and waiting[0][0] + delay(waiting[0][0]) <= time:
            localizer.add_odometry(*waiting.pop(0))
        ranges = distances(HALL, xy(truth)) + 0.03 * random.normal(size=len(HALL))
        for fix in localizer.add_ranges(time, dict(zip(HALL, ranges))):
            if fix.odom_origin:
                origin = Pose(complex(*fix.odom_origin[:2]), fix.odom_origin[2])
                misses.append(abs(origin.then(wheels).place - truth.place))
    assert len(misses) > 280 and max(misses) < 0.1


def test_when_odometry_falls_silent_ranges_carry_on():
    localizer, moments = Localizer(HALL, height=HEIGHT), drive(stops=4, blockage=0)
    for m in moments:
        if m.time < 14:
            localizer.add_odometry(m.time, *xy(m.odometry), m.odometry.yaw)
        fixes = localizer.add_ranges(m.time, m.ranges)
    assert fixes[-1].yaw is None and error(fixes[-1], xy(moments[-1].truth)) < 0.1
    assert localizer.diagnostics().tags[0].odometry == "not in time with the ranges"


@pytest.mark.parametrize("odometry", [True, False])
def test_several_tags_give_the_heading_at_rest(odometry):
    pairs = follow(drive(stops=4), odometry, {"front": (0.5, 0.1), "rear": (-0.3, 0.1)})
    check(after(pairs, 1), 0.08, degrees=7)


def test_a_single_tags_lever_arm_is_applied_once_the_heading_is_known():
    pairs = follow(drive(stops=5), levers={"mast": (0.6, -0.3)})
    assert all(holds(fix, xy(moment.truth)) for fix, moment in pairs if fix.yaw is None)
    check(after(pairs, 9), 0.08, degrees=3)


def test_poses_come_at_the_pose_rate():
    moments = drive(stops=2, rate=200)
    assert len(follow(moments, odometry=False, pose_rate=5)) == pytest.approx(
        5 * moments[-1].time, abs=2
    )


def test_a_drone_that_climbs_hard_is_followed():
    box = {f"{x}{y}{z}": (x, y, z) for x in (0, 8) for y in (0, 7) for z in (0, 5)}
    localizer, random, errors = Localizer(box), np.random.default_rng(0), []
    for time in np.arange(200) / 10:
        place = 4 + np.cos(time / 3), 3 + np.sin(time / 3), 2.5 + 1.8 * np.sin(1.1 * time)
        ranges = distances(box, place) + 0.05 * random.normal(size=8)
        errors += [error(fix, place) for fix in localizer.add_ranges(time, zip(box, ranges))]
    assert len(errors) == 200 and rms(errors) < 0.13


def crawled(way, seconds, odometry=True):
    """All fixes of a robot that drives, stands, and goes a `way(time)` further from 8 s on."""
    localizer, random, fixes = Localizer(HALL, height=HEIGHT), np.random.default_rng(0), []
    for time in np.arange(10 * seconds) / 10:
        x = 3 + min(time, 2) + way(max(time - 8, 0))
        fixes += localizer.add_odometry(time, x, 0.0, 0.0) if odometry else []
        ranges = distances(HALL, (x, 4)) + 0.02 * random.normal(size=len(HALL))
        fixes += localizer.add_ranges(time, zip(HALL, ranges))
    return fixes + localizer.finish()


@pytest.mark.parametrize("speed", [0.01, 0.03])
def test_a_robot_that_creeps_makes_no_stop(speed):
    stops = [fix for fix in crawled(lambda time: speed * min(time, 15), 28) if fix.final]
    assert [stop.start for stop in stops] == pytest.approx([2, 23], abs=0.7)
    assert stops[0].time == pytest.approx(8, abs=0.7)
    assert stops[1].position[0] == pytest.approx(5 + 15 * speed, abs=0.015)


def test_a_nudge_is_followed_and_the_pose_does_not_fall_back():
    fixes = [fix for fix in crawled(lambda time: 0.02 * min(2 * time, 1), 16) if not fix.final]
    before = next(fix.position[0] for fix in fixes if fix.time > 7.8)
    moves = [fix.position[0] - before for fix in fixes if fix.time > 8.6]
    assert moves == pytest.approx([0.02] * len(moves), abs=0.008)


def test_without_odometry_a_slow_robot_is_not_held_back_by_false_stops():
    fixes = [fix for fix in crawled(lambda time: 0.05 * time, 50, False) if fix.time > 15]
    lags = [5 + 0.05 * (fix.time - 8) - fix.position[0] for fix in fixes if not fix.final]
    assert rms(lags) < 0.03 and sum(fix.final for fix in fixes) <= 1


@pytest.mark.parametrize("anchors", [3, 5])
def test_ranges_that_jump_and_fade_are_no_walls(anchors):
    random, names = np.random.default_rng(1), list(HALL)[:anchors]
    localizer, excess, errors = Localizer(HALL, height=HEIGHT), np.zeros(anchors), []
    for time in np.arange(400) / 10:
        place = 5 + 2 * np.cos(time / 9), 3.5 + 2 * np.sin(time / 6)
        jumps = (random.random(anchors) < 0.02) * random.uniform(0.2, 1.1, anchors)
        excess = 0.88 * excess + jumps
        ranges = distances(HALL, place)[:anchors] + excess + 0.03 * random.normal(size=anchors)
        errors += [error(fix, place) for fix in localizer.add_ranges(time, zip(names, ranges))]
    assert rms(errors) < 0.12


def test_odometry_of_positions_alone_is_named_and_gives_no_heading():
    moments = [replace(m, odometry=Pose(m.odometry.place)) for m in drive(stops=4, blockage=0)]
    pairs = after(follow(moments, levers={"mast": (0.4, 0.0)}), 12)
    assert all("odometry_turn" in fix.faults and fix.yaw is None for fix, _ in pairs)
    assert all(holds(fix, xy(moment.truth)) for fix, moment in pairs)
