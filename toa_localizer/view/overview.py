"""A site at a glance: each anchor as all tags hear it, and what is wrong now."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import inf
from statistics import median
from typing import Any

from toa_localizer.faults import Fault
from toa_localizer.localizer.diagnostics import (
    ANCHOR_ADVICE,
    AnchorReport,
    Diagnostics,
    dead_anchor_note,
)
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.state_machine import MISSED
from toa_localizer.radio.site import Site

_SILENCE = 5.0  # seconds after which a tag that does not sleep is missed
_LISTED, _NAMED = 30, 6  # problems, and tags in one of them

# The anchors' own lines tell of these. The height is weak at many sound sites.
_NOT_LISTED = {
    Fault.BLOCKED,
    Fault.LEFT_OUT,
    Fault.STUCK,
    Fault.MISPLACED,
    Fault.MAYBE_MISPLACED,
    Fault.WEAK_HEIGHT,
}


class Overview:
    def __init__(self) -> None:
        self._heard: dict[str, float] = {}  # when each anchor last was

    def of(
        self,
        site: Site,
        health: Diagnostics,
        problems: Sequence[str],
        fixes: Mapping[str, tuple[Fix, float]],
        now: float,
    ) -> dict[str, Any]:
        """The `anchors`, the `problems` and the `silent` tags. Each of `fixes` has its arrival."""
        links, silent = defaultdict[str, list[AnchorReport]](list), []
        for report in health.tags:
            arrival = fixes[report.tag][1] if report.tag in fixes and not report.why else now
            if now - arrival > max(_SILENCE, MISSED * report.sleep):
                silent.append(report.tag)
                continue
            for link in report.anchors:
                if (time := arrival - link.silence) > self._heard.get(link.anchor, -inf):
                    self._heard[link.anchor] = time
                if link.state != "silent":
                    links[link.anchor].append(link)
        anchors = [
            {
                "anchor": name,
                **dict(zip("xyz", [*position, None])),
                **self._anchor(name, links[name], health, now),
            }
            for name, position in zip(site.ids, site.positions.tolist())
        ]
        lines = [*problems, *health.hints, *map(dead_anchor_note, health.dead_anchors)]
        if not (lines or health.received):
            lines.append("no ranges yet: check the tag, its driver and the topic")
        for row in anchors:
            if row["state"] in ANCHOR_ADVICE:
                lines.append(
                    f"anchor {row['anchor']} is {row['state']}: {ANCHOR_ADVICE[row['state']]}"
                )
        lines += _tag_problems(health, fixes, silent)
        return {
            "anchors": anchors,
            "problems": list(dict.fromkeys(lines))[:_LISTED],
            "silent": silent,
        }

    def _anchor(
        self, name: str, links: Sequence[AnchorReport], health: Diagnostics, now: float
    ) -> dict[str, Any]:
        residuals = [link.residual for link in links if link.residual is not None]
        state = _state(links) if links else "silent" if name in self._heard else "never heard"
        return {
            "state": "dead" if name in health.dead_anchors else state,
            "rate": round(sum(link.rate for link in links), 2),
            "noise": round(median(link.noise for link in links), 3) if links else None,
            "residual": round(median(residuals), 3) if residuals else None,
            "age": round(now - self._heard[name], 1) if name in self._heard else None,
        }


def _state(links: Sequence[AnchorReport]) -> str:
    """A fault that most of the `links` have. What one tag of many sees is that tag's."""
    states = [link.state.replace("left out", "blocked") for link in links]
    return next((own for own in ANCHOR_ADVICE if 2 * states.count(own) > len(states)), "ok")


def _tag_problems(
    health: Diagnostics, fixes: Mapping[str, tuple[Fix, float]], silent: Sequence[str]
) -> Iterator[str]:
    """One line for each kind, with its tags."""
    kinds: dict[str, tuple[str, list[str]]] = {}
    for report in health.tags:
        notes: Mapping[Any, str] = fixes[report.tag][0].notes if report.tag in fixes else {}
        if report.why:
            notes = {report.why: f"no pose: {report.why}"}
        elif report.tag in silent:
            notes = {"silent": "has fallen silent: check its battery, or whether it has left"}
        for kind, text in notes.items():
            if kind not in _NOT_LISTED:
                kinds.setdefault(kind, (text, []))[1].append(report.tag)
    for text, tags in kinds.values():
        more = f" and {len(tags) - _NAMED} more" if len(tags) > _NAMED else ""
        yield f"tag {', '.join(tags[:_NAMED])}{more}: {text}" if any(tags) else f"the tag: {text}"
