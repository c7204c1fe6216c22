import os
import select
import tty

import pytest

pytest.importorskip(
    "toa_localizer.msg", reason="needs ROS 2 and the built package: see scripts/test"
)

from rcl_interfaces.srv import ListParameters
from toa_localizer.msg import RangeArray


def plug_in(link):
    device, port = os.openpty()
    tty.setraw(port)
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(port))
    return device, port


def test_it_wakes_the_device_and_reconnects_after_the_cable_is_pulled(probe):
    link, messages = probe.folder / "ttyUWB", probe.collect(RangeArray, "/ranges")
    node = probe.start("serial", port=link, command="lec", tag="t")
    probe.call(ListParameters, "/toa_serial/list_parameters")  # now each has found the other
    for metres in (3.1, 4.2):
        device, port = plug_in(link)
        typed = b""
        while metres == 3.1 and typed != b"lec\r\r\r\rlec\r":
            assert select.select([device], [], [], 20)[0], f"the driver typed only {typed}"
            typed += os.read(device, 100)
        probe.spin(1.5)  # for it to connect again
        for piece in (b"\xff\xfedwm> lec\r\nDIST,1,AN0,0CA8,0.00,", b"0.00,2.25,%.2f\r\n" % metres):
            os.write(device, piece)
            probe.spin(0.2)
        (message,) = probe.until(lambda: messages)
        assert (message.tag, message.ranges[0].anchor, message.ranges[0].range) == (
            "t",
            "0CA8",
            metres,
        )
        messages.clear()
        os.close(device)
        os.close(port)
    assert probe.interrupt(node).count("connected to") == 2
