"""Prints every pose that the node would publish, or with --smooth the best path in hindsight."""

import argparse
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace

from toa_localizer.cli import poses
from toa_localizer.cli.feeding import Feeding
from toa_localizer.cli.inputs import Inputs, add_settings, no_pose
from toa_localizer.cli.progress import steps
from toa_localizer.errors import UsageError
from toa_localizer.flight.settings import FlightSettings
from toa_localizer.localizer.fix import Fix


def add_arguments(parser: argparse.ArgumentParser) -> None:
    poses.add_arguments(parser)
    text = "Gives each pose the ranges after it as well as those before it."
    parser.add_argument("--smooth", action="store_true", help=text)
    add_settings(parser, "flight controller", FlightSettings.specs())


def run(arguments: argparse.Namespace) -> None:
    inputs = Inputs(arguments)
    if arguments.smooth and inputs.flight.mavlink:
        raise UsageError("--smooth waits for the recording's end, so it cannot feed --mavlink")
    with Feeding(inputs) if inputs.flight.mavlink else nullcontext() as feeding:
        causal = poses.localized(inputs, False, feeding)
        poses.write_fixes(
            arguments, inputs, _smoothed(inputs) if arguments.smooth else causal, feeding
        )


def _smoothed(inputs: Inputs) -> Iterator[tuple[str, Fix]]:
    from toa_localizer.survey.smoothing import Smoother

    smoother = Smoother(inputs.site, inputs.tags, inputs.settings)
    for event in inputs.events(inputs.site.index):
        event.give_to(smoother)
    health = smoother.filter.diagnostics()
    intake = smoother.readings.intake  # the filter has seen only some of the ranges
    poses.report_health(replace(health, dropped=intake.dropped, hints=intake.hints()), inputs)
    with steps("smoothing") as progress:
        fixes = smoother.fixes(progress)
    if not fixes:
        raise no_pose([*health.hints[::-1], *(tag.why for tag in health.tags)])
    yield from (("", fix) for fix in fixes)
