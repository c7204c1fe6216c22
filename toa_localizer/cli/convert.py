"""Turns any recording into a CSV of ranges or differences, or into a ROS 2 bag of our messages."""

import argparse
import os
from importlib.util import find_spec

from toa_localizer.cli.inputs import Inputs, add_recording, add_sensors
from toa_localizer.errors import MissingPackageError, UsageError
from toa_localizer.formats.output import check_replaceable, replacing, text_output
from toa_localizer.formats.text.read_ahead import started
from toa_localizer.formats.writers import write_ranges

_BY_SUFFIX = {".csv": "csv", ".txt": "csv", ".mcap": "mcap", ".db3": "sqlite3", "": "sqlite3"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser, ["anchors"])
    add_sensors(parser)
    text = "A CSV file, or a bag's folder. Default: CSV on standard output."
    parser.add_argument("-o", "--output", metavar="PATH", default="-", help=text)
    text = "Default: by the output's suffix; without one, a sqlite3 bag."
    parser.add_argument("--format", choices=("csv", "sqlite3", "mcap"), help=text)
    parser.add_argument("--by", metavar="COLUMN", default="", help="Keeps this column in the CSV.")


def run(arguments: argparse.Namespace) -> None:
    inputs, output = Inputs(arguments), arguments.output
    suffix = ".csv" if output == "-" else os.path.splitext(output.rstrip("/"))[1].lower()
    kind = arguments.format or _BY_SUFFIX.get(suffix)
    if kind is None or (kind != "csv" and output == "-"):
        raise UsageError("name the output *.csv, or name a folder for a ROS 2 bag")
    if (arguments.odom or arguments.altimeter or arguments.imu) if kind == "csv" else arguments.by:
        raise UsageError("only a bag can hold --odom, --altimeter or --imu, and only a CSV --by")
    anchors = inputs.given_site.index if inputs.given_site else None
    if kind == "csv":
        recording = inputs.recording
        messages = started(inputs.with_progress(recording.ranges(anchors, arguments.by)))
        with text_output(output, is_result=False, is_live=recording.is_live) as stream:
            write_ranges(stream, messages, arguments.by, recording.is_piped)
        return
    if find_spec("rosbags") is None:
        raise MissingPackageError("writing a bag", "rosbags")
    from toa_localizer.formats.bags.writer import write_bag

    check_replaceable(output, is_bag=True)
    with replacing(output, is_result=False) as path:
        write_bag(path, inputs.events(anchors), kind)
