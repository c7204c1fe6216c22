"""Finds anchors that are dead: no tag hears them, though one is where it should.

Walls silence anchors too, but those come back. A site where they do is given more patience.
"""

from collections.abc import Sequence
from math import dist, inf

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel

# Seconds between two looks at a body, and so many looks must miss a silent anchor.
_INTERVAL, _MISSES = 2.0, 4

# That grows to so many times the misses after which two anchors have come back, up to a limit.
_PATIENCE, _MOST_MISSES = 5, 150

_SAME_PLACE = 1.0  # metres

# An anchor should be heard from this share of the distance at which another one is.
_NEARER = 0.8


class Earshot:
    """What one body has heard of the anchors, and where."""

    def __init__(self) -> None:
        self.time = -inf  # of the last look
        self.most = 0  # anchors at once
        self.places: dict[int, Array] = {}  # where it last heard each
        self.misses: Array = np.zeros(1, int)  # looks at which each should have been heard

    def is_due(self, time: float) -> bool:
        return time >= self.time + _INTERVAL


class AnchorWatch:
    """For all bodies together."""

    def __init__(self, model: SiteModel) -> None:
        self._anchors = model.anchors
        self._heard = np.full(len(model.anchors), -inf)  # when, last
        # The most looks by one body that have missed each since, and before it ever came back.
        self._misses, self._returns = np.zeros((2, len(model.anchors)), int)

    def dead(self) -> list[int]:
        needed = np.clip(_PATIENCE * np.sort(self._returns)[-2], _MISSES, _MOST_MISSES)
        return np.flatnonzero(self._misses >= needed).tolist()

    def look(self, earshot: Earshot, time: float, position: Array, links: Sequence[Link]) -> None:
        """Takes the `links` that a body at `position` (3,) hears at `time`."""
        if not links:
            return
        last_look, earshot.time = earshot.time, time
        heard = sorted({link.anchor for link in links})
        earshot.places.update(dict.fromkeys(heard, position))
        earshot.most = max(earshot.most, len(heard))
        self._returns[heard] = np.maximum(self._returns, self._misses)[heard]
        self._heard[heard], self._misses[heard] = time, 0
        distances = np.linalg.norm(self._anchors - position, axis=1)
        if len(heard) == earshot.most:  # a radio may ask only so many, but always the nearest
            expected = distances < _NEARER * distances[heard].min()
        else:
            expected = distances < _NEARER * distances[heard].max()
            here = [k for k, place in earshot.places.items() if dist(place, position) < _SAME_PLACE]
            expected[here] = True
        earshot.misses = (earshot.misses + expected) * (self._heard <= last_look)
        np.maximum(self._misses, earshot.misses, out=self._misses)
