"""What a survey returns."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.site import Site

# An anchor is sure if its standard deviation is at most this many metres. Errors have long tails,
# so it takes five of them to rule out 1 m.
SURE = 0.2


@dataclass(frozen=True)
class Survey:
    """The anchors that a recording shows, by id and in metres.

    `anchors` is for `Localizer` and `smooth`, and carries the radios' errors and the anchors'
    uncertainty. It is None if too much is in doubt. `doubts` says for such an anchor why, and what
    to record. `notes` state the frame, and name given positions that were corrected.
    """

    anchors: Site | None
    positions: Mapping[str, Array]  # (2,) or (3,)
    covariances: Mapping[str, Array]
    doubts: Mapping[str, str]
    notes: tuple[str, ...]
    paths: tuple[Array, ...]  # (n, 2) each: the tags' ways, or a stop
    stretch: float = 0.0  # by which the site's unknown stretch may move the anchors
    floors: tuple[float, ...] = ()  # the heights at which one begins above another
    path_heights: tuple[Array, ...] = ()  # (n,) for each of the `paths`

    def error(self, anchor: str) -> float:
        """The standard deviation in the worst horizontal direction."""
        return float(np.linalg.eigvalsh(self.covariances[anchor][:2, :2])[1]) ** 0.5

    def verdict(self, anchor: str) -> str:
        """sure, rough, or in doubt."""
        if anchor in self.doubts:
            return "in doubt"
        return "sure" if max(self.error(anchor), self.stretch) <= SURE else "rough"
