"""The site's errors as a tracker holds them: four lasting errors in each range."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from toa_localizer.radio.link import Link
from toa_localizer.radio.priors import (
    ANCHOR_LENGTH,
    ANCHOR_SHARE,
    MULTIPATH_LENGTH,
    MULTIPATH_SHARE,
    TRIMMED_DELAY,
    UNTRIMMED_DELAY,
)
from toa_localizer.tracking.measurement import LastingError

DELAY, WALL = "delay", "wall"
# Multipath is at least this share of the nominal link error.
_SMALLEST = 0.4


class RangeErrors(NamedTuple):
    """The laws of those errors. All sizes are standard deviations in metres."""

    nominal: float  # the link error that the settings or a calibration give
    size: float  # the one that the site has shown
    noise: float  # of one range
    has_delays: bool
    has_walls: bool

    @property
    def link_error(self) -> float:
        """The site's, but at least the nominal one, as residuals miss a part of it."""
        return max(self.size, self.nominal)

    @property
    def delay(self) -> LastingError:
        """An anchor's constant delay. The noisier radios are, the coarser is their trimming."""
        untrimmed = max(UNTRIMMED_DELAY * self.nominal, self.noise)
        return LastingError(DELAY, untrimmed**2, usual=(TRIMMED_DELAY * self.nominal) ** 2)

    def of(self, links: Sequence[Link]) -> list[tuple[LastingError, Sequence[Hashable]]]:
        """Each error, with its key for each of the `links`. The wall comes last."""
        anchors = [link.anchor for link in links]
        multipath = max(self.size, _SMALLEST * self.nominal)
        errors: list[tuple[LastingError, Sequence[Hashable]]] = [
            (LastingError("anchor", ANCHOR_SHARE * self.link_error**2, ANCHOR_LENGTH), anchors),
            (LastingError("multipath", MULTIPATH_SHARE * multipath**2, MULTIPATH_LENGTH), links),
        ]
        if self.has_delays:
            errors.append((self.delay, anchors))
        if self.has_walls:
            errors.append((LastingError(WALL, 0.0), links))
        return errors
