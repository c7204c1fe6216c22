"""Learns the radios' errors, with or without true positions, and writes an anchors file."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from toa_localizer.cli import whole_recording
from toa_localizer.cli.inputs import Inputs
from toa_localizer.cli.progress import steps
from toa_localizer.formats.records import log
from toa_localizer.localizer.intake import Intake

if TYPE_CHECKING:
    from toa_localizer.survey.calibration import Calibrated


def add_arguments(parser: argparse.ArgumentParser) -> None:
    whole_recording.add_arguments(parser, ["method", "sigma", "max_range"])


def run(arguments: argparse.Namespace) -> None:
    from toa_localizer.survey.calibration import calibrate
    from toa_localizer.survey.readings import Readings

    inputs = Inputs(arguments)
    readings = Readings(Intake(inputs.model(), inputs.tags))
    truth = whole_recording.read(arguments, inputs, readings, inputs.site.index)
    with steps("fitting") as progress:
        result = calibrate(readings, inputs.site, inputs.settings.height, truth, progress)
    for note in result.notes:
        log.warning("%s", note)
    whole_recording.write(arguments.output, result.site, _report(result, truth is not None))


def _report(result: "Calibrated", has_truth: bool) -> Iterator[str]:
    site, c = result.site, result.site.calibration
    yield f"scale {c.scale:+.2%}, curve {c.curve:+.3f} m, steepness {c.steepness:+.3f} m"
    yield f"link error {c.link_error:.3f} m"
    for name in site.ids:
        noise = f", noise {site.noises[name]:.3f} m" if name in site.noises else ""
        note = noise if name in result.heard else " (not heard: the offset that the others share)"
        yield f"anchor {name}: offset {site.offsets[name]:+.3f} m{note}"
    if not result.tested:
        yield "no point could be left out to test the calibration: record a second one"
        return
    what = "horizontal RMS error" if has_truth else "typical residual"
    before, after = result.errors
    where = f"{result.tested} points left out of the fit"
    yield f"{what} on {where}: {before:.3f} m before, {after:.3f} m after"
