"""Shows what is read from a recording, and how each anchor is heard. Needs no anchors file."""

import argparse
from collections.abc import Iterator
from math import hypot

import numpy as np

from toa_localizer.cli.inputs import Inputs, add_recording, add_settings
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.census import Census, LinkCount
from toa_localizer.formats.messages.imu import IMU_TYPE, ImuFields
from toa_localizer.formats.records import Findings
from toa_localizer.radio.ids import IdIndex, TagFilter

_LISTED = 40  # columns, topics, tags or files
_TITLES = ("a second", "from (s)", "to (s)", "longest gap", "least (m)", "most (m)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser, ["anchors"])
    add_settings(parser, "estimation", ["max_range"])
    add_settings(parser, "IMU", ImuFields.specs())


def run(arguments: argparse.Namespace) -> None:
    inputs = Inputs(arguments)
    anchors = inputs.given_site.index if inputs.given_site else None
    recording, census = inputs.recording, Census(inputs.settings.max_range)
    try:
        for block in inputs.with_progress(recording.blocks(anchors, in_order=False), 1):
            census.add(block)
    finally:  # what was found before an error helps to mend it
        described: list[tuple[str, dict[str, str], list[str]]] = []
        for findings in (source.findings for source in recording.sources):
            if (own := (findings.format, findings.used, findings.passed_over)) not in described:
                described.append(own)
                _print(_format(findings, len(recording.sources)))
    wanted = TagFilter(inputs.fields.tag)
    links = [link for link in census.links() if wanted.name(link.tag) is not None]
    if not links:
        raise LocalizerError(str(recording.holds_nothing()))
    _print(_totals(links, census, anchors))
    _print(_imu(inputs))
    print("", *_table(links, anchors, census.has_differences), sep="\n")


def _print(facts: Iterator[tuple[str, str]]) -> None:
    for title, text in facts:
        print(f"{title:<12} {_shown(text)}")


def _shown(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def _format(findings: Findings, files: int) -> Iterator[tuple[str, str]]:
    yield "file", findings.name + f", of {files} files" * (files > 1)
    yield "format", findings.format or "not known"
    yield from findings.used.items()
    if findings.format:
        yield "passed over", _listed(findings.passed_over) or "nothing"


def _totals(
    links: list[LinkCount], census: Census, anchors: IdIndex | None
) -> Iterator[tuple[str, str]]:
    first, last = min(link.first for link in links), max(link.last for link in links)
    order = f"; time goes back {census.jumps} times" * bool(census.jumps)
    yield "duration", f"{last - first:.1f} s, from {first:.3f} to {last:.3f}{order}"
    yield (
        "tags",
        _listed([tag for tag in dict.fromkeys(k.tag for k in links) if tag]) or "one, unnamed",
    )
    yield "anchors", str(len({link.anchor for link in links}))
    if anchors:
        heard = {anchors.find(link.anchor) for link in links}
        yield (
            "not heard",
            _listed([a for k, a in enumerate(anchors.ids) if k not in heard]) or "none",
        )


def _imu(inputs: Inputs) -> Iterator[tuple[str, str]]:
    if not inputs.imu.imu:
        topics = [name for name, kind in inputs.recording.topics().items() if kind == IMU_TYPE]
        yield from [("IMU", f"not read: pass --imu {' or '.join(topics)}")] * bool(topics)
        return
    count, first, last, total, fastest = 0, 0.0, 0.0, np.zeros(3), 0.0
    for count, (last, force, turn, _) in enumerate(inputs.recording.imu_readings(inputs.imu), 1):
        first, total = last if count == 1 else first, total + force
        fastest = max(fastest, hypot(*turn))
    if last <= first:
        yield "IMU", "too few readings"
        return
    axis, rate = int(np.abs(total).argmax()), (count - 1) / (last - first)
    up = "-" * bool(total[axis] < 0) + "xyz"[axis]
    yield "IMU", f"{count} readings, {rate:.3g} a second, from {first:.3f} to {last:.3f}"
    yield "", f"mean force {hypot(*total) / count:.2f}, {up} up, turns up to {fastest:.2f} rad/s"


def _table(links: list[LinkCount], anchors: IdIndex | None, differences: bool) -> Iterator[str]:
    start, tagged = min(link.first for link in links), any(link.tag for link in links)
    rows = [["tag", "anchor", "differences" if differences else "ranges", *_TITLES, "dropped"]]
    for k in links:
        times = [f"{own:.1f}" for own in (k.first - start, k.last - start, k.longest_gap)]
        span = [f"{own:.2f}" if k.count else "" for own in (k.least, k.most)]
        drops = [f"{count} {cause}" for cause, count in k.dropped.items()]
        if anchors and anchors.find(k.anchor) is None:
            drops = ["all: not in the anchors file"]
        rate = f"{k.rate:.3g}" if k.rate else ""
        rows.append([k.tag, k.anchor, str(k.count), rate, *times, *span, ", ".join(drops) or "0"])
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        cells = [
            c.ljust(w) if k < 2 else c.rjust(w) for k, (c, w) in enumerate(zip(row[:-1], widths))
        ]
        yield _shown("  ".join([*cells[not tagged :], row[-1]]))
