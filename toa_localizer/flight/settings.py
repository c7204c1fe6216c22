"""The settings of the feed, and of the site's place on the earth."""

from dataclasses import dataclass
from math import radians

from toa_localizer.errors import LocalizerError
from toa_localizer.flight.port import address_of
from toa_localizer.geodesy import Geodetic
from toa_localizer.radio.settings import SettingGroup, setting


@dataclass(frozen=True)
class FlightSettings(SettingGroup):
    mavlink: str = setting(
        "",
        "The flight controller to feed: udp:HOST:PORT or DEVICE[:BAUD]. It implies hover.",
        is_path=True,
    )
    bearing: float | None = setting(
        None, "Where the site's x axis points, clockwise from north.", "deg", bounds=(-360.0, 360.0)
    )
    mavlink_height: bool = setting(
        False, "Whether the flight controller fuses our z. If not, its variance is capped."
    )
    ground_check: bool = setting(
        False, "Whether to check the bearing against the flight controller's, and send no pose."
    )
    origin_latitude: float | None = setting(
        None, "The latitude of the site's origin, on WGS 84.", "deg", bounds=(-90.0, 90.0)
    )
    origin_longitude: float | None = setting(
        None, "The longitude of the site's origin.", "deg", bounds=(-180.0, 180.0)
    )
    origin_altitude: float = setting(
        0.0, "The height of the site's z = 0 above the ellipsoid.", "m", bounds=(-1e4, 1e5)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mavlink:
            address_of(self.mavlink)
        elif self.ground_check:
            raise LocalizerError("the ground check needs mavlink, for the vehicle's own heading")
        if (self.origin_latitude is None) != (self.origin_longitude is None):
            raise LocalizerError("give both the origin's latitude and its longitude")
        if self.bearing is None and not self.ground_check and (self.mavlink or self.origin):
            raise LocalizerError(
                f"{'mavlink' if self.mavlink else 'an origin'} needs the bearing: the degrees"
                " clockwise from north to the site's x axis. The ground check finds it"
            )

    @property
    def origin(self) -> Geodetic | None:
        if self.origin_latitude is None or self.origin_longitude is None:
            return None
        angles = radians(self.origin_latitude), radians(self.origin_longitude)
        return Geodetic(*angles, self.origin_altitude)
