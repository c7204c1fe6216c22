"""The settings of the feed, and of the site's place on the earth."""

from dataclasses import dataclass
from math import radians

from toa_localizer.errors import LocalizerError
from toa_localizer.flight.port import address_of
from toa_localizer.geodesy import Geodetic
from toa_localizer.radio.settings import SettingGroup, setting
from toa_localizer.radio.site_model import SiteModel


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
    mavlink_yaw: bool = setting(False, "Whether the flight controller fuses our yaw.")
    ground_check: bool = setting(
        False, "Whether to check the origin, the bearing and our yaw, and send no pose."
    )
    origin_latitude: float | None = setting(
        None, "The latitude of the site's origin, on WGS 84.", "deg", bounds=(-90.0, 90.0)
    )
    origin_longitude: float | None = setting(
        None, "The longitude of the site's origin.", "deg", bounds=(-180.0, 180.0)
    )
    origin_altitude: float = setting(
        0.0,
        "The height of the site's z = 0 above the ellipsoid, for `~/fix`.",
        "m",
        bounds=(-1e4, 1e5),
    )
    origin_elevation: float | None = setting(
        None, "The same above sea level, for the flight controller.", "m", bounds=(-1e4, 1e5)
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
        if self.mavlink and self.origin_altitude and self.origin_elevation is None:
            raise LocalizerError(
                "origin_altitude is above the ellipsoid, and the flight controller needs the height"
                " above sea level: give origin_elevation"
            )
        if self.mavlink_height and not (self.mavlink or self.mavlink_yaw):
            raise LocalizerError(
                "MAVROS always sends an attitude, by which PX4 would turn our height: use mavlink,"
                " or fuse our yaw too and set mavlink_yaw"
            )

    def check_for(self, model: SiteModel) -> None:
        """Refuses what would be unsafe in the site of a `model`."""
        if self.mavlink_height and model.planar:
            cause = "the height is set" if model.has_heights else "the anchors have no z"
            raise LocalizerError(
                f"mavlink_height needs a measured z, but {cause}: the vehicle would climb for ever"
            )

    @property
    def origin(self) -> Geodetic | None:
        if self.origin_latitude is None or self.origin_longitude is None:
            return None
        angles = radians(self.origin_latitude), radians(self.origin_longitude)
        return Geodetic(*angles, self.origin_altitude)
