"""What `locate` and `track` share: running the localizer, and writing and drawing its fixes."""

import argparse
from collections.abc import Iterator
from dataclasses import asdict, replace
from time import monotonic

from toa_localizer.cli.feeding import Feeding
from toa_localizer.cli.inputs import (
    Inputs,
    add_recording,
    add_sensors,
    add_settings,
    add_truth,
    no_pose,
    report_dropped,
)
from toa_localizer.cli.pacing import Pace
from toa_localizer.cli.reports.scoring import Scorer
from toa_localizer.cli.reports.summary import Summary, without_pose
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.output import check_replaceable, check_suffix, text_output
from toa_localizer.formats.records import Event, RecordingError, give_together, log
from toa_localizer.formats.text.read_ahead import batches, started
from toa_localizer.formats.writers import FixCsv, json_line, tum_line
from toa_localizer.localizer.diagnostics import Diagnostics, dead_anchor_note
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.robot import RobotLocalizer
from toa_localizer.localizer.vehicle import SEVERAL_TAGS
from toa_localizer.radio.settings import Settings
from toa_localizer.view.board import REPORT_INTERVAL, Board

_PLOTTED = 20_000  # fixes; longer runs are thinned evenly
_AT_ONCE = 1024  # events of a file that are read ahead, so that many tags can step together
_TOGETHER = 0.05  # the same in seconds, for a file that is shown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser, ["anchors", "tags", "height", "tag_heights", "side", "map"])
    elsewhere = "height", "side", "altimeter_offset"
    add_settings(parser, "estimation", [name for name in Settings.specs() if name not in elsewhere])
    add_sensors(parser, "altimeter_offset")
    add_truth(parser, "Scores the poses against true positions")
    parser.add_argument("-o", "--output", metavar="FILE", help="Default: standard output.")
    text = "Default: csv, or what the name *.jsonl or *.tum says."
    parser.add_argument("--format", choices=("csv", "jsonl", "tum"), help=text)
    parser.add_argument("--plot", metavar="FILE", help="Draws anchors, poses and 95%% ellipses.")


def localized(
    inputs: Inputs, final: bool, feeding: Feeding | None = None, board: Board | None = None
) -> Iterator[tuple[str, Fix]]:
    """The finished stops if `final`, and otherwise the running poses. A `board` shows them."""
    found = placed = False
    localizer = RobotLocalizer(
        inputs.site,
        inputs.tags,
        inputs.vehicle,
        tag_heights=inputs.tag_heights,
        **asdict(inputs.settings),
    )
    events = inputs.events(inputs.site.index)
    if inputs.settings.initial_yaw is not None and not inputs.odometry:
        log.warning("the initial yaw is not used, as only --odom could carry it on")

    def fixes() -> Iterator[Fix]:
        due = 0.0
        for some in _batches(inputs, events, feeding, is_shown=bool(board)):
            yield from (fix for fix in give_together(some, localizer) if fix.final == final)
            if board and monotonic() > due:
                board.report(localizer.diagnostics())
                due = monotonic() + REPORT_INTERVAL

    for fix in fixes():
        if feeding and fix.tag == localizer.robot_tag:
            feeding.send(fix)
        if board:
            board.add(fix)
        found, placed = True, placed or fix.position is not None
        yield "", fix
    health = localizer.diagnostics()
    moved = final and localizer.has_had_a_pose()
    last_stops = localizer.finish()  # which also counts a stray at the very end
    for fix in last_stops if final else ():
        found, placed = True, placed or fix.position is not None
        yield "", fix
    report_health(replace(health, dropped=localizer.diagnostics().dropped), inputs)
    if inputs.vehicle.is_unknown and (
        inputs.odometry or inputs.altimeter.altimeter or inputs.imu.imu
    ):
        log.warning("only the ranges are used, as %s", SEVERAL_TAGS)
    if not found and moved:
        rest = f"{inputs.settings.min_stop:g} s"
        raise RecordingError(f"the tag never stood for {rest}: use track, or a lower --min-stop")
    if not found:
        raise no_pose([*health.hints[::-1], *(tag.why for tag in health.tags)])
    for line in without_pose(health) if placed else ():
        log.warning("%s", line)


