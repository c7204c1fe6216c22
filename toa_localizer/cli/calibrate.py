"""Learns the radios' errors, with or without true positions, and writes an anchors file."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from toa_localizer.cli import whole_recording
from toa_localizer.cli.inputs import Inputs
from toa_localizer.cli.progress import steps
from toa_localizer.formats.records import log
from toa_localizer.localizer.intake import Intake
from toa_localizer.radio.range_model import PIVOT

if TYPE_CHECKING:
    from toa_localizer.survey.calibration import Calibrated

# Metres that light goes through air in one tick of Decawave's clock of 128 x 499.2 MHz. One more
# tick in both of a radio's antenna delays takes that much off its two-way ranges.
_TICK = 299_702_547 / (128 * 499.2e6)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    whole_recording.add_arguments(parser, ["sigma", "max_range"])
    parser.add_argument("--plot", metavar="FILE", help="Draws the map of errors.")


def run(arguments: argparse.Namespace) -> None:
    from toa_localizer.survey.calibration import calibrate
    from toa_localizer.survey.readings import Readings

    inputs = Inputs(arguments)
    if arguments.plot:
        from toa_localizer.cli.plots.files import check_picture
        from toa_localizer.cli.plots.maps import plot_errors

        check_picture(arguments.plot)
    readings = Readings(Intake(inputs.model(), inputs.tags))
    truth = whole_recording.read(arguments, inputs, readings, inputs.site.index)
    with steps("fitting") as progress:
        result = calibrate(readings, inputs.site, inputs.settings.height, truth, progress)
    for note in result.notes:
        log.warning("%s", note)
    report = _report(result, truth.error if truth else 0.0, not readings.intake.has_differences)
    whole_recording.write(arguments.output, result.site, report)
    if arguments.plot:
        plot_errors(arguments.plot, result.site, inputs.floor_plan)


def _report(result: "Calibrated", truth_error: float, is_two_way: bool) -> Iterator[str]:
    site, c = result.site, result.site.calibration
    if result.mended:
        yield f"{' '.join(result.mended)} has its new position, and the calibration stays as it was"
        return
    if not result.learned:
        yield "only the noise was learned"
        return
    scale = f"scale {c.scale:+.2%} (sd {c.scale_error:.2%})"
    yield f"{scale}, curve {c.curve:+.3f} m, steepness {c.steepness:+.3f} m"
    yield f"link error {c.link_error:.3f} m"
    for name in site.ids:
        offset = f"offset {site.offsets[name]:+.3f} m (sd {site.offset_errors[name]:.3f})"
        noise = f", noise {site.noises[name]:.3f} m" if name in site.noises else ""
        ticks = round((site.offsets[name] + c.scale * PIVOT) / _TICK)
        delay = f", antenna delay {ticks:+d} ticks" * is_two_way
        note = noise + delay if name in result.learned else ", not heard"
        yield f"anchor {name}: {offset}{note}"
    if is_two_way:
        yield "to trim a DW1000 or DW3000, add its ticks to both its TX and its RX antenna delay"
    yield from result.alignment.lines() if result.alignment else ()
    if site.error_map:
        yield "the file holds a map of the links' errors along the way"
    if not (trial := result.trial):
        yield (
            "the gain is untested: make a second recording, and compare what track --truth prints"
            " for it with the old anchors file and with the new one"
        )
        return
    errors = f"{trial.before:.3f} m before, {trial.after:.3f} m after"
    yield f"{'horizontal' if trial.planar else '3D'} RMS error on {trial.where}: {errors}"
    if 0 < trial.before**2 - trial.after**2 < truth_error**2:
        yield f"that is no gain beyond the truth's own error of {truth_error:g} m"
