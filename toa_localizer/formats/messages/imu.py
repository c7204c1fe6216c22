"""Reads `sensor_msgs/Imu` as REP 145 has it, and turns it to the robot's axes by TF.

The orientation in the message is never read, as its yaw is not the site's.
"""

from dataclasses import dataclass
from typing import Any

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.readers import frame_of, stamp_of
from toa_localizer.formats.messages.transform_tree import USUAL_BASE, Transform, TransformTree
from toa_localizer.formats.records import ImuMessage
from toa_localizer.formats.text.quantities import RATES
from toa_localizer.pose import rotated
from toa_localizer.radio.settings import SettingGroup, setting

IMU_TYPE = "sensor_msgs/msg/Imu"
OWN_FRAME = "imu_link"  # of the readings that we write


@dataclass(frozen=True)
class ImuFields(SettingGroup):
    imu: str = setting("", "An IMU: its topic, or for the command a table.", is_path=True)
    gyro_unit: str = setting(
        "", "The unit of its angular velocity; otherwise rad/s.", choices=tuple(RATES)
    )


class ImuReader:
    """The IMU's place is that of its frame in `base`, by the static transforms of a `tree`."""

    def __init__(self, fields: ImuFields, tree: TransformTree, base: str) -> None:
        self._divisor = RATES[fields.gyro_unit or "rad/s"]
        self._tree, self._base = tree, base or USUAL_BASE
        self._known: tuple[int, str] | None = None  # what the mount was worked out from
        self._mount = Transform()

    def __call__(self, message: Any, arrival: float) -> ImuMessage:
        for name in ("linear_acceleration", "angular_velocity"):
            if getattr(message, f"{name}_covariance")[0] == -1:
                raise LocalizerError(f"the IMU gives no {name}: choose its topic of raw readings")
        frame = frame_of(message).lstrip("/")
        if self._known != (known := (self._tree.changes, frame)):
            self._known = known
            self._mount = self._tree.between(self._base, frame, rigid=True) or Transform()
        a, w, unit = message.linear_acceleration, message.angular_velocity, self._divisor
        force = rotated(self._mount.turn, (a.x, a.y, a.z))
        rate = rotated(self._mount.turn, (w.x / unit, w.y / unit, w.z / unit))
        return ImuMessage(stamp_of(message, arrival), force, rate, self._mount.shift)
