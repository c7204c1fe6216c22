"""Seeded sites that vary in layout, size, rate, motion, link errors and faults.

The errors are drawn as sites make them, and not as the estimator models them: multipath is a field
over the floor, and walls cast shadows with an edge.
"""

from dataclasses import dataclass

import numpy as np

LAYOUTS = ("room", "ceiling", "box", "hall", "corridor", "wall", "floors", "outside")
FAULTS = ("none", "stuck", "none", "resent", "wall", "none", "mistyped")
SECONDS = 40.0


def between(random, low, high):
    """Evenly in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def layout(kind, random):
    """Anchors (M, 3), and two corners (2, 3) of the space in which the tag moves."""
    width = between(random, 5, 25)
    depth = width * random.uniform(0.6, 1)
    rim = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (0.5, 1), (0, 0.5), (1, 0.5)])
    plan = rim[: random.integers(4, 9)] * (width, depth)
    heights = random.uniform(1.8, 3.0, len(plan))
    space = np.array([(0.1 * width, 0.1 * depth, 0.2), (0.9 * width, 0.9 * depth, 1.6)])
    if kind == "ceiling":
        heights, space[1, 2] = np.full(len(plan), 2.6), 2.4
    elif kind == "box":
        plan, heights = np.tile(plan[:4], (2, 1)), np.repeat([0.1, random.uniform(2, 4)], 4)
    elif kind == "hall":
        plan = np.array([(x, y) for x in range(4) for y in range(3)]) * 12.0
        heights, space[:, :2] = random.uniform(3, 5, 12), [(2, 2), (34, 22)]
    elif kind == "corridor":
        plan = np.array([(7.0 * k, 2.4 * (k % 2)) for k in range(6)])
        heights, space[:, :2] = random.uniform(2, 2.6, 6), [(2, 0.4), (33, 2.0)]
    elif kind == "wall":
        plan = np.column_stack([np.linspace(0, width, 5), random.uniform(0, 0.6, 5)])
        heights, space[0, 1] = random.uniform(0.5, 3, 5), 1.5
    elif kind == "floors":
        plan, heights = np.tile(plan[:4], (2, 1)), np.repeat([2.5, 5.5], 4)
        space[:, 2] += 3 * random.integers(2)
    elif kind == "outside":
        plan, heights = rim[:4] * 3.0, np.array([0.5, 2.0, 0.5, 2.0])
        space[:, :2] = (6, -10), (30, 10)
    return np.column_stack([plan + random.normal(0, 0.1, plan.shape), heights]), space


@dataclass
class SimulatedSite:
    """One site. `anchors` is what its anchors file says, and `height` what its user sets."""

    seed: int
    positions: np.ndarray | None = None  # in place of those of the seed's layout

    def __post_init__(self):
        random = self.random = np.random.default_rng([10, self.seed])
        self.layout, self.fault = LAYOUTS[self.seed % 8], FAULTS[self.seed % 7]
        own, self.space = layout(self.layout, random)
        self.positions = own if self.positions is None else self.positions
        count = len(self.positions)
        self.heard = int(random.integers(4, 7)) if self.layout in ("hall", "floors") else count
        self.motion = random.choice(["robot", "walker", "drone"])
        if self.motion != "drone":
            self.space[:, 2] = random.uniform(*self.space[:, 2])
        known = self.motion != "drone" and random.random() < 0.75
        self.height = float(self.space[0, 2]) if known else None
        self.rate, self.polled = between(random, 3, 20), random.random() < 0.3
        wide_band = random.random() < 0.85
        self.link_error = between(random, *((0.03, 0.2) if wide_band else (0.4, 2.0)))
        self.noise = between(random, *((0.015, 0.08) if wide_band else (0.1, 0.4)))
        self.step = random.choice([0.001, 0.01])
        own = random.uniform(0.2, 0.7)  # the share of the link's variance that is its anchor's
        self.offsets = random.normal(0, 0.15) + self.link_error * random.normal(0, own**0.5, count)
        self.scale = random.normal(0, 0.005 if random.random() < 0.9 else 0.05)
        self.waves = random.normal(0, 1 / between(random, 0.3, 3), (count, 12, 3))
        self.phases = random.uniform(0, 2 * np.pi, (count, 12))
        self.ripple = self.link_error * ((1 - own) / 6) ** 0.5
        self.shadows = random.normal(0, 0.25, (count, 3)), random.uniform(0, 2 * np.pi, count)
        self.shaded = random.choice([0.0, 0.05, 0.2])
        self.detours = 0.1 + random.exponential(0.5, count)
        self.spikes = random.choice([0.0, 0.003, 0.03])
        self.faulty = int(random.integers(count))
        written = self.positions + random.normal(0, 0.015, (count, 3))
        if self.fault == "mistyped":
            written[self.faulty, random.integers(2)] += random.choice([-1, 1, 3])
        self.names = [f"A{k}" for k in range(count)]
        self.anchors = dict(zip(self.names, written))

    def ranges(self, places):
        """What each anchor reads (T, M) at `places` (T, 3); NaN where it is out of reach."""
        random = self.random
        distances = np.linalg.norm(places[:, None] - self.positions, axis=2)
        ripples = np.cos(np.einsum("tk,mwk->tmw", places, self.waves) + self.phases).sum(axis=2)
        shaded = np.cos(places @ self.shadows[0].T + self.shadows[1]) > np.cos(np.pi * self.shaded)
        ranges = distances * (1 + self.scale) + self.offsets + self.ripple * ripples
        ranges += shaded * self.detours
        ranges += self.noise * (1 + shaded) * random.normal(size=ranges.shape)
        spikes = random.exponential(2, ranges.shape) * random.choice([1, 1, -1], ranges.shape)
        ranges += spikes * (random.random(ranges.shape) < self.spikes)
        ranges[distances.argsort(axis=1).argsort(axis=1) >= self.heard] = np.nan
        return np.round(ranges / self.step) * self.step

    def path(self, times):
        """Places (T, 3) on legs that start and end gently. Only a robot waits between them."""
        random = self.random
        speed = between(random, 0.3, 2.0)
        corners, clock = [random.uniform(*self.space)], [0.0]
        while clock[-1] <= SECONDS:
            way = random.uniform(*self.space) - corners[-1]
            way *= min(1, random.uniform(3, 10) * speed / np.linalg.norm(way))
            corners.append(corners[-1] + way)
            clock.append(clock[-1] + max(np.linalg.norm(way) / speed, 1.5))
            if self.motion == "robot":
                corners.append(corners[-1])
                clock.append(clock[-1] + random.uniform(1, 5))
        leg, share = np.divmod(np.interp(times, clock, range(len(clock))), 1)
        eased = leg + (1 - np.cos(np.pi * share)) / 2
        return np.array([np.interp(eased, range(len(clock)), c) for c in np.array(corners).T]).T

    def times(self):
        """When ranges come. Polled anchors answer one at a time, each at the site's rate."""
        return np.arange(0, SECONDS, 1 / self.rate / (self.heard if self.polled else 1))

    def messages(self, times, places):
        """The ranges by anchor at each of `times`, with the site's fault in their middle."""
        ranges, turns = self.ranges(places), self.heard if self.polled else 1
        during = (times > 15) & (times < (18 if self.fault == "resent" else 27))
        if self.fault == "wall":
            ranges[during, self.faulty] += self.random.uniform(0.5, 2)
        elif self.fault in ("stuck", "resent"):
            held = [self.faulty] if self.fault == "stuck" else range(len(self.names))
            ranges[np.ix_(during, held)] = ranges[during][0, held]
        return [dict(self.named(row)[tick % turns :: turns]) for tick, row in enumerate(ranges)]

    def drive(self):
        """(time, ranges by anchor, true place) for one tag."""
        times = self.times()
        places = self.path(times)
        return zip(times.tolist(), self.messages(times, places), places)

    def stops(self, count=10):
        """(rounds of ranges by anchor, true place) for stops all over the site."""
        for place in self.random.uniform(*self.space, (count, 3)):
            ranges = self.ranges(np.tile(place, (30, 1)))
            ranges[:, self.faulty] += self.fault == "wall"
            yield [dict(self.named(row)) for row in ranges], place

    def named(self, row):
        return [(name, float(value)) for name, value in zip(self.names, row) if value > 0]
