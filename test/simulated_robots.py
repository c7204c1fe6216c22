"""Seeded wheeled robots on `SimulatedSite`s, with odometry, several tags, or both.

The wheels err as wheels do: by their size, their spacing and their slip. Four robots in nine meet a
mishap in the second half of their run.
"""

from dataclasses import dataclass

import numpy as np
from simulated_sites import SECONDS, SimulatedSite, between

MISHAP_STARTS, MISHAP_ENDS = 22.0, 28.0
CLOCK = np.arange(0, SECONDS, 0.02)


@dataclass
class SimulatedRobot:
    """One robot. `anchors`, `tags` and `height` are what its user gives to the localizer."""

    seed: int

    SITE = SimulatedSite
    # Whether there is odometry, and how many tags. One tag may be off the robot's centre, or not.
    EQUIPMENT = ((True, 1), (False, 2), (True, 3), (True, 1), (False, 3))
    MISHAPS = (
        "none",
        "carried",
        "none",
        "no ranges",
        "none",
        "reset",
        "none",
        "no odometry",
        "none",
    )

    def __post_init__(self):
        random = self.random = np.random.default_rng([17, self.seed])
        site = self.site = self.SITE(self.seed)
        self.has_odometry, count = self.EQUIPMENT[self.seed % len(self.EQUIPMENT)]
        self.mishap = self.MISHAPS[self.seed % len(self.MISHAPS)]
        self.floor = float(site.space[0, 2])
        self.anchors, self.height = site.anchors, self.floor if random.random() < 0.8 else None
        angles = random.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(count) / count
        arms = between(random, 0.2, 0.6) * np.exp(1j * angles) * (self.seed % 5 > 0)
        self.tags = {f"T{k}": (arm.real, arm.imag, 0.0) for k, arm in enumerate(arms)}
        self.places, self.yaws = self.route()
        self.odometry = self.wheels()
        if self.mishap == "carried":
            self.carry(np.searchsorted(CLOCK, MISHAP_STARTS))

    def somewhere(self):
        return complex(*self.random.uniform(*self.site.space[:, :2]))

    def route(self):
        """Places, as x + iy, and yaws on `CLOCK`. It waits, turns on the spot, and drives on."""
        random, speed = self.random, between(self.random, 0.3, 1.2)
        corners = [(0.0, self.somewhere(), random.uniform(-np.pi, np.pi))]
        while corners[-1][0] <= SECONDS:
            time, place, yaw = corners[-1]
            way = self.somewhere() - place
            way *= min(1, random.uniform(3, 8) * speed / abs(way))
            turn = np.angle(way * np.exp(-1j * yaw))
            waited = time + random.uniform(0.5, 5)
            turned = waited + 0.5 + abs(turn) / 1.5
            corners += [(waited, place, yaw), (turned, place, yaw + turn)]
            corners.append((turned + max(abs(way) / speed, 1.5), place + way, yaw + turn))
        times, places, yaws = zip(*corners)
        leg, share = np.divmod(np.interp(CLOCK, times, range(len(times))), 1)
        eased = leg + (1 - np.cos(np.pi * share)) / 2
        return [np.interp(eased, range(len(times)), own) for own in (places, yaws)]

    def carry(self, tick):
        """From `tick` on, the robot goes on from a place nearer the middle, facing another way."""
        start, middle = self.places[tick], complex(*self.site.space[:, :2].mean(axis=0))
        shift = (middle - start) / abs(middle - start) * self.random.uniform(1, 3)
        turn = self.random.uniform(-0.5, 0.5)
        self.places[tick:] = start + shift + (self.places[tick:] - start) * np.exp(1j * turn)
        self.yaws[tick:] += turn

    def wheels(self):
        """Rows of time, x, y and yaw, in a frame of the odometry's own."""
        random = self.random
        ways, turns = np.abs(np.diff(self.places)), np.diff(self.yaws)
        slips = random.normal(size=(2, len(ways))) * between(random, 0.003, 0.04)
        slips *= np.sqrt(ways + np.abs(turns))
        turns = turns * random.normal(1, 0.04) + ways * random.normal(0, 0.01) + slips[0]
        yaws = np.r_[0, np.cumsum(turns)]
        steps = (ways * random.normal(1, 0.015) + slips[1] * (ways > 0)) * np.exp(1j * yaws[1:])
        places = np.r_[0, np.cumsum(steps)]
        if self.mishap == "reset":
            tick = np.searchsorted(CLOCK, MISHAP_STARTS)
            places[tick:] = (places[tick:] - places[tick]) * np.exp(-1j * yaws[tick])
            yaws[tick:] -= yaws[tick]
        return np.column_stack([CLOCK, places.real, places.imag, yaws])[:: random.choice([1, 2, 5])]

    def truth(self, times):
        """The robot's places (..., 3) and its yaws (...) at `times`."""
        places = np.interp(times, CLOCK, self.places)
        table = np.stack([places.real, places.imag, 0 * places.real + self.floor], axis=-1)
        return table, np.interp(times, CLOCK, self.yaws)

    def events(self):
        """(time, ranges by anchor, tag) and (time, x, y, yaw), in order. The tags take turns."""
        ranges, times = [], self.site.times()
        for k, (tag, (x, y, _)) in enumerate(self.tags.items()):
            own = times + k * times[1] / len(self.tags)
            places, yaws = self.truth(own)
            arms = complex(x, y) * np.exp(1j * yaws)
            places[:, :2] += np.column_stack([arms.real, arms.imag])
            ranges += zip(own.tolist(), self.site.messages(own, places), [tag] * len(own))
        odometry = [tuple(row) for row in self.odometry.tolist()] * self.has_odometry
        events = self.outlasting("no odometry", odometry) + self.outlasting("no ranges", ranges)
        return sorted(events, key=lambda event: event[0])

    def outlasting(self, mishap, events):
        """The `events` that are left, if this robot meets a `mishap` that silences them."""
        return [
            e for e in events if self.mishap != mishap or not MISHAP_STARTS < e[0] < MISHAP_ENDS
        ]
