"""Prints every pose that the node would publish, or with --smooth the best path in hindsight."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

from toa_localizer.cli import poses
from toa_localizer.cli.feeding import Feeding
from toa_localizer.cli.inputs import Inputs, add_settings, no_pose
from toa_localizer.cli.progress import steps
from toa_localizer.errors import UsageError
from toa_localizer.flight.settings import FlightSettings
from toa_localizer.formats.records import ImuMessage, RadioMessage, log
from toa_localizer.localizer.fix import Fix
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.tag_heights import TagHeights
from toa_localizer.view.board import Board
from toa_localizer.view.serving import serve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    poses.add_arguments(parser)
    text = "Gives each pose the ranges after it as well as those before it."
    parser.add_argument("--smooth", action="store_true", help=text)
    add_settings(parser, "live view", ["serve"])
    add_settings(parser, "flight controller", FlightSettings.specs())


def run(arguments: argparse.Namespace) -> None:
    inputs = Inputs(arguments)
    if arguments.smooth and inputs.flight.mavlink:
        raise UsageError("--smooth waits for the recording's end, so it cannot feed --mavlink")
    if arguments.smooth and inputs.serve:
        raise UsageError(
            "--smooth waits for the recording's end, so it has nothing live to --serve"
        )
    with ExitStack() as stack:
        board = Board(inputs.site) if inputs.serve else None
        if board:
            stack.callback(serve(inputs.serve, board, inputs.floor_plan, log.warning))
        feeding = stack.enter_context(Feeding(inputs)) if inputs.flight.mavlink else None
        rows = (
            _smoothed(inputs)
            if arguments.smooth
            else poses.localized(inputs, False, feeding, board)
        )
        poses.write_fixes(arguments, inputs, rows, feeding)


def _smoothed(inputs: Inputs) -> Iterator[tuple[str, Fix]]:
    """The tags of each height have a smoother of their own. The first has the other sensors."""
    from toa_localizer.survey.smoothing import Smoother

    inputs.leave_out_imu("--smooth")
    heights = TagHeights(usual := inputs.model(), inputs.tag_heights, inputs.tags is not None)
    smoothers: dict[SiteModel, Smoother] = {}
    for event in inputs.events(inputs.site.index):
        model = next(iter(smoothers), usual)
        if isinstance(event, RadioMessage):
            model = heights.model_of(event.tag)
        if model not in smoothers:
            smoothers[model] = Smoother(inputs.site, inputs.tags, model.settings)
        assert not isinstance(event, ImuMessage)
        event.give_to(smoothers[model])
    fixes, causes = list[Fix](), list[str]()
    for smoother in smoothers.values():
        health = smoother.filter.diagnostics()
        intake = smoother.readings.intake  # the filter has seen only some of the ranges
        poses.report_health(replace(health, dropped=intake.dropped, hints=intake.hints()), inputs)
        causes += [*health.hints[::-1], *(tag.why for tag in health.tags)]
        with steps("smoothing") as progress:
            fixes += smoother.fixes(progress)
    if not fixes:
        raise no_pose(causes)
    if len(smoothers) > 1:
        fixes.sort(key=lambda fix: fix.time)
    yield from (("", fix) for fix in fixes)
