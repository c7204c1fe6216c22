"""A simulated robot: ranges, odometry with its TF or an IMU, and the true pose."""

from collections.abc import Iterator
from itertools import repeat

from geometry_msgs.msg import Pose, PoseStamped

from toa_localizer.formats.parameters import SPECS
from toa_localizer.formats.records import (
    DifferenceMessage,
    ImuMessage,
    OdometryMessage,
    RangeMessage,
)
from toa_localizer.formats.site_file import read_site
from toa_localizer.radio.settings import SettingSpec
from toa_localizer.ros.conversions import header, point, transform, turn
from toa_localizer.ros.frames.broadcaster import broadcaster
from toa_localizer.ros.source import SourceNode
from toa_localizer.simulation.robot import Scenario, simulate, with_imu

_SPECS = {
    "anchors": SPECS["anchors"],
    "pace": SettingSpec(1.0, "Simulated seconds in one real second.", bounds=(0.01, 20.0)),
    **Scenario.specs(),
}


class SimulatorNode(SourceNode):
    def __init__(self) -> None:
        super().__init__("toa_simulator", _SPECS)
        self._site = read_site(self.values["anchors"])
        self.offer(self.values["differences"])
        self._truth = self.create_publisher(PoseStamped, "truth", 1000)
        self._broadcast = broadcaster(self)

    def steps(self) -> Iterator[float]:
        scenario, start = Scenario.among(self.values), self.now()
        moments = simulate(self._site, scenario)
        for moment, imu in (
            with_imu(moments, scenario) if scenario.inertial else zip(moments, repeat(None))
        ):
            time, (place, yaw, *_), truth = start + moment.time, moment.odometry, moment.truth
            position = point([truth.place.real, truth.place.imag, scenario.height])
            pose = Pose(position=position, orientation=turn(truth.yaw))
            self._truth.publish(PoseStamped(header=header(time, "map"), pose=pose))
            if imu:
                self.send(ImuMessage(time, *imu))
            else:
                self._broadcast(
                    [transform(time, "odom", "base_link", [place.real, place.imag], yaw)]
                )
                self.send(OdometryMessage(time, place.real, place.imag, yaw))
            self.send(
                DifferenceMessage(time, "", [(*own, 0.0) for own in moment.differences])
                if scenario.differences
                else RangeMessage(time, "", [(a, r, 0.0) for a, r in moment.ranges.items()])
            )
            yield 1 / (scenario.rate * self.values["pace"])
