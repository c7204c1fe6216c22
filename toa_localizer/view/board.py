"""What the live view shows. The localizer's thread pins things up, and the server's reads them."""

import json
from collections.abc import Sequence
from time import monotonic
from typing import Any

from toa_localizer.formats.writers import fix_fields
from toa_localizer.localizer.diagnostics import Diagnostics
from toa_localizer.localizer.fix import Fix
from toa_localizer.radio.site import Site
from toa_localizer.view.overview import Overview

REPORT_INTERVAL = 1.0  # seconds between two reports of health


class Board:
    """Nothing here waits: each thread replaces whole values, which the other reads."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._fixes: dict[str, tuple[Fix, float]] = {}  # each with its arrival
        self._report: tuple[Site, Diagnostics, Sequence[str]] = (
            site,
            Diagnostics((), 0, {}, (), 0),
            (),
        )
        # The rest is the server's.
        self._lines: dict[str, tuple[Fix, str]] = {}
        self._overview = Overview()
        self._judged: tuple[Any, float, str] = None, 0.0, ""  # the report, when, and the JSON

    def add(self, fix: Fix) -> None:
        if not fix.final:
            self._fixes[fix.tag] = fix, monotonic()

    def report(self, health: Diagnostics, problems: Sequence[str] = ()) -> None:
        """Takes the localizer's `health`, and further `problems`. Tags that it lacks have left."""
        for tag in self._fixes.keys() - {report.tag for report in health.tags}:
            del self._fixes[tag]
        self._report = self.site, health, problems

    def state(self) -> str:
        """The JSON of /api/state. A tag's line is made once for each of its poses."""
        fixes, now, old = self._fixes.copy(), monotonic(), self._lines
        self._lines = {
            tag: old[tag]
            if tag in old and old[tag][0] is fix
            else (fix, json.dumps(fix_fields(fix)))
            for tag, (fix, _) in fixes.items()
        }
        tags = ", ".join(
            f'{line[:-1]}, "age": {now - fixes[tag][1]:.2f}}}'
            for tag, (_, line) in self._lines.items()
        )
        report, (judged, then, rest) = self._report, self._judged
        if report is not judged or now - then > 2 * REPORT_INTERVAL:
            rest = json.dumps(self._overview.of(*report, fixes, now))
            self._judged = report, now, rest
        return f'{{"tags": [{tags}], {rest[1:]}'

    def links(self, tag: str) -> list[dict[str, Any]]:
        """The latest range of each anchor that a `tag` hears."""
        return [
            {
                "anchor": link.anchor,
                "state": link.state,
                "range": link.range,
                "residual": link.residual,
            }
            for report in self._report[1].tags
            if report.tag == tag
            for link in report.anchors
            if link.state != "silent" and link.range == link.range
        ]
