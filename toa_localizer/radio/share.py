"""Shares a fleet's tags out among localizers that know nothing of each other."""

import re
import zlib
from typing import NamedTuple

from toa_localizer.errors import LocalizerError

_MOST = 1000


class Share(NamedTuple):
    """The share with this `number`, from 1 to `total`."""

    number: int = 1
    total: int = 1

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def has(self, tag: str) -> bool:
        """The id's CRC-32 decides. That must never change, as machines are upgraded one by one."""
        return zlib.crc32(tag.encode(errors="replace")) % self.total == self.number - 1


def shares_of(text: str) -> list[Share]:
    """The one share of `2/6`, or the four of `1-4/6`."""
    if match := re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?/(\d{1,4})", text.strip(), re.ASCII):
        first, last, total = int(match[1]), int(match[2] or match[1]), int(match[3])
        if 1 <= first <= last <= total <= _MOST:
            return [Share(number, total) for number in range(first, last + 1)]
    examples = f"2/6 for the second of six, or 1-4/6 for the first four, of at most {_MOST}"
    raise LocalizerError(f"share must be like {examples}, not {text!r}")
