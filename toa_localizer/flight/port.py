"""The way to a flight controller: a serial port or UDP. Neither ever blocks, or lets a queue grow.

pymavlink's own connections are not used, as they guess from the name, and may execute a file.
"""

import os
import re
from importlib.util import find_spec
from select import select
from typing import NamedTuple, Protocol

from toa_localizer.errors import LocalizerError, MissingPackageError

_USUAL_BAUD = 57_600  # of a telemetry port
_BAUDS, _PORTS = range(1200, 12_000_001), range(1, 65_536)
# Bytes: the most that are read at once, and that may wait on a serial port, which are two poses.
_CHUNK, _BACKLOG = 4096, 260


class Address(NamedTuple):
    """A host and its port, or a device and its baud rate."""

    is_udp: bool
    name: str
    number: int


def address_of(text: str) -> Address:
    if udp := re.fullmatch(r"udp:(?:\[([\w:.%]+)\]|([\w.-]+)):([0-9]{1,9})", text):
        address, allowed = Address(True, udp[1] or udp[2], int(udp[3])), _PORTS
    elif device := re.fullmatch(r"((?:[./][^\0]*?|COM\d+))(?::([0-9]{1,9}))?", text):
        address, allowed = Address(False, device[1], int(device[2] or _USUAL_BAUD)), _BAUDS
    else:
        forms = "udp:HOST:PORT or a device such as /dev/ttyUSB0:57600"
        raise LocalizerError(f"mavlink must be {forms}, not {text!r}")
    if address.number not in allowed:
        what = "port" if address.is_udp else "baud rate"
        raise LocalizerError(f"mavlink's {what} must be from {allowed[0]} to {allowed[-1]}")
    return address


class Port(Protocol):
    """Making one, reading and writing all raise errors of their own kinds once it has gone."""

    def read(self) -> bytes:
        """What has come, which may be nothing."""

    def write(self, data: bytes) -> bool:
        """Returns whether there was room for the `data`."""

    def close(self) -> None: ...


def check_driver(address: Address) -> None:
    if not address.is_udp and find_spec("serial") is None:
        raise MissingPackageError("MAVLink on a serial port", "pyserial", "python3-serial")


def opened(address: Address) -> Port:
    return _Udp(address) if address.is_udp else _Serial(address)


class _Udp:
    """Sends to the address, and hears only what comes back from there."""

    def __init__(self, address: Address) -> None:
        import socket  # slow to import, and most commands need none

        found = socket.getaddrinfo(address.name, address.number, type=socket.SOCK_DGRAM)
        family, kind, _, _, where = min(found, key=lambda own: own[0])  # autopilots speak IPv4
        self._socket = socket.socket(family, kind)
        self.close = self._socket.close
        try:
            self._socket.setblocking(False)
            self._socket.connect(where)
        except OSError:
            self.close()
            raise

    def read(self) -> bytes:
        try:
            return self._socket.recv(_CHUNK)
        except (BlockingIOError, ConnectionError):  # the latter says that nothing listens yet
            return b""

    def write(self, data: bytes) -> bool:
        try:
            return bool(self._socket.send(data))
        except (BlockingIOError, ConnectionError):
            return False


class _Serial:
    def __init__(self, address: Address) -> None:
        import serial

        self._port = serial.Serial(address.name, address.number, timeout=0, write_timeout=0)
        self.close = self._port.close

    def read(self) -> bytes:
        return bytes(self._port.read(_CHUNK))

    def write(self, data: bytes) -> bool:
        port = self._port
        # pyserial would spin on a port that takes nothing.
        is_full = os.name == "posix" and not select([], [port], [], 0)[1]
        return not is_full and port.out_waiting <= _BACKLOG and port.write(data) == len(data)
