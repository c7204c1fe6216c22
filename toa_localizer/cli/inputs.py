"""The options that subcommands share, and the files that they name."""

import argparse
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

from toa_localizer.cli.progress import with_bar
from toa_localizer.errors import LocalizerError, UsageError
from toa_localizer.flight.settings import FlightSettings
from toa_localizer.formats.floor_plan import read_floor_plan
from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.messages.imu import ImuFields
from toa_localizer.formats.output import check_outputs
from toa_localizer.formats.parameters import SPECS, NodeSettings, read_parameters
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.recording import Recording
from toa_localizer.formats.records import Event, RecordingError, log
from toa_localizer.formats.site_file import read_known, read_site, read_tag_heights, read_tags
from toa_localizer.formats.timing import Timing
from toa_localizer.localizer.vehicle import Vehicle
from toa_localizer.radio.ids import IdIndex
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.survey.anchors.knowledge import Known
from toa_localizer.survey.ground_truth import Truth

T = TypeVar("T")
_OPTIONS = SPECS | Timing.specs()
_SWITCHES = (
    "hover",
    "mavlink_height",
    "mavlink_yaw",
    "ground_check",
    "flip_sign",
)  # options that take no value
_POSE_FIELD = "The column of its x, such as gt_x, where the table has several poses."
_METAVARS = {
    "mavlink": "udp:HOST:PORT|DEVICE[:BAUD]",
    "bearing": "DEGREES",
    "imu": "FILE_OR_TOPIC",
    "map": "MAP.yaml",
    "serve": "[HOST:]PORT",
    "tag_heights": "FILE",
    "altimeter": "FILE_OR_TOPIC",
    "altimeter_offset": "METRES",
}


def add_settings(parser: argparse.ArgumentParser, title: str, names: Iterable[str]) -> None:
    """One option for each of the settings in `names`."""
    group = parser.add_argument_group(title)
    for name in names:
        spec = _OPTIONS[name]
        default = f" Default: {spec.default} {spec.unit}".rstrip() + "." if spec.default else ""
        kind = "|".join(spec.choices) if 0 < len(spec.choices) < 4 else name.split("_")[-1].upper()
        choices = f" One of {', '.join(spec.choices)}." if len(spec.choices) >= 4 else ""
        text = (spec.help + choices + default).replace("%", "%%")
        option = "--" + name.replace("_", "-")
        if name in _SWITCHES:
            group.add_argument(option, action="store_const", const=True, help=text)
        else:
            group.add_argument(option, metavar=_METAVARS.get(name, kind), help=text)


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="The node's parameter file; options win.")


def add_recording(parser: argparse.ArgumentParser, site: Iterable[str]) -> None:
    text = (
        "A table, a serial log, JSON, a bag, several of them or their folder; - is standard input."
    )
    parser.add_argument("recording", nargs="+", help=text)
    add_config(parser)
    add_settings(parser, "site", site)
    add_settings(parser, "where the ranges are", RangeFields.specs())
    add_settings(parser, "where the times are", Timing.specs())


def add_odometry(parser: argparse.ArgumentParser) -> None:
    text = "The robot's odometry: a table of time, x, y, yaw and perhaps z, or a topic of the bag."
    parser.add_argument("--odom", metavar="FILE_OR_TOPIC", default="", help=text)
    parser.add_argument("--odom-field", metavar="COLUMN", default="", help=_POSE_FIELD)


def add_sensors(parser: argparse.ArgumentParser, *more: str) -> None:
    add_odometry(parser)
    add_settings(parser, "altimeter", [*AltimeterFields.specs(), *more])
    add_settings(parser, "IMU", ImuFields.specs())


def add_truth(parser: argparse.ArgumentParser, purpose: str) -> None:
    text = (
        f"{purpose}: a table of time,x,y,z or point,x,y,z, one row of x,y,z, or a topic or a TF"
        " frame of the bag."
    )
    parser.add_argument("--truth", metavar="FILE_OR_TOPIC", default="", help=text)
    parser.add_argument("--truth-field", metavar="COLUMN", default="", help=_POSE_FIELD)


