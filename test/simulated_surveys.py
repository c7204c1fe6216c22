"""Seeded surveys, of open sites with `SimulatedSite`'s errors and of `SimulatedBuilding`s."""

from dataclasses import dataclass

import numpy as np
from simulated_buildings import SimulatedBuilding, TwoFloors
from simulated_sites import SimulatedSite, between

from toa_localizer import find_anchors

SOURCES = ("stops", "walk", "drive", "known path", "each other")


@dataclass
class SimulatedSurvey:
    """4 to 30 anchors. One survey in seven is hasty: few stops, or a short or a straight way."""

    seed: int

    def __post_init__(self):
        random = self.random = np.random.default_rng([12, self.seed])
        self.source, self.hasty = SOURCES[self.seed % 5], self.seed % 7 == 6
        count = round(between(random, 4, 30))
        rows = max(2, round((count / random.uniform(1, 2.5)) ** 0.5))
        cells = np.array([(k // rows, k % rows) for k in range(count)], float)
        spacing = between(random, 4, 10)
        plan = (cells + random.uniform(-0.2, 0.2, cells.shape)) * spacing
        positions = np.column_stack([plan, random.uniform(1.8, 3.0, count)])
        self.height = random.uniform(0.2, 1.4)
        self.space = np.array([[*plan.min(axis=0), self.height], [*plan.max(axis=0), self.height]])
        self.radios = SimulatedSite(self.seed, positions)
        self.radios.heard = min(count, int(random.integers(6, 13)))
        self.measure_heights()

    def measure_heights(self):
        self.names, positions = self.radios.names, self.radios.positions
        self.places, errors = (
            positions[:, :2] @ [1, 1j],
            self.random.normal(0, 0.02, len(positions)),
        )
        self.heights = dict(zip(self.names, positions[:, 2] + errors))

    def path(self, times):
        """Places (T, 3) on a way past the anchors in turn, at 1 m/s."""
        corners = self.radios.positions[:, :2] + self.random.normal(0, 1.5, (len(self.names), 2))
        corners = np.vstack([corners, self.random.uniform(*self.space[:, :2], (3, 2)), corners[:1]])
        corners = corners.clip(*self.space[:, :2])[
            : self.random.integers(2, 4) if self.hasty else None
        ]
        way = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
        times = times[times < max(way[-1], 5)]
        rounded = times[:, None] + np.linspace(-1, 1, 21)
        x, y = (np.interp(rounded, way, own).mean(axis=1) for own in corners.T)
        return times, np.column_stack([x, y, np.full(len(x), self.height)])

    def odometry(self, times, places):
        random, steps = self.random, np.diff(places[:, :2] @ [1, 1j])
        turns, ways = np.diff(np.unwrap(np.angle(steps)), prepend=0), np.abs(steps)
        turns[0] = 0.0
        slip = 0.01 * np.sqrt(ways + np.abs(turns)) * random.normal(size=len(ways))
        yaws = np.cumsum(turns * random.normal(1, 0.03) + random.normal(0, 0.003) * ways + slip)
        track = np.r_[0, np.cumsum(ways * random.normal(1, 0.01) * np.exp(1j * yaws))]
        return np.column_stack([times, track.real, track.imag, np.r_[yaws, yaws[-1]]])

    def run(self):
        radios, options, count = self.radios, {}, len(self.names)
        if self.source in ("stops", "each other"):
            stops = self.random.uniform(*self.space, (5 if self.hasty else 12 + 2 * count, 3))
            ranges = []
            for k, place in enumerate(stops if self.source == "stops" else radios.positions):
                rows = radios.ranges(np.tile(place, (12, 1)))
                who = ("", f"P{k}") if self.source == "stops" else (self.names[k],)
                if self.source == "each other":
                    rows[:, k] = np.nan
                    rows += radios.offsets[k] - radios.offsets.mean()
                ranges += [(2 * k + t / 10, radios.named(row), *who) for t, row in enumerate(rows)]
        else:
            times, places = self.path(np.arange(0, 600, 0.2))
            ranges = [(t, radios.named(row)) for t, row in zip(times, radios.ranges(places))]
            if self.source == "drive":
                options["odometry"] = self.odometry(times, places)
            if self.source == "known path":
                options["truth"] = np.column_stack([times, places])
        return find_anchors(ranges, self.heights, height=self.height, **options)

    def score(self, survey):
        """Of each written anchor: its error, whether its 95% ellipse holds, and its verdict."""
        names = survey.anchors.ids if survey.anchors else ()
        if not names:
            return []
        ours = np.array([complex(*survey.positions[name][:2]) for name in names])
        true = self.places[[self.names.index(name) for name in names]]
        if self.source != "known path":  # the truth is laid on the survey, whose frame is free
            firm = np.array([name not in survey.doubts for name in names])
            laid = []
            for z in [true] if self.source == "drive" else [true, true.conj()]:
                z, centre = z - z[firm].mean(), ours[firm].mean()
                laid.append(
                    centre + z * np.exp(1j * np.angle(np.vdot(z[firm], ours[firm] - centre)))
                )
            true = min(laid, key=lambda z: np.abs(z - ours).sum())
        scores = []
        for name, miss in zip(names, ours - true):
            error = np.array([miss.real, miss.imag])
            holds = error @ np.linalg.solve(survey.covariances[name][:2, :2], error) < 5.991
            scores.append((abs(miss), holds, survey.verdict(name)))
        return scores


def large_hall(columns, rows, rate=5):
    """The radios of anchors 8 m apart, and the times and places of a walk that passes each."""
    random, cells = np.random.default_rng(0), [(x, y) for x in range(columns) for y in range(rows)]
    plan = 8 * np.array(cells) + random.normal(0, 0.5, (len(cells), 2))
    radios = SimulatedSite(1, np.column_stack([plan, random.uniform(2, 4, len(plan))]))
    order = sorted(cells, key=lambda cell: (cell[0], cell[1] * (-1) ** cell[0]))
    corners = np.array([(8 * x + 2.4 * (-1) ** y, 8 * y) for x, y in order])
    way = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
    radios.heard, times = 8, np.arange(0, way[-1], 1 / rate)
    x, y = (np.interp(times, way, own) for own in corners.T)
    return radios, times, np.column_stack([x, y, np.full(len(x), 0.3)])


@dataclass
class SurveyOfBuilding(SimulatedSurvey):
    """Rooms, racks or offices with UWB. One drive in two has wheels that are up to 20% off."""

    def __post_init__(self):
        self.random, self.hasty = np.random.default_rng([19, self.seed]), False
        self.source = ("walk", "drive", "stops", "walk", "drive", "known path", "drive")[
            self.seed % 7
        ]
        self.radios = SimulatedBuilding(8 * self.seed + 1 + self.seed % 3)
        self.height, self.space = self.radios.height, self.radios.space
        self.measure_heights()

    def odometry(self, times, places):
        size = 1 + self.random.uniform(-0.2, 0.2) * self.random.integers(2)
        return super().odometry(times, places) * [1, size, size, 1]


@dataclass
class SurveyOfFloors(SimulatedSurvey):
    """A walk on one floor, up the stairs, and on the next. The tag's height is not given."""

    def __post_init__(self):
        self.random, self.hasty = np.random.default_rng([20, self.seed]), False
        self.source, self.height, self.radios = "walk", None, TwoFloors(self.seed)
        self.measure_heights()

    def path(self, times):
        (low, high), storey = self.radios.space, self.radios.storey
        seconds = 8 * (high[0] - low[0])  # on each floor
        times = times[times < 2 * seconds + 10]
        shares = (1 + np.sin(np.outer(times / seconds, [10, 16.2]) + [0, 1])) / 2
        z = low[2] + storey * np.clip((times - seconds) / 10, 0, 1)
        return times, np.column_stack([low[:2] + shares * (high - low)[:2], z])
