"""A row of numbers for each link."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link import Link


class LinkTable:
    """Until a link gets a row, it has the one for the `unseen`. No row is changed in place."""

    def __init__(self, unseen: Array) -> None:
        self._unseen, self._earlier = unseen, dict[Link, Array]()
        # The latest rows stay in one piece, as the next step mostly asks for the same links.
        self._links: Sequence[Link] = ()
        self._latest = np.empty((0, len(unseen)))

    def copy(self) -> "LinkTable":
        other = copy(self)
        other._earlier = dict(self._earlier)
        return other

    def get(self, links: Sequence[Link]) -> Array:
        """The rows of the `links`."""
        if links != self._links:
            self._earlier.update(zip(self._links, self._latest))
            rows = [self._earlier.get(link, self._unseen) for link in links]
            self._links, self._latest = links, np.array(rows).reshape(-1, len(self._unseen))
        return self._latest

    def put(self, links: Sequence[Link], rows: Array) -> None:
        self.get(links)
        self._latest = rows
