"""Prints one pose for each stop."""

import argparse
from collections.abc import Iterator

from toa_localizer.cli import poses
from toa_localizer.cli.inputs import Inputs, no_pose, report_dropped
from toa_localizer.errors import UsageError
from toa_localizer.formats.records import RangeMessage
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.labelled_stops import LabelledStops


def add_arguments(parser: argparse.ArgumentParser) -> None:
    poses.add_arguments(parser)
    text = "Takes each value of this column as one stop, instead of finding the stops."
    parser.add_argument("--by", metavar="COLUMN", default="", help=text)


def run(arguments: argparse.Namespace) -> None:
    inputs = Inputs(arguments)
    if not arguments.by and inputs.truth and len(inputs.truth.names or ()) > 1:
        arguments.by = inputs.truth.column
    if arguments.by and arguments.odom:
        raise UsageError("--by and --odom both say where the stops are: give one of them")
    if arguments.by and arguments.altimeter:
        raise UsageError("labelled stops take no --altimeter: leave out --by, or give --height")
    found = poses.localized(inputs, final=True)
    poses.write_fixes(arguments, inputs, _grouped(inputs, arguments.by) if arguments.by else found)


def _grouped(inputs: Inputs, by: str) -> Iterator[tuple[str, Fix]]:
    inputs.leave_out_imu("--by")
    groups = LabelledStops(inputs.model(), inputs.tags, inputs.tag_heights)
    for message in inputs.with_progress(inputs.recording.ranges(inputs.site.index, by)):
        add = groups.add if isinstance(message, RangeMessage) else groups.add_differences
        add(message.group, message.time, message[2], message.tag)
    hints = groups.intake.hints()
    report_dropped(groups.intake.dropped, hints)
    if not groups.intake.taken:
        raise no_pose(hints[::-1])
    yield from groups.fixes()
