"""The link to an autopilot: it stays connected, beats its heart, sets the origin, and listens.

Beside poses, it sends only heartbeats, the origin and, if asked to, a request for the attitude.
"""

from contextlib import suppress
from math import degrees, inf, radians
from threading import Event, RLock, Thread
from time import monotonic
from typing import Any

from toa_localizer.errors import MissingPackageError
from toa_localizer.flight.port import Port, address_of, check_driver, opened
from toa_localizer.geodesy import Geodetic

# Copter's failsafe needs some origin. At Greenwich, true north is nearly magnetic north.
STAND_IN = Geodetic(radians(51.4779), 0.0)
# Seconds between two looks at the port, two tries to open it and two heartbeats, and after which
# the autopilot or its attitude is silent.
_POLL, _RETRY, _BEAT, _SILENCE, _ATTITUDE_LASTS = 0.02, 0.5, 1.0, 3.0, 0.5
_READS = 64  # at one look
_ATTITUDE_MICROSECONDS = 100_000


class Autopilot:
    """Works in a thread of its own until it is closed. It is told the `origin`, if there is one."""

    def __init__(self, address: str, origin: Geodetic | None, wants_attitude: bool = False) -> None:
        try:
            from pymavlink.dialects.v20 import common
        except ImportError:
            raise MissingPackageError("MAVLink", "pymavlink") from None
        self._name, self._address = address, address_of(address)
        check_driver(self._address)
        self.dialect, self._origin, self._wants_attitude = common, origin, wants_attitude
        self._codec = common.MAVLink(None, 1, common.MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY)
        self._codec.robust_parsing = True
        self._port: Port | None = None
        self._failure, self._heard, self._beaten = "", -inf, -inf
        self._has_origin = self._is_armed = False
        self._yaw = -inf, 0.0
        self._lock, self._ending = RLock(), Event()
        self._open()
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str:
        """What is wrong with the link, or ""."""
        if self._failure:
            return f"{self._name}: {self._failure}; trying again"
        if monotonic() - self._heard > _SILENCE:
            return f"no heartbeat from an autopilot on {self._name}: check the port and its speed"
        if self._origin and not self._has_origin:
            return "no origin has come back: the autopilot is not ready for one, or has one already"
        return ""

    @property
    def yaw(self) -> float | None:
        """The vehicle's own heading in radians, clockwise from north, if it has just sent it."""
        time, yaw = self._yaw
        return yaw if monotonic() - time < _ATTITUDE_LASTS else None

    def send(self, message: Any) -> bool:
        """Returns whether the port has taken the `message`."""
        with self._lock:
            if not self._port:
                return False
            data, self._codec.seq = message.pack(self._codec), (self._codec.seq + 1) % 256
            try:
                return self._port.write(data)
            except Exception as error:  # besides its own, pyserial lets termios' errors through
                self._drop(error)
                return False

    def close(self) -> None:
        self._ending.set()
        self._thread.join(2)
        self._drop("closed")

    def _run(self) -> None:
        while not self._ending.wait(_POLL if self._port else _RETRY):
            if not self._port:
                self._open()
            for message in self._received():
                self._take(message)
            if monotonic() - self._beaten >= _BEAT:
                self._beat()

    def _open(self) -> None:
        try:
            self._port, self._failure = opened(self._address), ""
        except Exception as error:
            self._failure = str(error)
        else:
            self._beat()

    def _drop(self, cause: object) -> None:
        with self._lock, suppress(Exception):
            port, self._port, self._failure = self._port, None, str(cause)
            self._has_origin = False  # the autopilot may be starting anew
            if port:
                port.close()

    def _received(self) -> list[Any]:
        data = b""
        with self._lock:
            try:
                for _ in range(_READS):
                    if not (self._port and (more := self._port.read())):
                        break
                    data += more
            except Exception as error:
                self._drop(error)
        return self._codec.parse_buffer(data) or []

    def _take(self, message: Any) -> None:
        kind, dialect, is_silent = (
            message.get_type(),
            self.dialect,
            monotonic() - self._heard > _SILENCE,
        )
        if kind == "HEARTBEAT" and message.autopilot != dialect.MAV_AUTOPILOT_INVALID and is_silent:
            self._codec.srcSystem, self._has_origin = message.get_srcSystem(), False
        if message.get_srcSystem() != self._codec.srcSystem:
            return
        if kind == "HEARTBEAT" and message.autopilot != dialect.MAV_AUTOPILOT_INVALID:
            self._heard = monotonic()
            self._is_armed = bool(message.base_mode & dialect.MAV_MODE_FLAG_SAFETY_ARMED)
        elif kind == "GPS_GLOBAL_ORIGIN" or (kind == "GLOBAL_POSITION_INT" and message.lat):
            self._has_origin = True  # ArduPilot answers only to the first that it gets
        elif kind == "ATTITUDE" and abs(message.yaw) < inf:
            self._yaw = monotonic(), message.yaw

    def _beat(self) -> None:
        codec, dialect, is_first = self._codec, self.dialect, self._beaten == -inf
        self._beaten, system = monotonic(), codec.srcSystem
        kinds = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID
        self.send(codec.heartbeat_encode(*kinds, 0, 0, dialect.MAV_STATE_ACTIVE))
        # A new origin would move a vehicle in flight, so its heartbeat gets a second to say so.
        if self._origin and not (self._has_origin or self._is_armed or is_first):
            latitude, longitude = (round(degrees(angle) * 1e7) for angle in self._origin[:2])
            millimetres = round(self._origin.altitude * 1e3)
            self.send(codec.set_gps_global_origin_encode(system, latitude, longitude, millimetres))
        if self._wants_attitude and self.yaw is None:
            request = dialect.MAVLINK_MSG_ID_ATTITUDE, _ATTITUDE_MICROSECONDS, 0, 0, 0, 0, 0
            command = system, dialect.MAV_COMP_ID_AUTOPILOT1, dialect.MAV_CMD_SET_MESSAGE_INTERVAL
            self.send(codec.command_long_encode(*command, 0, *request))
