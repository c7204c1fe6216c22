"""A robot for the real node, built as Nav2's guide builds one: wheels on a topic, an EKF in TF.

It runs on simulated time, and waits for the node, so a busy machine changes nothing.
"""

from cmath import rect

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from helpers import HALL, HEIGHT, distances
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage
from toa_localizer.msg import RangeArray

from toa_localizer.arrays import wrap
from toa_localizer.formats.messages.readers import stamp_of
from toa_localizer.formats.messages.transform_tree import Transform
from toa_localizer.formats.records import RangeMessage
from toa_localizer.pose import Pose
from toa_localizer.ros.conversions import header, point, range_message, stamp, transform, turn

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
START, TICK = Pose(5 + 2j, 0.4), 0.05
Estimate = PoseWithCovarianceStamped


def pose_of(message):
    return Transform.of(message.pose.pose.position, message.pose.pose.orientation).pose


def is_near(pose, truth, metres=0.1, radians=0.1):
    return abs(pose.place - truth.place) < metres and abs(wrap(pose.yaw - truth.yaw)) < radians


def initial_pose(pose, time=0.0, frame="map"):
    """As rviz sends it, or with no `time` as the simple commander does."""
    message = Estimate(header=header(time, frame)) if time else Estimate()
    message.header.frame_id = frame
    message.pose.pose.position = point([pose.place.real, pose.place.imag])
    message.pose.pose.orientation = turn(pose.yaw)
    message.pose.covariance[[0, 7, 35]] = (0.25, 0.25, 0.0685) if time else 0
    return message


class WheeledRobot:
    """`sends` holds those of `ranges`, `topic` and `tf` that are on. `tags` are their places."""

    def __init__(self, probe, space=""):
        self.probe, self.space, self.sends = probe, space, {"ranges", "topic", "tf"}
        self.time, self.truth, self.wheels, self.ekf = 100.0, START, Pose(), Pose(-3 + 1j, 2.0)
        self.anchors, self.tags, self.frame = HALL, {"": (0.0, 0.0, HEIGHT)}, "odom"
        self.clocks, self.spares = {}, {}  # offsets of what it sends, and tags that lie about
        self.path, self._random = [], np.random.default_rng(1)
        self.poses = probe.collect(Estimate, f"{space}/toa_localizer/pose")
        self._tf = probe.collect(TFMessage, f"{space}/tf")
        self._reports = probe.collect(DiagnosticArray, "/diagnostics")
        kinds = {"ranges": RangeArray, "odom": Odometry, "tf": TFMessage, "initialpose": Estimate}
        make = probe.node.create_publisher
        self._out = {name: make(kind, f"{space}/{name}", 100) for name, kind in kinds.items()}
        self._out["clock"] = make(Clock, "/clock", 10)
        self._static = make(TFMessage, f"{space}/tf_static", LATCHED)

    def start(self, *words, **parameters):
        """Starts a node, and forgets what an earlier one has sent."""
        self.probe.until(lambda: not self._out["ranges"].get_subscription_count())
        node = self.probe.localizer(*words, use_sim_time=True, **parameters)
        self.connect()
        return node

    def connect(self):
        self.probe.until(lambda: all(out.get_subscription_count() for out in self._out.values()))
        self.probe.until(
            lambda: self.probe.node.count_publishers(f"{self.space}/toa_localizer/pose")
        )
        self.probe.spin(0.5)  # the node has to find us too
        for sent in (self.poses, self._tf, self._reports, self.path):
            sent.clear()

    def mount(self, **places):
        """Sends the URDF: frames by their parents and places."""
        links = [
            transform(1.0, parent, name, list(at), 0.0) for name, (parent, at) in places.items()
        ]
        self._static.publish(TFMessage(transforms=links))

    def tell(self, message):
        self._out["initialpose"].publish(message)
        self.probe.spin(0.3)

    def go(self, seconds, speed=0.0, turn_rate=0.0, carried=0j, lead=0.17):
        """Drives, or is `carried` at that velocity. Its wheels err, and its EKF hardly does.

        It waits for the node whenever it is `lead` seconds ahead of the latest pose.
        """
        step = Pose(speed * TICK * rect(1, turn_rate * TICK / 2), turn_rate * TICK)
        for _ in range(round(seconds / TICK)):
            self.time, (place, yaw, *_) = round(self.time + TICK, 6), self.truth.then(step)
            self.truth = Pose(place + carried * TICK, yaw)
            self.wheels = self.wheels.then(Pose(1.02 * step.place, 1.06 * step.yaw))
            self.ekf = self.ekf.then(Pose(step.place, 0.995 * step.yaw))
            self.path.append(
                (self.time, self.truth, self.ekf if "tf" in self.sends else self.wheels)
            )
            self._send()
            self.probe.spin(0.008)
            if self.poses and "ranges" in self.sends:
                self.probe.until(lambda: stamp_of(self.poses[-1], 0) > self.time - lead)
        self.probe.spin(0.2)

    def transforms(self):
        """Each map -> odom so far, as its stamp and the transform."""
        items = [item for message in self._tf for item in message.transforms]
        return [
            (stamp_of(item, 0), Transform.of(item.transform.translation, item.transform.rotation))
            for item in items
            if (item.header.frame_id, item.child_frame_id) == ("map", "odom")
        ]

    def is_placed(self):
        """Whether the transform is fresh: dated a second ahead, give or take."""
        return any(time > self.time + 0.5 for time, _ in self.transforms()[-1:])

    def composed(self):
        """The robot's pose in the map as TF gives it now."""
        assert self.is_placed(), self.status("transform").message
        return self.transforms()[-1][1].pose.then(self.path[-1][2])

    def misses(self):
        """At each tick that TF can answer for, how far its pose is from the truth."""
        times, sent = zip(*self.transforms())
        return [
            abs(
                sent[np.searchsorted(times, time, "right") - 1].pose.then(odometry).place
                - truth.place
            )
            for time, truth, odometry in self.path
            if times[0] <= time <= times[-1]
        ]

    def status(self, name):
        """From the next diagnostics."""
        self._reports.clear()
        found = self.probe.until(lambda: self._reports)[-1].status
        return next(own for own in found if own.name.endswith(f": {name}"))

    def _send(self):
        self._out["clock"].publish(Clock(clock=stamp(self.time)))
        at = {name: self.time + self.clocks.get(name, 0) for name in ("ranges", "topic", "tf")}
        if "tf" in self.sends:
            place, yaw, *_ = self.ekf
            link = transform(at["tf"], "odom", "base_link", [place.real, place.imag], yaw)
            wheel = transform(self.time, "base_link", "wheel", [0.0, 0.2], 0.0)
            for own in (link, wheel, wheel):  # /tf is a robot's busiest topic
                self._out["tf"].publish(TFMessage(transforms=[own]))
        if "topic" in self.sends:
            message = Odometry(header=header(at["topic"], self.frame), child_frame_id="base_link")
            message.pose.pose = initial_pose(self.wheels).pose.pose
            self._out["odom"].publish(message)
        places = dict(self.spares)
        for tag, (x, y, z) in self.tags.items():
            place = self.truth.then(Pose(complex(x, y))).place
            places[tag] = place.real, place.imag, z
        for tag, place in places.items() if "ranges" in self.sends else ():
            exact = distances(self.anchors, place)
            values = (exact + 0.03 * self._random.normal(size=len(exact))).tolist()
            ranges = [(anchor, value, 0.0) for anchor, value in zip(self.anchors, values)]
            self._out["ranges"].publish(range_message(RangeMessage(at["ranges"], tag, ranges)))
