import os
import re
import select
import tty

import pytest

pytest.importorskip(
    "toa_localizer.msg", reason="needs ROS 2 and the built package: see scripts/test"
)

from helpers import HALL, anchors_csv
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


def test_it_asks_a_reyax_module_for_each_range(probe):
    link, messages = probe.folder / "ttyUWB", probe.collect(RangeArray, "/ranges")
    device, port = plug_in(link)
    request = "AT+ANCHOR_SEND={anchor},1,A"
    probe.start("serial", port=link, command=request, anchors=anchors_csv(probe.folder))
    typed = b""
    for _ in range(200):  # The module answers only a line that ends with CR LF, and A2 is off.
        assert select.select([device], [], [], 20)[0]
        *lines, typed = (typed + os.read(device, 100)).split(b"\r\n")
        for name in (re.fullmatch(rb"AT\+ANCHOR_SEND=(\w+),1,A", line)[1] for line in lines):
            os.write(device, b"+OK\r\n" + b"+ANCHOR_RCV=%s,1,B,310 cm\r\n" % name * (name != b"A2"))
        probe.spin(0.01)
        if len(messages) >= 15:
            break
    assert {(r.anchor, r.range) for m in messages for r in m.ranges} == {
        (name, 3.1) for name in HALL if name != "A2"
    }
    os.close(device)
    os.close(port)
