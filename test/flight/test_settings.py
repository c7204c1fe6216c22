from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from toa_localizer import LocalizerError
from toa_localizer.flight.port import address_of
from toa_localizer.flight.settings import FlightSettings

BY_PATH = "/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0"


@pytest.mark.parametrize(
    "text, address",
    [
        ("udp:127.0.0.1:14550", (True, "127.0.0.1", 14550)),
        ("udp:[::1]:1", (True, "::1", 1)),
        ("/dev/ttyFC", (False, "/dev/ttyFC", 57600)),
        (BY_PATH, (False, BY_PATH, 57600)),
        (f"{BY_PATH}:921600", (False, BY_PATH, 921600)),
    ],
)
def test_addresses(text, address):
    assert address_of(text) == address


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"mavlink": "udp:127.0.0.1:9"}, "needs the bearing"),
        ({"mavlink": "udp:127.0.0.1", "bearing": 0}, "udp:HOST:PORT or a device"),
        ({"mavlink": "tcp:127.0.0.1:9", "bearing": 0}, "udp:HOST:PORT or a device"),
        ({"mavlink": "udp:127.0.0.1:70000", "bearing": 0}, "port must be from 1 to 65535"),
        ({"mavlink": "/dev/ttyFC:0", "bearing": 0}, "baud rate must be"),
        ({"origin_latitude": 1, "origin_longitude": 2}, "an origin needs the bearing"),
        ({"origin_latitude": 1, "bearing": 0}, "both the origin's"),
        ({"mavlink_height": True, "bearing": 0}, "MAVROS always sends an attitude"),
        ({"mavlink": "/dev/ttyFC", "bearing": 0, "origin_altitude": 9}, "give origin_elevation"),
        ({"ground_check": True}, "needs mavlink"),
        ({"bearing": "north"}, "bearing must be a number"),
    ],
)
def test_what_is_refused_before_any_port_is_opened(settings, cause):
    with pytest.raises(LocalizerError, match=cause):
        FlightSettings(**settings)


@given(st.sampled_from(["", "udp:", "/"]), st.text("a1:.[]\0\n²", max_size=12))
def test_any_text_is_an_address_or_a_clear_error(start, rest):
    with suppress(LocalizerError):
        assert address_of(start + rest).number > 0
