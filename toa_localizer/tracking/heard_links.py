"""The links that a body's trackers follow, with their geometry."""

from collections.abc import Sequence
from operator import attrgetter

from toa_localizer.arrays import Array
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel

# Each link has up to four entries in a filter's state, whose cost grows with their square.
_MOST_LINKS = 32


def nearest(links: Sequence[Link]) -> list[Link]:
    """As many of the `links` as a tracker follows, in their order."""
    if len(links) <= _MOST_LINKS:
        return list(links)
    kept = set(sorted(links, key=attrgetter("value"))[:_MOST_LINKS])
    return [link for link in links if link in kept]


class HeardLinks:
    """Some `links` of a body with tags at `lever_arms` (tags, 3).

    Their `anchors` (L, 3) are moved down by their tags' heights, and lie about a `plane`.
    """

    def __init__(self, model: SiteModel, links: Sequence[Link], lever_arms: Array) -> None:
        self.links = list(links)
        lifts = lever_arms[[link.tag for link in links]] * (0.0, 0.0, 1.0)
        self.anchors = model.anchors[[link.anchor for link in links]] - lifts
        self.plane = AnchorPlane(self.anchors, model.planar)
