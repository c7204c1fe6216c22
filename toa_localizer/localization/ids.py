"""Ids are text. Different spellings of one number match where that is unambiguous."""

import re
from collections.abc import Sequence

from toa_localizer.errors import LocalizerError

MAX_ID_LENGTH = 128
_PREFIXED = re.compile(r"0x[0-9a-f]+")
_HEX = re.compile(r"[0-9a-f]+")
_DECIMAL = re.compile(r"-?[0-9]+")


class IdIndex:
    """Finds a radio's id among the ids of a file."""

    def __init__(self, ids: Sequence[str], kind: str) -> None:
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
            if len(self._found) < 10_000:
                self._found[name] = index
            return index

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


def _readings(text: str) -> tuple[int | None, int | None]:
    """The number that `text` is in decimal, and in hexadecimal."""
    decimal = int(text) if _DECIMAL.fullmatch(text) else None
    if decimal is not None and -0x8000 <= decimal < 0:
        decimal += 0x10000  # drivers carry 16-bit addresses in signed fields
    return decimal, int(text, 16) if _PREFIXED.fullmatch(text) or _HEX.fullmatch(text) else None
