"""Our bytes, as pymavlink decodes them."""

import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from itertools import count
from math import cos, isnan, radians, sin

import numpy as np
import pytest
from autopilots import POSE, Autopilot, until
from helpers import HALL

from toa_localizer import LocalizerError
from toa_localizer.arrays import wrap
from toa_localizer.flight import autopilot as link
from toa_localizer.flight import feed as feeding
from toa_localizer.flight.feed import Feed
from toa_localizer.flight.settings import FlightSettings
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.vehicle import Vehicle
from toa_localizer.radio.site import Site

COVARIANCE = np.array([[0.04, 0.01, 0.02], [0.01, 0.01, 0.0], [0.02, 0.0, 0.25]])
FIX = Fix(np.array([3.0, 2.0, 1.5]), COVARIANCE, time=100.0, moving=True)


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(link, "_BEAT", 0.05)
    monkeypatch.setattr(link, "_RETRY", 0.05)
    monkeypatch.setattr(feeding, "_PATIENCE", 0.0)


@pytest.fixture(params=["udp", "serial"])
def autopilot(request, tmp_path):
    with Autopilot(tmp_path / "ttyFC" if request.param == "serial" else None) as own:
        yield own


def feed_to(autopilot, anchors=HALL, **settings):
    settings = FlightSettings(mavlink=autopilot.address, **{"bearing": 0, **settings})
    return closing(Feed(settings, Site.of(anchors), Vehicle()))


def sent(autopilot, *fixes, **settings):
    with feed_to(autopilot, **settings) as feed:
        for fix in fixes:
            feed.add(fix, 0.0)
        until(lambda: len(autopilot.got(POSE)) == feed.sent)
    return autopilot.got(POSE)


@pytest.mark.parametrize("bearing", [0, 90, 37.5, 180, -110, 300])
def test_the_pose_is_north_east_and_down_at_any_bearing(autopilot, bearing):
    fix = replace(FIX, yaw=0.4, yaw_variance=0.01)
    (message,) = sent(autopilot, fix, bearing=bearing, mavlink_height=True, mavlink_yaw=True)
    c, s = cos(radians(bearing)), sin(radians(bearing))
    turn = np.array([[c, s, 0], [s, -c, 0], [0, 0, -1]])
    assert (message.x, message.y, message.z) == pytest.approx(turn @ FIX.position, abs=1e-6)
    assert (
        message.roll,
        message.pitch,
        wrap(message.yaw - radians(bearing) + 0.4),
    ) == pytest.approx((0, 0, 0), abs=1e-6)
    upper = np.take(message.covariance, [0, 1, 2, 6, 7, 11])
    assert upper == pytest.approx((turn @ COVARIANCE @ turn.T)[np.triu_indices(3)], abs=1e-7)
    assert message.covariance[20] == pytest.approx(0.01)
    assert abs(message.usec / 1e6 - time.time()) < 60
    assert message.get_srcComponent() == 197 and message.get_msgbuf()[0] == 0xFD


def test_no_heading_is_nan_and_a_weak_height_does_not_spoil_the_rest(autopilot):
    (message,) = sent(autopilot, FIX)
    assert all(map(isnan, (message.roll, message.pitch, message.yaw)))
    assert np.isfinite(message.covariance).all()
    assert np.take(message.covariance, [0, 6, 11]) == pytest.approx([0.04, 0.01, 0.04])


@pytest.mark.parametrize("with_height", [False, True])
def test_px4_gets_no_attitude_by_which_it_would_turn_our_height(autopilot, with_height):
    (message,) = sent(
        autopilot, replace(FIX, yaw=0.4, yaw_variance=0.01), mavlink_height=with_height
    )
    assert {isnan(angle) for angle in (message.roll, message.pitch, message.yaw)} == {with_height}


def test_a_late_pose_is_not_sent(autopilot):
    with feed_to(autopilot) as feed:
        feed.add(FIX, 0.15)
        assert not feed.sent and "after their ranges" in feed.problems()[-1]


def test_a_flat_site_in_utm_keeps_its_millimetres(autopilot):
    anchors = {name: (x + 500_000, y + 5_000_000) for name, (x, y, _) in HALL.items()}
    fix = Fix(np.array([500_003.001, 5_000_002.002]), COVARIANCE[:2, :2], time=1.0)
    (message,) = sent(autopilot, fix, anchors=anchors)
    assert (message.x, message.y, message.z) == pytest.approx((3.001, -2.002, 0), abs=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        {"faults": ("no_ranges",)},
        {"faults": ("ambiguous",), "covariance": 0.2 * np.eye(3)},
        {"covariance": 2 * np.eye(3)},
        {"lever_arm": 0.3},
        {"time": 100.01},
    ],
    ids=str,
)
def test_what_is_not_sent(change):
    with Autopilot() as autopilot:
        fixes = FIX, replace(FIX, **{"time": 100.1, **change}), replace(FIX, time=100.2)
        assert len(sent(autopilot, *fixes)) == 2


