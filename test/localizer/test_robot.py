"""Two sources of odometry, what a pose rests on, and the memory that outlasts a localizer."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import HALL, HEIGHT, drive, standing

from toa_localizer.arrays import wrap
from toa_localizer.localizer.odometry_sources import TF, TOPIC
from toa_localizer.localizer.robot import RobotLocalizer
from toa_localizer.pose import Pose

MOMENTS = drive(stops=2, offset=0, multipath=0)
END = MOMENTS[-1]
# At the last stop TF has the robot where the topic has it, but turned: no range could tell.
TO_TF = END.odometry.then(Pose(0j, 0.5)).frame_of(END.odometry)


def report(localizer, time, odometry, sources):
    for source in sources:
        localizer.add_odometry_of(source, time, TO_TF.then(odometry) if source == TF else odometry)


def driven(sources=lambda time: (TF, TOPIC)):
    localizer, fixes = RobotLocalizer(HALL, height=HEIGHT), []
    for m in MOMENTS:
        report(localizer, m.time, m.odometry, sources(m.time))
        fixes += localizer.add_ranges(m.time, m.ranges)
    return localizer, np.array([[*fix.position, fix.yaw or 0] for fix in fixes if not fix.final])


def restarted(memory, sources, turn=0.0, anchors=HALL):
    """The last fix of a new localizer. Meanwhile the robot has made a `turn` on the spot."""
    localizer, place = RobotLocalizer(HALL, height=HEIGHT), END.truth.place
    localizer.recall(memory)
    for time, ranges in standing(anchors, (place.real, place.imag), 500, 2):
        report(localizer, time, END.odometry.then(Pose(0j, turn)), sources)
        fixes = localizer.add_ranges(time, ranges)
    return fixes[-1]


def test_tf_changes_no_pose_while_the_topic_speaks():
    assert np.array_equal(driven()[1], driven(lambda _: [TOPIC])[1])


@pytest.mark.parametrize("period", [2, 3, 5])
def test_the_poses_go_on_smoothly_as_the_topic_comes_and_goes(period):
    poses = driven(lambda time: [TF] + [TOPIC] * (time % period < period / 2))[1]
    assert poses[-150:] == pytest.approx(driven()[1][-150:], abs=0.05)


@pytest.mark.parametrize("source", [TOPIC, TF])
def test_either_source_carries_the_heading_over_a_restart(source):
    fix = restarted(driven()[0].memory(), [source], turn=1.0)
    assert wrap(fix.yaw - END.truth.yaw) == pytest.approx(1.0, abs=0.05)


@pytest.mark.parametrize("turning", [False, True])
def test_with_an_odometry_that_was_not_known_the_robot_must_have_stood(turning):
    memory = driven(lambda _: [TOPIC])[0].memory()
    fix = restarted(replace(memory, pose=memory.pose._replace(turning=turning)), [TF])
    assert fix.yaw == (None if turning else pytest.approx(END.truth.yaw, abs=0.05))


def test_a_memory_that_was_not_used_yet_is_handed_on_whole():
    memory, localizer = driven()[0].memory(), RobotLocalizer(HALL, height=HEIGHT)
    localizer.recall(memory)
    again = localizer.memory()
    assert again.pose is memory.pose and again.site_errors is memory.site_errors
    assert again.reports == memory.reports


def test_what_was_learned_makes_the_first_pose_surer():
    memory = driven()[0].memory()
    sizes = [
        restarted(own, [TOPIC]).covariance.trace()
        for own in (memory, replace(memory, site_errors=None))
    ]
    assert sizes[0] < 0.8 * sizes[1]


@pytest.mark.parametrize("left", ["no anchor", "one anchor", "frozen ranges"])
def test_odometry_and_useless_ranges_do_not_bear_a_pose_out(left):
    localizer = driven()[0]
    assert localizer.pose_basis() == (True, END.time, True)
    place, fixes = END.truth.place, []
    for time, ranges in standing(HALL, (place.real, place.imag), END.time + 0.1, 12):
        fixes += localizer.add_odometry_of(TOPIC, time, END.odometry)
        own = {"no anchor": {}, "one anchor": {"A1": ranges["A1"]}, "frozen ranges": END.ranges}
        fixes += localizer.add_ranges(time, own[left])
    trusted = [fix.time for fix in fixes if not (fix.final or localizer.vehicle.doubt_about(fix))]
    assert max(trusted, default=0) < END.time + 3.5 < time - 8 < localizer.pose_basis().time


def test_odometry_that_is_not_finite_is_counted_and_does_no_harm():
    localizer = driven()[0]
    localizer.add_odometry_of(TF, END.time + 0.05, Pose(np.nan))
    assert localizer.diagnostics().dropped == {"odometry that is not finite": 1}
    assert np.isfinite([*localizer.memory().reports[TF]]).all()


def test_a_topic_that_lags_behind_tf_is_not_followed_until_it_has_caught_up():
    localizer = RobotLocalizer(HALL, height=HEIGHT)
    sources, ahead = localizer.sources, MOMENTS[:130]
    for m in ahead:
        report(localizer, m.time, m.odometry, [TF])
    for m in ahead[-40:]:
        report(localizer, m.time, m.odometry, [TOPIC])
        if m.time < ahead[-1].time - 0.15:
            assert sources.followed is sources.paths[TF]
    assert sources.followed is sources.paths[TOPIC] and not localizer.diagnostics().rewinds
