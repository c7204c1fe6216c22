"""Learns the radios' errors from known positions, and writes an anchors file."""

import argparse
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from toa_localizer.cli.inputs import Inputs, add_recording, add_settings, report_dropped
from toa_localizer.formats.output import text_output
from toa_localizer.formats.site_file import site_yaml
from toa_localizer.formats.tables.poses import read_truth
from toa_localizer.radio.site import Site
from toa_localizer.survey.calibration import KnownStop, calibrate, held_out_errors
from toa_localizer.survey.ground_truth import TruthMatcher


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser, ["anchors", "tags", "height"])
    add_settings(parser, "estimation", ["method", "sigma", "max_range"])
    text = "True positions: a table of point,x,y,z or of time,x,y,z, or one row of x,y,z."
    parser.add_argument("--truth", metavar="FILE", required=True, help=text)
    text = "The column that names the points in both files. Default: point."
    parser.add_argument("--by", metavar="COLUMN", default="", help=text)
    text = "The anchors file to write."
    parser.add_argument("-o", "--output", metavar="ANCHORS.yaml", required=True, help=text)


def run(arguments: argparse.Namespace) -> None:
    inputs = Inputs(arguments)
    truth = read_truth(arguments.truth, arguments.by)
    matcher = TruthMatcher(inputs.model(), inputs.tags, truth)
    # One known point needs no labels, but a recording that has them may hold other points too.
    single = truth.names is not None and len(truth.names) == 1
    by = "" if single and not inputs.recording.has_column(truth.column) else truth.column
    for message in inputs.with_progress(inputs.recording.ranges(inputs.site.index, by)):
        label = truth.names[0] if truth.names and not by else message.group
        matcher.add(label, message.time or 0.0, message.ranges, message.tag)
    report_dropped(matcher.labelled.intake.dropped, matcher.labelled.intake.hints())
    stops = matcher.stops()
    site = calibrate(inputs.site, stops)
    report = "\n".join(_report(inputs, site, stops))
    with text_output(arguments.output) as stream:
        stream.write(site_yaml(site))
    print(report, file=sys.stderr if arguments.output == "-" else sys.stdout)


def _report(inputs: Inputs, site: Site, stops: Sequence[KnownStop]) -> Iterator[str]:
    c, heard = site.calibration, {int(a) for stop in stops for a in stop.ranges.anchors}
    yield f"scale {c.scale:+.2%}, curve {c.curve:+.3f} m, steepness {c.steepness:+.3f} m"
    yield f"link error {c.link_error:.3f} m"
    for index, name in enumerate(site.ids):
        noise = f", noise {site.noises[name]:.3f} m" if name in site.noises else ""
        note = noise if index in heard else " (not heard: the offset that the others share)"
        yield f"anchor {name}: offset {site.offsets[name]:+.3f} m{note}"
    errors = held_out_errors(inputs.site, stops, inputs.settings)
    if not len(errors):
        yield "no point could be left out to test the calibration: record a second one"
        return
    before, after = np.sqrt((errors**2).mean(axis=0))
    where = f"{len(errors)} points left out of the fit"
    yield f"horizontal RMS error on {where}: {before:.3f} m before, {after:.3f} m after"
    if after > before:
        yield "the calibration does not help: check the true positions, or record more points"
