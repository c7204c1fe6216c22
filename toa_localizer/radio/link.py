"""What is known of the link between one tag and one anchor, wherever the tag goes."""

from collections.abc import Collection
from dataclasses import dataclass, field
from math import inf, sqrt

from toa_localizer.radio.repeats import SUSPICIOUS, Repeats

# How many of a link's latest ranges are kept as they came: a few seconds at usual rates.
RECENT = 64
# The median of n normal ranges has pi / 2n of their variance.
MEDIAN_VARIANCE = 1.57
# Radios smooth and round their ranges, so successive ones understate noise below this, in metres.
_QUIETEST = 0.02
# How many ranges the interval and the noise are averaged over: a rate can change at once.
_INTERVAL_MEMORY, _NOISE_MEMORY = 5, 100
# An outlier counts as this many standard deviations. A normal error so clipped has this mean size.
_CLIP, _CLIPPED_MEAN = 2.5, 0.79
# Values that flicker in steps of more than so many metres, and of less than so many times their
# noise, are those of a coarse radio. Its noise counts as known, as ties would hide it from
# quantiles.
_COARSE, _COARSE_NOISES = 0.1, 10.0
# A link is silent once it has missed this many seconds, its own turns and rounds of the others.
_SILENT_SECONDS, _SILENT_TURNS, _SILENT_ROUNDS = 2.0, 5, 2


@dataclass(eq=False, slots=True)
class Link:
    """A link's rate, its noise, and the ranges that the tracker has yet to use.

    `anchor` and `tag` are indices into the site and into the body's tags. Times are in seconds,
    and ranges and noise in metres.
    """

    anchor: int
    tag: int
    measured_noise: float  # as assumed, until ranges show it
    # The standard deviation of one range: the known one, or else the measured one.
    noise: float = field(init=False)
    known_variance: float = 0.0  # 0 where unknown
    rounding: float = 0.0  # the part of that which a coarse radio's steps add
    count: int = 0
    time: float = -inf  # of the latest range
    value: float = 0.0
    news: float = -inf  # the time of the latest range that was no old one again
    serial: int = 0  # how many ranges the body had received at this link's last one
    interval: float = 0.0
    was_silent: bool = False  # before the latest range
    pending: "list[Heard]" = field(default_factory=list, repr=False)
    repeats: Repeats = field(default_factory=Repeats)
    group: int | None = None  # if its ranges are `levels`: that of the latest
    _time_before: float = -inf
    _value_before: float = 0.0

    def __post_init__(self) -> None:
        self.noise = max(self.measured_noise, _QUIETEST)

    def bend(self, time: float, value: float) -> float:
        """The last range's distance from the line through the one before and this next one.

        It is scaled to be as large as the noise. Steady motion cancels.
        """
        first_time, first = self._time_before, self._value_before
        w = (self.time - first_time) / (time - first_time) if time > first_time else 0.5
        return (self.value - first - w * (value - first)) / sqrt(2.0 - 2.0 * w * (1.0 - w))

    def add(
        self, time: float, value: float, variance: float = 0.0, common_bend: float = 0.0
    ) -> "Heard":
        """Takes a range. A `common_bend` is that of a term which levels share, and is no noise."""
        count, noise, repeats = self.count, self.measured_noise, self.repeats
        if count:
            gap, bend = time - self.time, 0.0
            self.was_silent = gap > _SILENT_SECONDS and gap > _SILENT_TURNS * self.interval > 0
            memory = count if count < _INTERVAL_MEMORY else _INTERVAL_MEMORY
            self.interval += (gap - self.interval) / memory
            if count > 1:
                bend = self.bend(time, value) - common_bend
                limit = _CLIP * (noise if noise > _QUIETEST else _QUIETEST)
                bend = limit if bend > limit else -limit if bend < -limit else bend
            repeats.add(abs(value - self.value), bend)
            if count > 1 and repeats.surprise < SUSPICIOUS:
                memory = count if count < _NOISE_MEMORY else _NOISE_MEMORY
                self.measured_noise = noise = noise + (abs(bend) / _CLIPPED_MEAN - noise) / memory
        if not variance and _COARSE < repeats.step < _COARSE_NOISES * noise and repeats.is_common:
            self.rounding = (repeats.step / 2) ** 2
            variance = noise**2 + self.rounding
        elif self.rounding:
            self.rounding = 0.0
        self.known_variance = variance
        self.noise = sqrt(variance) if variance else noise if noise > _QUIETEST else _QUIETEST
        self._time_before, self._value_before = self.time, self.value
        self.time, self.value, self.count = time, value, count + 1
        heard = self, time, value
        # Unless the radio is quiet, an equal range is more likely the old one again than news.
        if not repeats.run or repeats.is_quiet:
            self.pending.append(heard)
            if len(self.pending) > RECENT:
                del self.pending[0]
            self.news = time
        return heard


Heard = tuple[Link, float, float]  # a range's link, its time and its metres


def still_heard(links: Collection[Link], time: float, serial: int) -> list[Link]:
    """Those of a body's `links` that are not silent at `time`, when it has had `serial` ranges."""
    return [
        link
        for link in links
        if (silence := time - link.time) < _SILENT_SECONDS
        or silence < _SILENT_TURNS * link.interval
        or serial - link.serial < _SILENT_ROUNDS * len(links)
    ]