def _batches(
    inputs: Inputs, events: Iterator[Event], feeding: Feeding | None, is_shown: bool
) -> Iterator[list[Event]]:
    """A file's events come at their own pace if they are fed to a vehicle, or shown."""
    if feeding:
        return batches(feeding.events(events), 1)
    if inputs.recording.is_piped:
        return batches(events, 1)
    return Pace().batches(events, _TOGETHER) if is_shown else batches(events, _AT_ONCE)


def report_health(health: Diagnostics, inputs: Inputs) -> None:
    report_dropped(health.dropped, health.hints)
    for anchor in health.dead_anchors:
        log.warning("%s", dead_anchor_note(anchor))
    if health.rewinds:
        log.warning("time jumped back %d times, and each started a new run", health.rewinds)
    if inputs.altimeter.altimeter and health.tags and health.tags[0].altimeter == "none":
        log.warning("the altimeter is not used: it has no valid reading after the first range")
    if (
        inputs.odometry
        and health.tags
        and health.tags[0].odometry not in ("in use", "none", "refused")
    ):
        log.warning("odometry at the end: %s", health.tags[0].odometry)
    if inputs.imu.imu and health.tags and health.tags[0].imu == "none":
        log.warning("the IMU is not used: it has no valid reading after the first range")
    if health.tags and health.tags[0].heading_note:
        log.warning("%s", health.tags[0].heading_note)


def write_fixes(
    arguments: argparse.Namespace,
    inputs: Inputs,
    rows: Iterator[tuple[str, Fix]],
    feeding: Feeding | None = None,
) -> None:
    """Writes each fix with its group's label, and fails if none has a position."""
    kind = arguments.format or str(arguments.output).rpartition(".")[2].lower()
    tum = kind == "tum"
    if not arguments.format and kind != "jsonl":
        check_suffix(arguments.output, "*.csv, *.jsonl or *.tum", "yaml yml")
    if arguments.plot:
        from toa_localizer.cli.plots.files import check_picture

        check_picture(arguments.plot)
    truth, by = inputs.truth, getattr(arguments, "by", "")
    if truth and truth.names and not by:
        if len(truth.names) > 1:
            raise LocalizerError("the truth is of named points: score them with locate")
        truth = replace(truth, names=None)
    scorer = truth and Scorer(truth, inputs.settings.height is not None)
    plotted: list[tuple[str, Fix]] = []
    placed, stride, failure, tags = 0, 1, "", set[str]()
    summary = Summary()
    if arguments.output:
        check_replaceable(arguments.output, is_bag=False)
    if feeding:
        output = feeding.output(arguments.output)
    else:
        rows = started(rows)
        output = text_output(arguments.output, is_live=inputs.recording.is_live)
    with output as stream:
        table, is_piped = FixCsv(stream, by), inputs.recording.is_piped or inputs.serve
        for label, fix in rows:
            if kind == "jsonl":
                stream.write(json_line(fix, by, label))
            elif not tum:
                table.write(fix, label)
            elif fix.position is not None and tags <= {fix.tag}:
                stream.write(tum_line(fix))
            if is_piped:
                stream.flush()
            summary.add(fix)
            if fix.position is None:
                failure = failure or fix.status
                continue
            if (tum or scorer) and tags - {fix.tag}:
                if feeding:
                    continue
                what = "a TUM file" if tum else "the truth"
                raise LocalizerError(f"{what} holds one tag's poses: choose it with --tag")
            tags.add(fix.tag)
            if scorer:
                scorer.add(label, fix)
            if arguments.plot and placed % stride == 0:
                plotted.append((label, fix))
                if len(plotted) == _PLOTTED:
                    plotted, stride = plotted[::2], 2 * stride
            placed += 1
        if not placed:
            raise no_pose([failure])
    for line in (*summary.lines(), *(scorer.report() if scorer else ())):
        log.warning("%s", line)
    if arguments.plot:
        from toa_localizer.cli.plots.maps import plot_fixes

        places = truth.positions[:: 1 + len(truth.positions) // _PLOTTED, :2] if truth else None
        plot_fixes(
            arguments.plot,
            inputs.site,
            plotted,
            places,
            not truth or truth.times is not None,
            inputs.floor_plan,
        )
