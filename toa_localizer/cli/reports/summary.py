"""The closing lines of `locate` and `track`: what went wrong on the way, and what to do."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from toa_localizer.faults import SENSOR_FAULTS, Fault
from toa_localizer.localizer.diagnostics import ANCHOR_ADVICE, Diagnostics
from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.outages import BRIEF

_COUNTED = {
    Fault.MISFIT: "have ranges that do not fit",
    Fault.WRONG_SIGN: "have ranges that do not fit",
    Fault.ONE_ANCHOR: "rest on one anchor",
}
_NAMED = 5  # so many anchors, tags and causes get a line each


class Summary:
    """Counts what the fixes say."""

    def __init__(self) -> None:
        self._rows: Counter[str] = Counter()
        self._heard = defaultdict[str, int](int)
        self._faults: Counter[tuple[str, str]] = Counter()
        self._sensors: dict[Fault, str] = {}  # the latest sentence on each
        self._is_flipped = False
        self._heights: dict[str, str] = {}  # the latest sentence on each tag's

    def add(self, fix: Fix) -> None:
        for anchor in fix.anchor_states:
            self._heard[anchor] += 1
        if fix.position is None:
            self._rows["gave no position"] += 1
        elif fix.faults:
            self._rows.update(_COUNTED[fault] for fault in fix.faults if fault in _COUNTED)
            for anchor, state in fix.anchor_states.items():
                self._faults[anchor, "blocked" if state == "left out" else state] += 1
            self._is_flipped |= Fault.WRONG_SIGN in fix.faults
            if Fault.WRONG_HEIGHT in fix.faults and (
                len(self._heights) < _NAMED or fix.tag in self._heights
            ):
                self._heights[fix.tag] = fix.notes[Fault.WRONG_HEIGHT]
            self._sensors |= {f: text for f, text in fix.notes.items() if f in SENSOR_FAULTS}

    def lines(self) -> Iterator[str]:
        for problem, count in self._rows.items():
            yield f"{count} of the rows {problem}: see the column status"
        if self._is_flipped:
            yield "the differences have the wrong sign: add --flip-sign, or leave it out"
        yield from self._sensors.values()
        for tag, text in self._heights.items():
            yield f"tag {tag}: {text}" if tag else text
        if any(self._heights):
            yield "--tag-heights gives each tag a height of its own"
        named = [
            (anchor, fault, count)
            for (anchor, fault), count in self._faults.most_common()
            if fault in ANCHOR_ADVICE
            and (fault != "blocked" or 2 * count > self._heard[anchor])
            and not (fault == "maybe misplaced" and self._has_a_culprit())
        ]
        for anchor, fault, count in named[:_NAMED]:
            rows = f"{count} of the {self._heard[anchor]} rows that heard it"
            yield f"anchor {anchor} was {fault} in {rows}: {ANCHOR_ADVICE[fault]}"
        if rest := [anchor for anchor, _, _ in named[_NAMED:]]:
            yield f"{' '.join(dict.fromkeys(rest))} had faults too: see the column status"

    def _has_a_culprit(self) -> bool:
        """Whether one anchor was singled out, which clears those that were suspected with it."""
        return any(fault == "misplaced" for _, fault in self._faults)


def without_pose(health: Diagnostics) -> Iterator[str]:
    """A line for each cause that left the run without a pose."""
    seconds = health.seconds_without_pose
    for why in sorted(seconds, key=lambda why: -seconds[why])[:_NAMED]:
        if seconds[why] >= BRIEF:
            tags = " ".join(health.tags_without_pose.get(why, ()))
            yield f"no pose for {seconds[why]:.0f} s: {why}" + (f" (tag {tags})" if tags else "")
