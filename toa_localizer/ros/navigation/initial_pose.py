"""Takes the heading from an `initialpose`. The position is the ranges' business."""

from math import sqrt

from geometry_msgs.msg import PoseWithCovarianceStamped

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.formats.messages.transform_tree import Transform, TransformTree
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.heading.prior import AGREES
from toa_localizer.localizer.robot import RobotLocalizer

_CLICK_VARIANCE = 0.5**2  # on each axis, of a place that comes with less. It is what rviz says.


def take_initial_pose(
    message: PoseWithCovarianceStamped,
    map_frame: str,
    tree: TransformTree,
    localizer: RobotLocalizer,
    fix: Fix | None,
) -> str:
    """Gives the heading to the `localizer`, whose last pose is `fix`, or raises why not.

    Returns a warning if the message's place is not the robot's.
    """
    frame, sent = message.header.frame_id.lstrip("/") or map_frame, message.pose.pose
    if not (own := Transform.of(sent.position, sent.orientation)):
        raise LocalizerError("its position is not finite, or its quaternion is no rotation")
    if not (origin := tree.between(map_frame, frame, rigid=True)):
        raise LocalizerError(f"its frame {frame!r} is not {map_frame!r}, nor fixed to it")
    pose, covariance = origin.then(own).pose, message.pose.covariance
    time, elsewhere = stamp_of(message, 0.0), ""
    if fix and fix.position is not None and fix.covariance is not None:
        apart = abs(pose.place - complex(*fix.position[:2]))
        variance = (
            max(_CLICK_VARIANCE, covariance[0], covariance[7]) + fix.covariance[:2, :2].trace()
        )
        if apart > AGREES * sqrt(variance):
            elsewhere = f"the ranges put the robot {apart:.0f} m from there"
    # Nav2's simple commander sends an empty message again and again if it was told no pose.
    is_empty = own == Transform() and not (time or covariance.any())
    has_heading = localizer.pose_basis().has_heading
    if is_empty and (elsewhere or has_heading or not fix):
        raise LocalizerError("it is an empty message")
    # A script that is run again sends the pose that the robot had at first.
    if elsewhere and has_heading:
        raise LocalizerError(f"{elsewhere}, and it has a heading")
    localizer.set_heading(pose.yaw, float(covariance[35]), time or None)
    return elsewhere and f"taking just the heading of the initial pose: {elsewhere}"
