"""The other end of the feed: a socket of our own on loopback, or a pseudo-terminal."""

import os
import socket
import time
import tty
from contextlib import suppress

import pytest

mavlink = pytest.importorskip("pymavlink.dialects.v20.common")
POSE = "VISION_POSITION_ESTIMATE"


class Autopilot:
    """Decodes with pymavlink. `address` is what the feed is given."""

    def __init__(self, link=None, system=7):
        self.messages, self._link = [], link
        self.codec = mavlink.MAVLink(None, system, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self.codec.robust_parsing = True
        if link:
            pytest.importorskip("serial")
            self.address = f"{link}:115200"
            self.plug_in()
        else:
            self._socket, self._peer = socket.socket(type=socket.SOCK_DGRAM), None
            self._socket.bind(("127.0.0.1", 0))
            self._socket.setblocking(False)
            self.address = f"udp:127.0.0.1:{self._socket.getsockname()[1]}"

    def plug_in(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self._link.symlink_to(os.ttyname(self._ends[1]))

    def close(self):
        if self._link:
            self._link.unlink()
            for end in self._ends:
                os.close(end)
        else:
            self._socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def got(self, kind):
        with suppress(BlockingIOError):
            for _ in range(10_000):
                if self._link:
                    data = os.read(self._ends[0], 4096)
                else:
                    data, self._peer = self._socket.recvfrom(4096)
                self.messages += self.codec.parse_buffer(data) or []
        return [message for message in self.messages if message.get_type() == kind]

    def kinds(self):
        self.got("")
        return {message.get_type() for message in self.messages}

    def say(self, message):
        until(lambda: self.got("HEARTBEAT"))
        data = message if isinstance(message, bytes) else message.pack(self.codec)
        os.write(self._ends[0], data) if self._link else self._socket.sendto(data, self._peer)

    def beat(self, armed=False):
        kinds = mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
        self.say(
            self.codec.heartbeat_encode(*kinds, armed * mavlink.MAV_MODE_FLAG_SAFETY_ARMED, 0, 0)
        )


def until(condition, seconds=20):
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.01)
    return result
