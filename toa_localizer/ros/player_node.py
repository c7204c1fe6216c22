"""Publishes any recording that the command reads, with its own stamps."""

from collections.abc import Iterator
from itertools import chain
from os.path import isfile

from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.bags.playback import odometry_topic
from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.messages.imu import OWN_FRAME, ImuFields
from toa_localizer.formats.messages.transform_tree import USUAL_BASE
from toa_localizer.formats.parameters import SPECS
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.recording import Recording
from toa_localizer.formats.records import DifferenceMessage, ImuMessage, RadioMessage
from toa_localizer.formats.site_file import read_site
from toa_localizer.radio.settings import SettingSpec
from toa_localizer.ros.conversions import stamp, transform
from toa_localizer.ros.source import SourceNode
from toa_localizer.ros.topics.types import LATCHED

_SPECS = {
    "recording": SettingSpec("", "A table, a serial log or a bag.", is_path=True),
    "odom": SettingSpec("", "The odometry: a table, or a topic of the bag.", is_path=True),
    "find_odom": SettingSpec(False, "Whether to play the bag's topic `odom`, if odom is not set."),
    "anchors": SPECS["anchors"],
    "pace": SettingSpec(
        1.0, "Recorded seconds in one real second; 0 is as fast as is safe.", bounds=(0, 1e3)
    ),
    "clock": SettingSpec(False, "Whether to publish /clock."),
    **RangeFields.specs(),
    **AltimeterFields.specs(),
    **ImuFields.specs(),
    "base_frame": SPECS["base_frame"],
}
_SHORTEST, _LONGEST = 0.004, 2.0  # seconds between messages: at pace 0, and at most


class PlayerNode(SourceNode):
    def __init__(self) -> None:
        super().__init__("toa_player", _SPECS)
        values = self.values
        if not values["recording"]:
            raise LocalizerError("the parameter recording must name a file or a bag")
        anchors = read_site(values["anchors"]).index if values["anchors"] else None
        recording, odom = Recording(values["recording"], RangeFields.among(values)), values["odom"]
        if (odom or values["find_odom"]) and not isfile(odom):
            odom = odometry_topic(recording.topics(), odom or "odom", self.get_namespace()) or odom
        self._base = values["base_frame"] or USUAL_BASE
        altimeter, imu = AltimeterFields.among(values), ImuFields.among(values)
        events = recording.events(anchors, odom, altimeter, imu=imu, base=self._base)
        first = [next(events)]  # a bad recording stops the start
        while not isinstance(first[-1], RadioMessage):
            first.append(next(events))
        self._events = chain(first, events)
        self.offer(differences=isinstance(first[-1], DifferenceMessage))
        self._time = self.create_publisher(Clock, "/clock", 10) if values["clock"] else None

    def steps(self) -> Iterator[float]:
        pace, last, place = self.values["pace"], None, (0.0, 0.0, 0.0)
        mounts = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        for event in self._events:
            time = event.time
            if last is not None:
                yield min(max(time - last, 0.0) / pace, _LONGEST) if pace else _SHORTEST
            last = time
            if self._time:
                self._time.publish(Clock(clock=stamp(time)))
            if isinstance(event, ImuMessage) and event.place != place:
                place = event.place
                mount = transform(time, self._base, OWN_FRAME, list(place), 0.0)
                mounts.publish(TFMessage(transforms=[mount]))
            self.send(event)