def test_stamps_rise_and_only_a_leap_counts_as_a_reset():
    moves = [(100, 0), (100.05, 0.5), (103, 9), (103.05, 15), (103.1, 15), (5, 15), (5.1, 15)]
    fixes = [replace(FIX, time=t, position=FIX.position + [x, 0, 0]) for t, x in moves]
    with Autopilot() as autopilot:
        messages = sent(autopilot, *fixes)
    assert [own.reset_counter for own in messages] == [0, 0, 0, 1, 1, 1, 1]
    assert (np.diff([own.usec for own in messages]) > 0).all()


def test_it_takes_the_vehicles_id_and_sets_the_origin_until_it_comes_back(autopilot):
    origin = {
        "origin_latitude": 47.5,
        "origin_longitude": -8.25,
        "origin_altitude": 460,
        "origin_elevation": 410,
    }
    with feed_to(autopilot, **origin) as feed:
        assert "no heartbeat" in feed.problems()[0] and not feed.notes
        autopilot.say(b"\xfd\x09noise\xfe" + bytes(300))
        autopilot.beat()
        asked = until(
            lambda: [m for m in autopilot.got("SET_GPS_GLOBAL_ORIGIN") if m.target_system == 7]
        )[0]
        assert (asked.latitude, asked.longitude, asked.altitude) == (
            475_000_000,
            -82_500_000,
            410_000,
        )
        assert asked.get_srcSystem() == 7 and "no origin" in feed.problems()[0]
        autopilot.say(autopilot.codec.gps_global_origin_encode(asked.latitude, asked.longitude, 0))
        until(lambda: feed.problems() == ["sending nothing: there is no pose"])
        assert_only_heartbeats_follow(autopilot)
    assert autopilot.kinds() == {"HEARTBEAT", "SET_GPS_GLOBAL_ORIGIN", "COMMAND_LONG"}


ORIGIN = {"origin_latitude": 47.5, "origin_longitude": 8.5}


@pytest.mark.parametrize("armed, origin", [(None, ORIGIN), (True, ORIGIN), (False, {})])
def test_only_a_given_origin_is_sent_and_only_to_a_disarmed_vehicle(autopilot, armed, origin):
    with feed_to(autopilot, **origin) as feed:
        if armed is not None:
            autopilot.beat(armed)
        assert_only_heartbeats_follow(autopilot)
    assert not autopilot.got("SET_GPS_GLOBAL_ORIGIN") and bool(feed.notes) == (not origin)


@pytest.mark.parametrize("armed", [False, True])
def test_another_origin_keeps_the_vehicle_on_the_ground_but_not_from_flying_on(autopilot, armed):
    with feed_to(autopilot, **ORIGIN) as feed:
        autopilot.beat(armed)
        autopilot.say(autopilot.codec.gps_global_origin_encode(514_779_000, 0, 0))
        until(lambda: "another origin, 51.477900" in feed.problems()[0])
        feed.add(FIX, 0.0)
        assert feed.sent == armed


def assert_only_heartbeats_follow(autopilot):
    for _ in range(2):  # the first lets through what was on its way
        origins, beats = (
            len(autopilot.got(kind)) for kind in ("SET_GPS_GLOBAL_ORIGIN", "HEARTBEAT")
        )
        until(lambda beats=beats: len(autopilot.got("HEARTBEAT")) > beats + 2)
    assert len(autopilot.got("SET_GPS_GLOBAL_ORIGIN")) == origins


def test_it_survives_a_port_that_goes_away_and_one_that_takes_nothing(tmp_path):
    ticks = count()
    with Autopilot(tmp_path / "ttyFC") as autopilot, feed_to(autopilot) as feed:

        def add():
            feed.add(replace(FIX, time=next(ticks) / 10), 0.001)

        autopilot.close()
        until(lambda: add() or "trying again" in feed.problems()[0])
        autopilot.plug_in()
        until(lambda: add() or len(autopilot.got(POSE)) > 1)
        figures = feed.figures()
        assert figures["rate (Hz)"] > 0 and figures["median latency (ms)"] >= 1
        for _ in range(1500):
            add()
        assert feed.sent < 1400


def test_only_the_feed_needs_pymavlink(monkeypatch):
    blocked = "import sys; sys.modules['pymavlink'] = None; import toa_localizer.cli.track"
    subprocess.run([sys.executable, "-c", blocked], check=True)
    monkeypatch.setitem(sys.modules, "pymavlink.dialects.v20", None)
    with Autopilot() as autopilot, pytest.raises(LocalizerError, match="pip install pymavlink"):
        feed_to(autopilot)


def test_a_file_that_is_no_port_is_left_alone(tmp_path):
    pytest.importorskip("serial")
    (path := tmp_path / "notes").write_text("mine")
    with closing(
        Feed(FlightSettings(mavlink=str(path), bearing=0), Site.of(HALL), Vehicle())
    ) as feed:
        feed.add(FIX, 0.0)
        assert "trying again" in feed.problems()[0] and not feed.sent
    assert path.read_text() == "mine"
