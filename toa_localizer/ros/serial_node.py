"""A driver for radios that print their ranges on a serial port."""

from threading import Event, Thread
from time import monotonic
from typing import Any

from toa_localizer.errors import MissingPackageError
from toa_localizer.formats.parameters import SPECS
from toa_localizer.formats.records import RangeMessage
from toa_localizer.formats.serial.lines import LineReader
from toa_localizer.formats.serial.polling import Poller, requests_of
from toa_localizer.formats.serial.shell import Shell
from toa_localizer.formats.site_file import read_site
from toa_localizer.formats.text.text_file import MAX_LINE
from toa_localizer.msg import RangeArray
from toa_localizer.radio.settings import SettingSpec
from toa_localizer.ros.conversions import range_message
from toa_localizer.ros.running import BaseNode

_SPECS = {
    "port": SettingSpec(
        "/dev/ttyACM0",
        "The serial device; a name in /dev/serial/by-id stays the same.",
        is_path=True,
    ),
    "baud": SettingSpec(115200, "The port's speed.", "Bd", bounds=(50, 12_000_000)),
    "tag": SettingSpec("", "The tag's id, where the device prints none."),
    "command": SettingSpec(
        "",
        "Typed into the device's shell while it is silent, such as lec. A request for one"
        " range, such as AT+ANCHOR_SEND={anchor},1,A, is sent again and again.",
    ),
    "anchors": SPECS["anchors"],
}
_RETRY = 0.5  # seconds between attempts to open the port


class SerialNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("toa_serial", _SPECS)
        try:
            import serial
        except ImportError:
            raise MissingPackageError("the serial driver", "pyserial", "python3-serial") from None
        file = self.values["anchors"]
        self._requests = requests_of(
            self.values["command"], lambda: read_site(file).ids if file else ()
        )
        self._publisher = self.create_publisher(RangeArray, "ranges", 100)
        self._ending = Event()
        self._thread = Thread(target=self._stay_connected, args=(serial.Serial,), daemon=True)
        self._thread.start()

    def finish(self) -> None:
        self._ending.set()
        self._thread.join(2)

    def _stay_connected(self, connect: Any) -> None:
        name, last_problem = self.values["port"], ""
        while not self._ending.is_set():
            try:
                with connect(name, int(self.values["baud"]), timeout=0.02, write_timeout=1) as port:
                    self.get_logger().info(f"connected to {name}")
                    last_problem = ""
                    self._read(port)
            except Exception as error:  # besides its own, pyserial lets termios' errors through
                if str(error) != last_problem:
                    self.get_logger().warning(f"{name}: {error}; trying again")
                last_problem = str(error)
                self._ending.wait(_RETRY)

    def _read(self, port: Any) -> None:
        rest, reader, start = b"", LineReader(), monotonic()
        shell = Poller(self._requests) if self._requests else Shell(self.values["command"], start)
        while not self._ending.is_set():
            data = port.read(port.in_waiting or 1)
            shell.on_output(data)
            *lines, rest = (rest + data).replace(b"\r", b"\n").split(b"\n")
            rest = rest[-MAX_LINE:]
            for line in lines:
                if reading := reader.read(line.decode(errors="replace")):
                    shell.on_ranges(monotonic())
                    record = RangeMessage(
                        self.now(), reading.tag or self.values["tag"], reading.ranges
                    )
                    self._publisher.publish(range_message(record))
                elif line.startswith(b"+ERR="):
                    self.warn_once(f"the module answers {line[:20].decode(errors='replace')}")
            keys = shell.keys(monotonic())
            if keys and self.values["command"]:
                port.write(keys)
            elif keys:
                self.warn_once("no ranges in a known format: check the baud rate, or set command")
