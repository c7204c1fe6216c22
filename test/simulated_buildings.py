"""Seeded buildings, in which errors last: walls and racks, untrimmed radios, and bad odometry.

Each wall or rack that a link crosses adds its own delay, for as long as the link crosses it.
"""

from dataclasses import dataclass

import numpy as np
from simulated_robots import CLOCK, SimulatedRobot
from simulated_sites import SimulatedSite, between

PLANS = ("open", "rooms", "racks", "offices")
ODOMETRY_FAULTS = ("none", "wheel size", "slips", "wheel size", "slides")


def floor_plan(kind, random):
    """Anchors (M, 2), walls (W, 2) as two ends x + iy, and what each wall adds (W,) in metres."""
    if kind == "racks":
        anchors = np.array([(11.0 * x, 11.0 * y) for x in range(5) for y in range(4)])
        walls = [(4 + y * 1j, 40 + y * 1j) for y in np.arange(2.75, 33, 5.5)]
        return anchors, np.array(walls), random.uniform(0.1, 0.3, len(walls))
    size = between(random, 25, 50) if kind == "offices" else between(random, 7, 20)
    corner = complex(size, size * random.uniform(0.5, 0.9))
    rim = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (0.5, 1), (0, 0.5), (1, 0.5)])
    shares = rim[: random.integers(4, 9)]
    if kind == "offices":
        shares = np.vstack([rim, random.uniform(0.2, 0.8, (3, 2))])
    count = {"open": 0, "rooms": random.integers(1, 4), "offices": random.integers(4, 9)}[kind]
    across, start = random.uniform(0.15, 0.85, count), random.uniform(-0.1, 0.5, count)
    ends = across[:, None] + 1j * (start[:, None] + [0, 0.6])
    ends[1::2] = 1j * ends[1::2].conj()
    walls = ends.real * corner.real + 1j * ends.imag * corner.imag
    adds = random.uniform(0.3, 1.5, count) * between(random, 0.3, 1.0)
    return shares * (corner.real, corner.imag), walls, adds


def crosses(tags, anchors, walls):
    """Whether (T, M, W) the line from each of `tags` to each of `anchors` crosses each wall."""
    tag, anchor, (first, last) = tags[:, None, None], anchors[:, None], walls.T

    def left(start, end, point):
        return ((end - start).conj() * (point - start)).imag > 0

    apart = left(first, last, tag) != left(first, last, anchor)
    return apart & (left(tag, anchor, first) != left(tag, anchor, last))


@dataclass
class SimulatedBuilding(SimulatedSite):
    """One floor. Half of the offices have Wi-Fi, whose walls add metres each."""

    def __post_init__(self):
        random, kind = np.random.default_rng([18, self.seed]), PLANS[self.seed % 4]
        plan, self.walls, self.adds = floor_plan(kind, random)
        self.outline = plan.min(axis=0), plan.max(axis=0)
        plan = plan + random.normal(0, 0.3, plan.shape)
        heights = random.uniform(2, 3, len(plan)) + 3 * (kind == "racks")
        self.positions = np.column_stack([plan, heights])
        self.furnish(random, kind)

    def furnish(self, random, kind):
        """Draws the radios at `positions`, and the tag's height."""
        (low, high), plan = self.outline, self.positions
        SimulatedSite.__post_init__(self)
        self.layout, self.fault, self.shaded = kind, "none", 0.0
        self.heard = 6 if kind == "racks" else len(plan)
        self.anchors = dict(
            zip(self.names, self.positions + random.normal(0, 0.015, (len(plan), 3)))
        )
        self.motion, self.height = random.choice(["robot", "walker"]), random.uniform(0.2, 1.5)
        inside = low + np.outer([0.1, 0.9], high - low)
        self.space = np.column_stack([inside, [self.height] * 2])
        wifi = self.seed % 8 == 7
        self.ripple = between(random, *((0.2, 0.6) if wifi else (0.02, 0.08))) / 6**0.5
        self.noise = between(random, *((0.2, 0.6) if wifi else (0.015, 0.06)))
        self.adds = self.adds * (between(random, 4, 12) if wifi else 1)
        self.offsets = random.uniform(-1, 1, len(plan)) * random.choice([0.05, 0.15, 0.3])

    def ranges(self, places):
        ends = (own[:, 0] + 1j * own[:, 1] for own in (places, self.positions))
        added = crosses(*ends, self.walls) @ self.adds
        added *= 1 + 0.1 * self.random.normal(size=added.shape)
        return np.round((super().ranges(places) + added) / self.step) * self.step


@dataclass
class TwoFloors(SimulatedBuilding):
    """The same rooms twice. The floor between them adds up to 0.6 m to a link."""

    def __post_init__(self):
        self.seed = 8 * self.seed + self.seed % 2
        super().__post_init__()
        random, storey, count = self.random, self.random.uniform(3.1, 4), len(self.names)
        upper = self.positions + random.normal([0, 0, storey], [0.3, 0.3, 0.05], (count, 3))
        self.positions, self.storey = np.vstack([self.positions, upper]), storey
        self.furnish(random, self.layout)
        self.slab = random.uniform(0, 0.6)

    def ranges(self, places):
        apart = (places[:, 2:] > self.storey) != (self.positions[:, 2] > self.storey)
        return super().ranges(places) + self.slab * apart


@dataclass
class RobotInBuilding(SimulatedRobot):
    """A robot with one tag and odometry, which four times in five has a lasting fault."""

    SITE, EQUIPMENT, MISHAPS = SimulatedBuilding, ((True, 1),), ("none",)

    def __post_init__(self):
        self.fault = ODOMETRY_FAULTS[self.seed % 5]
        super().__post_init__()
        self.height = self.floor

    def wheels(self):
        """Wheels are up to 20% off in size, spin for a second at times, or slide sideways."""
        random, (times, x, y, yaws) = self.random, super().wheels().T
        steps = np.diff(x + 1j * y)
        if self.fault == "wheel size":
            size = 1 + random.choice([-1, 1]) * random.uniform(0.05, 0.2)
            turns = (size ** random.integers(2) - 1) * yaws
            steps, yaws = size * steps * np.exp(1j * turns[1:]), yaws + turns
        elif self.fault == "slips":
            for start in random.uniform(0, CLOCK[-1], 4):
                steps[np.abs(times[1:] - start) < 0.5] *= random.uniform(1.3, 2.5)
        elif self.fault == "slides":
            steps *= np.exp(1j * random.uniform(0.1, 0.3) * np.sin(times[1:] / 3))
        places = np.r_[0, np.cumsum(steps)]
        return np.column_stack([times, places.real, places.imag, yaws])
