"""Ids are text. Different spellings of one number match where that is unambiguous."""

import re
from collections.abc import Sequence

from toa_localizer.errors import LocalizerError

# Limits that bound the memory, whatever a driver sends: the length of an id, how many spellings
# are remembered, and how many refused tags are named.
MAX_ID_LENGTH, _REMEMBERED, _NAMED = 128, 10_000, 16
_PREFIXED = re.compile(r"0x[0-9a-f]+")
_HEX = re.compile(r"[0-9a-f]+")
_DECIMAL = re.compile(r"(-?[0-9]+)(\.0+)?")
_WORD = r"(?:range|distance|dist|anchor|beacon|uwb|tof|rtt)s?"
_AFFIXES = re.compile(rf"^(?:{_WORD}[ _.-]*|(?:to|d|r)[ _.-]+)+|(?:[ _.-]+{_WORD})+$", re.I)


class IdIndex:
    """Finds a radio's id among the ids of a file."""

    def __init__(self, ids: Sequence[str], kind: str) -> None:
        self.ids = ids
        self._found: dict[str, int | None] = {}
        for index, name in enumerate(ids):
            if not name or len(name) > MAX_ID_LENGTH:
                raise LocalizerError(f"{kind} ids must have 1 to {MAX_ID_LENGTH} characters")
            if self._found.setdefault(name, index) != index:
                raise LocalizerError(f"{kind} {name!r} is listed twice")
        self._spellings = [(name.lower(), *_readings(name.lower())) for name in ids]
        # Among ids such as 1A2B, an id such as 1782 is hexadecimal too.
        self._hexadecimal = any(h is not None and d is None for _, d, h in self._spellings)

    def find(self, name: str) -> int | None:
        """The index of `name`, or None if no id, or more than one, can be meant."""
        try:
            return self._found[name]
        except KeyError:
            index = self._match(name.strip().lower()) if len(name) <= MAX_ID_LENGTH else None
            if len(self._found) < _REMEMBERED:
                self._found[name] = index
            return index

    def within(self, label: str) -> int | None:
        """The index of the id in a column's or a topic's name, such as range_A1, anchor3 or d3."""
        if len(label) > MAX_ID_LENGTH:
            return None
        forms = [label, re.sub(r"^(range|distance|dist|d|r)[ _.-]+", "", label), bare(label)]
        forms.append(re.sub(r"^(an?|d|r)(?=[0-9]+$)", "", forms[-1], flags=re.IGNORECASE))
        return next((index for form in forms if (index := self.find(form)) is not None), None)

    def _match(self, name: str) -> int | None:
        decimal, hexadecimal = _readings(name)
        same = [i for i, (text, _, _) in enumerate(self._spellings) if text == name]
        if not same:
            same = [
                index
                for index, (text, d, h) in enumerate(self._spellings)
                if (decimal is not None and decimal == d)
                or (decimal is not None and decimal == h and (d is None or self._hexadecimal))
                or (hexadecimal is not None and hexadecimal == h)
                or (name.startswith("0x") and hexadecimal == d and text.isdigit())
            ]
        return same[0] if len(same) == 1 else None


class TagFilter:
    """Passes one tag in any spelling, or every tag if `wanted` is empty."""

    def __init__(self, wanted: str) -> None:
        self.others: set[str] = set()  # a few of those that were refused
        self._index = IdIndex([wanted], "tag") if wanted else None

    def name(self, tag: str) -> str | None:
        """The name to report `tag` by, or None if it is not wanted."""
        if self._index is None:
            return tag
        if not tag or self._index.find(tag) is not None:
            return self._index.ids[0]
        if len(self.others) < _NAMED:
            self.others.add(tag[:MAX_ID_LENGTH])
        return None


def bare(label: str) -> str:
    """A column's or a topic's name without words such as range and anchor."""
    return _AFFIXES.sub("", label[:MAX_ID_LENGTH]) or label


def natural(name: str) -> str:
    """A key that sorts A2 before A10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def _readings(text: str) -> tuple[int | None, int | None]:
    """The number that `text` is in decimal, and in hexadecimal."""
    decimal = int(match[1]) if (match := _DECIMAL.fullmatch(text)) else None
    if decimal is not None and -0x8000 <= decimal < 0:
        decimal += 0x10000  # drivers carry 16-bit addresses in signed fields
    return decimal, int(text, 16) if _PREFIXED.fullmatch(text) or _HEX.fullmatch(text) else None
