"""The link to an autopilot: it stays connected, beats its heart, sets the origin, and listens.

Beside poses, it sends only heartbeats, the origin, and requests for the origin and the attitude.
"""

from contextlib import suppress
from math import inf
from threading import Event, RLock, Thread
from time import monotonic
from typing import Any, NamedTuple

from toa_localizer.errors import MissingPackageError
from toa_localizer.flight.port import Port, address_of, check_driver, opened

# Seconds between two looks at the port, two tries to open it and two heartbeats, and after which
# the autopilot or its attitude is silent.
_POLL, _RETRY, _BEAT, _SILENCE, _ATTITUDE_LASTS = 0.02, 0.5, 1.0, 3.0, 0.5
_READS = 64  # at one look
_ATTITUDE_MICROSECONDS = 100_000
_SAME_ORIGIN = 100  # in 1e-7 degrees, which is about a metre


class Origin(NamedTuple):
    """In degrees on WGS 84, and in metres above sea level."""

    latitude: float
    longitude: float
    elevation: float


class Autopilot:
    """Works in a thread of its own until it is closed. It is told the `origin`, if there is one."""

    def __init__(self, address: str, origin: Origin | None, wants_attitude: bool = False) -> None:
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
        self._its_origin: tuple[int, int] | None = None  # in 1e-7 degrees
        self.is_armed = False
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
        return self.origin_problem

    @property
    def has_origin(self) -> bool:
        return self._its_origin is not None

    @property
    def origin_problem(self) -> str:
        """Why the autopilot is not known to have the origin that it is told, or ""."""
        if not self._origin:
            return ""
        if not (its := self._its_origin):
            return "no origin has come back: the autopilot is not ready for one"
        if max(abs(a - b) for a, b in zip(its, _scaled(self._origin))) > _SAME_ORIGIN:
            place = f"{its[0] / 1e7:.6f}, {its[1] / 1e7:.6f}"
            return f"the autopilot has another origin, {place}: restart it, or give that one"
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
            self._its_origin = None  # the autopilot may be starting anew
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
            self._codec.srcSystem, self._its_origin = message.get_srcSystem(), None
        if message.get_srcSystem() != self._codec.srcSystem:
            return
        if kind == "HEARTBEAT" and message.autopilot != dialect.MAV_AUTOPILOT_INVALID:
            self._heard = monotonic()
            self.is_armed = bool(message.base_mode & dialect.MAV_MODE_FLAG_SAFETY_ARMED)
        elif kind == "GPS_GLOBAL_ORIGIN":
            self._its_origin = message.latitude, message.longitude
        elif kind == "ATTITUDE" and abs(message.yaw) < inf:
            self._yaw = monotonic(), message.yaw

    def _beat(self) -> None:
        codec, dialect = self._codec, self.dialect
        self._beaten = monotonic()
        kinds = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID
        self.send(codec.heartbeat_encode(*kinds, 0, 0, dialect.MAV_STATE_ACTIVE))
        if self._wants_attitude and self.yaw is None:
            interval = dialect.MAVLINK_MSG_ID_ATTITUDE, _ATTITUDE_MICROSECONDS
            self._command(dialect.MAV_CMD_SET_MESSAGE_INTERVAL, *interval)
        if self._beaten - self._heard > _SILENCE:
            return
        # A new origin would move a vehicle in flight.
        if self._origin and self.origin_problem and not self.is_armed:
            place = *_scaled(self._origin), round(self._origin.elevation * 1e3)
            self.send(codec.set_gps_global_origin_encode(codec.srcSystem, *place))
        # ArduPilot answers only to the first origin that it gets.
        if self.origin_problem or (self._wants_attitude and not self.has_origin):
            origin = dialect.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN
            self._command(dialect.MAV_CMD_REQUEST_MESSAGE, origin, 0)

    def _command(self, command: int, first: int, second: int) -> None:
        target = self._codec.srcSystem, self.dialect.MAV_COMP_ID_AUTOPILOT1
        self.send(self._codec.command_long_encode(*target, command, 0, first, second, *[0] * 5))


def _scaled(origin: Origin) -> tuple[int, int]:
    return round(origin.latitude * 1e7), round(origin.longitude * 1e7)
