"""Finds anchors that are dead: no tag hears them, though one is where it should."""

from collections.abc import Sequence
from math import dist, inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel

# Seconds between two looks at a body, and so many looks must miss a silent anchor.
_INTERVAL, _MISSES = 2.0, 4

_SAME_PLACE = 1.0  # metres

# An anchor should be heard from this share of the distance at which another one is.
_NEARER = 0.8


class Earshot:
    """What one body has heard of the anchors, and where."""

    def __init__(self) -> None:
        self.due = -inf  # the time of its next look
        self.most = 0  # anchors at once
        self.places: dict[int, Array] = {}  # where it last heard each
        self.misses: Array = np.zeros(1, int)  # looks at which each should have been heard


class AnchorWatch:
    """For all bodies together. An anchor stays `dead` until one of them hears it."""

    def __init__(self, model: SiteModel) -> None:
        self.dead: dict[int, float] = {}  # the distance from which it was missed
        self._anchors = model.anchors
        self._heard = np.full(len(model.anchors), -inf)  # when, last
        # One that came back was behind something. From as far away, its silence says nothing.
        self._shadows = np.full(len(model.anchors), inf)

    def look(self, earshot: Earshot, time: float, position: Array, links: Sequence[Link]) -> None:
        """Takes the `links` that a body at `position` (3,) hears at `time`."""
        if not links:
            return
        last_look, earshot.due = earshot.due - _INTERVAL, time + _INTERVAL
        heard = sorted({link.anchor for link in links})
        earshot.places.update(dict.fromkeys(heard, position))
        earshot.most, self._heard[heard] = max(earshot.most, len(heard)), time
        for anchor in self.dead.keys() & heard:
            self._shadows[anchor] = _NEARER * self.dead.pop(anchor)
        distances = np.linalg.norm(self._anchors - position, axis=1)
        if len(heard) == earshot.most:  # a radio may ask only so many, but always the nearest
            expected = distances < _NEARER * distances[heard].min()
        else:
            expected = distances < _NEARER * distances[heard].max()
            expected[
                [k for k, at in earshot.places.items() if dist(at, position) < _SAME_PLACE]
            ] = True
        expected &= distances < self._shadows
        earshot.misses = (earshot.misses + expected) * (self._heard <= last_look)
        for anchor in np.flatnonzero(expected & (earshot.misses >= _MISSES)).tolist():
            self.dead.setdefault(anchor, distances.item(anchor))