class Inputs:
    """Checks the settings, and that no output is an input, before anything is read or written."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        given = vars(arguments)
        options = {name: given[name] for name in _OPTIONS if given.get(name) is not None}
        try:
            self._timing = Timing.among(options)
            for name, value in options.items():
                _OPTIONS[name].check(name, value)
        except LocalizerError as error:
            raise UsageError(str(error)) from None
        values = (read_parameters(arguments.config) if arguments.config else {}) | options
        # A command that replays a vehicle's parameter file must not feed that vehicle.
        values |= {"hover": True} if options.get("mavlink") else {}
        values |= {name: options.get(name) for name in ("mavlink", "ground_check")}
        try:
            self.flight = FlightSettings.among(
                values if options.keys() & FlightSettings.specs() else {}
            )
        except LocalizerError as error:
            raise UsageError(str(error)) from None
        self.given = {
            name: own for name, own in values.items() if own is not None and name in SPECS
        }
        self.settings, self.fields = Settings.among(values), RangeFields.among(values)
        self._files, self._paths = NodeSettings.among(values), given.get("recording") or []
        self._truth, self._by = given.get("truth"), given.get("by", "")
        self.odometry, self.altimeter = given.get("odom", ""), AltimeterFields.among(values)
        self.imu = ImuFields.among(values)
        self._truth_x, self._odometry_x = given.get("truth_field", ""), given.get("odom_field", "")
        files, sensors = self._files, [self.odometry, self.altimeter.altimeter, self.imu.imu]
        of_site = [files.anchors, files.tags, files.map, files.tag_heights]
        self._others = list(filter(None, [given.get("config"), self._truth, *sensors, *of_site]))
        self.serve = options.get("serve", "")  # a node's parameter file opens no port here
        is_drawn = self._files.map and (given.get("plot") or self.serve)
        self.floor_plan = read_floor_plan(self._files.map) if is_drawn else None
        check_outputs(
            [given.get("output"), given.get("plot")],
            [*self._paths, *self._others, self.floor_plan and self.floor_plan.image],
        )

    @cached_property
    def recording(self) -> Recording:
        return Recording(self._paths, self.fields, self._timing, self._others)

    @cached_property
    def given_site(self) -> Site | None:
        return read_site(self._files.anchors) if self._files.anchors else None

    @cached_property
    def site(self) -> Site:
        return self.given_site or self.recording.site()

    @cached_property
    def known(self) -> Known:
        return read_known(self._files.anchors) if self._files.anchors else Known()

    @cached_property
    def truth(self) -> Truth | None:
        if not self._truth:
            return None
        return self.recording.truth(self._truth, self._by, self._truth_x, self._files.map_frame)

    @cached_property
    def tags(self) -> dict[str, Any] | None:
        """Those of the tags file, or where the truth is a frame of a bag, those of its TF."""
        if self._files.tags:
            return read_tags(self._files.tags)
        if not (self.truth and self.truth.frame):
            return None
        return self.recording.mounts(self.truth.frame, self._files.tag_frame)

    @cached_property
    def vehicle(self) -> Vehicle:
        return Vehicle(is_named=bool(self.fields.tag or self.tags))

    @cached_property
    def tag_heights(self) -> dict[str, float] | None:
        return read_tag_heights(self._files.tag_heights) if self._files.tag_heights else None

    def model(self) -> SiteModel:
        return SiteModel(self.site, self.settings)

    def events(self, anchors: IdIndex | None) -> Iterator[Event]:
        """Those of all sensors, with a progress bar."""
        sensors = self.odometry, self.altimeter, self._odometry_x, self.imu, self._files.base_frame
        return self.with_progress(self.recording.events(anchors, *sensors))

    def leave_out_imu(self, user: str) -> None:
        """For a `user` that cannot take one."""
        if self.imu.imu:
            log.warning("%s does not use the IMU", user)
            self.imu = ImuFields()

    def with_progress(self, events: Iterator[T], stride: int = 64) -> Iterator[T]:
        """The recording's `events`, with a progress bar. It is closed after the last."""
        with self.recording:
            yield from with_bar(events, self.recording.progress, stride)


def report_dropped(dropped: Mapping[str, int], hints: Iterable[str]) -> None:
    if counts := [f"{count} {cause}" for cause, count in dropped.items() if count]:
        log.warning("dropped ranges: %s", ", ".join(counts))
    for hint in hints:
        log.warning("%s", hint)


def no_pose(causes: Iterable[str]) -> LocalizerError:
    return RecordingError("no pose: " + next(filter(None, causes), "no range could be used"))
