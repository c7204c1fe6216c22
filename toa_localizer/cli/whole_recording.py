"""What `survey` and `calibrate` share: they read a whole recording, and write an anchors file."""

import argparse
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from toa_localizer.cli.inputs import (
    Inputs,
    add_recording,
    add_sensors,
    add_settings,
    add_truth,
    report_dropped,
)
from toa_localizer.errors import UsageError
from toa_localizer.formats.output import check_replaceable, check_suffix, text_output
from toa_localizer.formats.records import ImuMessage, RadioMessage, RangeMessage
from toa_localizer.formats.site_file import site_yaml
from toa_localizer.radio.ids import IdIndex
from toa_localizer.radio.site import Site
from toa_localizer.survey.ground_truth import Truth

if TYPE_CHECKING:
    from toa_localizer.survey.readings import Readings


def add_arguments(parser: argparse.ArgumentParser, settings: list[str]) -> None:
    add_recording(parser, ["anchors", "tags", "height", "map"])
    add_settings(parser, "estimation", settings)
    add_sensors(parser, "altimeter_offset")
    add_truth(parser, "True positions, such as a path from SLAM")
    text = "The truth's own error along each axis. Default: 0.03 for a path, and 0 for points."
    parser.add_argument("--truth-error", metavar="METRES", type=float, help=text)
    text = (
        "Takes each value of this column as one stop. With named true points, the default is point."
    )
    parser.add_argument("--by", metavar="COLUMN", default="", help=text)
    text = "The anchors file to write."
    parser.add_argument("-o", "--output", metavar="ANCHORS.yaml", required=True, help=text)


def read(
    arguments: argparse.Namespace, inputs: Inputs, readings: "Readings", anchors: IdIndex | None
) -> Truth | None:
    """Feeds the recording to `readings`, and returns the truth."""
    check_suffix(arguments.output, "*.yaml", "csv tsv tum")
    check_replaceable(arguments.output, is_bag=False)
    inputs.leave_out_imu(arguments.command)
    truth, by, label = inputs.truth, arguments.by, ""
    if arguments.truth_error is not None:
        if truth is None or not 0 <= arguments.truth_error <= 10:
            raise UsageError("--truth-error needs --truth, and must be from 0 to 10 m")
        truth = replace(truth, stated_error=arguments.truth_error)
    if truth is not None and truth.times is None:
        # One known point needs no labels, but a recording that has them may hold other points too.
        if truth.names and (len(truth.names) > 1 or inputs.recording.has_column(truth.column)):
            by = truth.column
        else:
            by, label = "", truth.names[0] if truth.names else "the true point"
    if (by or label) and (arguments.odom or arguments.altimeter):
        option = "--odom" if arguments.odom else "--altimeter"
        raise UsageError(f"the stops are labelled, so {option} has no use: leave it out")
    events = (
        inputs.with_progress(inputs.recording.ranges(anchors, by)) if by else inputs.events(anchors)
    )
    for event in events:
        if isinstance(event, RadioMessage):
            stop = label or event.group or "(none)" * bool(by)
            add = (
                readings.add_ranges if isinstance(event, RangeMessage) else readings.add_differences
            )
            add(event.time, event[2], event.tag, stop)
        elif not isinstance(event, ImuMessage):
            event.give_to(readings)
    report_dropped(readings.intake.dropped, readings.intake.hints())
    return truth


def write(
    output: str, site: Site | None, report: Iterable[str], notes: Mapping[str, str] | None = None
) -> None:
    text = "\n".join(report)
    if site is not None:
        with text_output(output) as stream:
            stream.write(site_yaml(site, notes))
    print(text, file=sys.stderr if output == "-" else sys.stdout)
