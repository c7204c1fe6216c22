"""A body's links, and which of them bring news: a link can fall silent, or repeat itself."""

from collections.abc import Iterable, Iterator
from math import inf
from statistics import median

from toa_localizer.faults import SENTENCES, Fault
from toa_localizer.localizer.intake import Row
from toa_localizer.radio.anchor_plane import fewest_anchors, too_few
from toa_localizer.radio.levels import Levels
from toa_localizer.radio.link import Heard, Link, still_heard
from toa_localizer.radio.repeats import STUCK
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.tracking.track_manager import BLIND


class LinkSet:
    """The links by anchor and tag, those that are `stuck`, and whether all are `sent_again`."""

    def __init__(self, model: SiteModel) -> None:
        self.all: dict[tuple[int, int], Link] = {}
        self.stuck: set[Link] = set()
        self.time, self.count = -inf, 0  # of the latest range, and of all ranges
        self._model, self._active = model, dict[Link, None]()
        self.levels: dict[int, Levels] = {}  # of each tag, if the body gives differences
        self.are_levels = self.sent_again = False
        self.fewest = fewest_anchors(False, model.planar)  # that a fit needs
        self._since, self._until = inf, -inf  # of the latest time that all were sent again
        self.anchors_heard = 0  # among the links that were last found usable

    def give_levels(self, tag: int, levels: Levels) -> None:
        """For a tag that gives differences."""
        self.levels[tag], self.are_levels = levels, True
        self.fewest = fewest_anchors(True, self._model.planar)

    def seconds_sent_again(self, time: float) -> float:
        return time - self._since if time > self._since else 0.0

    def shortage(self, time: float, tracked: bool) -> str:
        """Why the usable links cannot carry a pose, or "" if they can.

        Two circles cross twice, and a body that is `tracked` on a floor knows at which crossing.
        """
        if self.seconds_sent_again(time) > BLIND:
            return SENTENCES[Fault.REPEATED_RANGES]
        heard, fewest = self.anchors_heard, self.fewest
        is_spared = tracked and self._model.planar and not self.are_levels
        return too_few(heard, fewest) if heard < fewest - is_spared else ""

    def add(self, time: float, tag: int, ranges: Iterable[Row], bend: float = 0.0) -> list[Heard]:
        """Takes a tag's `ranges`, and returns those that are not stale. Levels share a `bend`."""
        links, active, count, fresh = self.all, self._active, self.count, []
        for anchor, value, variance in ranges:
            if (link := links.get((anchor, tag))) is None:
                link = links[anchor, tag] = Link(anchor, tag, float(self._model.noises[anchor]))
            link.serial = count = count + 1
            heard = link.add(time, value, variance, bend)
            active[link] = None
            if not (link.repeats.run and (self.sent_again or link in self.stuck)):
                fresh.append(heard)
        self.time, self.count = time, count
        return fresh

    def close_rounds(self) -> Iterator[Heard]:
        """Takes the levels of the differences so far. Yields those that are not stale."""
        latest = self.time
        for tag, levels in self.levels.items():
            time, found = levels.close() or (latest, [])
            known = ((self.all.get((level.anchor, tag)), level.value) for level in found)
            bends = [link.bend(time, value) for link, value in known if link and link.count > 1]
            bend = median(bends) if len(bends) >= self.fewest else 0.0
            yield from self.add(time, tag, [level[:3] for level in found], bend)
            for level in found:
                self.all[level.anchor, tag].group = level.group
        self.time = latest

    def active(self) -> list[Link]:
        """The links that are still being heard."""
        active = still_heard(self._active, self.time, self.count)
        if len(active) < len(self._active):
            self._active = dict.fromkeys(active)
        return active

    def usable(self, time: float) -> list[Link]:
        """Judges the active links by their runs of equal ranges, and returns those not stuck."""
        active = self.active()
        repeating = [link for link in active if link.repeats.run]
        # The paper takes every range as it comes.
        if (repeating or self.stuck or self.sent_again) and not self._model.paper:
            self._judge_repeats(time, repeating, len(active))
            active = [link for link in active if link not in self.stuck] if self.stuck else active
        self.anchors_heard = len({link.anchor for link in active})
        return active

    def _judge_repeats(self, time: float, repeating: list[Link], active: int) -> None:
        self.stuck.intersection_update(repeating)
        surprises = {link: link.repeats.surprise for link in repeating if link not in self.stuck}
        is_surprising = sum(surprises.values()) > STUCK
        if is_surprising and len(repeating) == active:
            self._since, self._until = min(self._since, time), time
        else:
            self._since = inf
            if is_surprising:
                own = (link for link, surprise in surprises.items() if surprise > STUCK)
                self.stuck.update(link for link in own if link.time > self._until)
        self.sent_again = self._since < inf
        for link in repeating if self.sent_again else self.stuck:
            link.pending.clear()
