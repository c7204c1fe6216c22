"""A robot that drives from stop to stop, with radios and odometry that err as real ones do."""

from cmath import phase
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, pairwise
from math import ceil, cos, exp, pi, sqrt

import numpy as np

from toa_localizer.arrays import wrap
from toa_localizer.pose import Pose, Vector
from toa_localizer.radio.priors import GRAVITY
from toa_localizer.radio.settings import SettingGroup, setting
from toa_localizer.radio.site import Site, padded

# The stops, as shares of the anchors' bounding box.
_ROUTE = (0.25 + 0.25j, 0.7 + 0.3j, 0.75 + 0.7j, 0.3 + 0.75j)
_TURN_RATE = 1.5  # rad/s

# Of a cheap accelerometer and gyro: the biases, and the noises in one second, in m/s^2 and rad/s.
_IMU_BIASES, _IMU_NOISES = np.array([[0.1], [0.005]]), np.array([[0.01], [0.001]])
ImuReading = tuple[Vector, Vector]  # the acceleration with gravity, and the angular velocity


@dataclass(frozen=True)
class Scenario(SettingGroup):
    stops: float = setting(0, "How many stops to make; 0 drives on for ever.", bounds=(0, 1e6))
    seed: float = setting(1, "Seeds the errors.", bounds=(0, 2**32))
    rate: float = setting(20.0, "Rounds of ranges a second.", "Hz", bounds=(0.1, 1000.0))
    speed: float = setting(1.0, "The robot's speed.", "m/s", bounds=(0.01, 10.0))
    dwell: float = setting(4.0, "How long each stop lasts.", "s", bounds=(0.0, 3600.0))
    height: float = setting(0.3, "The tag's z.", "m", bounds=(-1e4, 1e4))
    noise: float = setting(0.04, "Noise of one range.", "m", bounds=(0.0, 10.0))
    multipath: float = setting(0.05, "Error that changes with the place.", "m", bounds=(0.0, 10.0))
    offset: float = setting(0.1, "Error common to all ranges.", "m", bounds=(-10.0, 10.0))
    blockage: float = setting(
        0.8, "How long the first anchor reads around the third stop.", "m", bounds=(0.0, 100.0)
    )
    differences: bool = setting(False, "Whether the radios give time differences, not ranges.")
    inertial: bool = setting(False, "Whether the robot has an IMU in place of odometry.")


@dataclass(frozen=True)
class Moment:
    time: float
    truth: Pose
    odometry: Pose
    ranges: dict[str, float]
    stop: int | None  # which stop this is, or None on the way

    @property
    def differences(self) -> list[tuple[str, str, float]]:
        """Each anchor's range less that of the one before it, as in Loco's TDoA2 mode."""
        names, ranges = list(self.ranges), self.ranges
        return [(a, b, ranges[a] - ranges[b]) for a, b in zip(names, names[-1:] + names)]


def simulate(site: Site, scenario: Scenario) -> Iterator[Moment]:
    random, s = np.random.default_rng(int(scenario.seed)), scenario
    anchors = padded(site.positions, s.height)
    multipath = s.multipath * random.normal(size=len(anchors))
    odometry, last = Pose(), None
    for tick, (truth, leg, standing) in enumerate(_path(site, s)):
        step, last = (last or truth).to(truth), truth
        distance = abs(step.place)
        # Wheels that are 1% small, turns that are 2% off, and a little slip.
        slip = 0.01 * sqrt(distance + abs(step.yaw)) * random.normal()
        odometry = odometry.then(Pose(1.01 * step.place, 1.02 * step.yaw + slip))
        kept = exp(-distance)
        multipath *= kept
        multipath += s.multipath * sqrt(1 - kept**2) * random.normal(size=len(anchors))
        ranges = np.linalg.norm(anchors - (truth.place.real, truth.place.imag, s.height), axis=1)
        ranges += s.offset + multipath + s.noise * random.normal(size=len(anchors))
        ranges[0] += s.blockage * (leg % len(_ROUTE) == 2)
        named = dict(zip(site.ids, ranges.tolist()))
        yield Moment(tick / s.rate, truth, odometry, named, leg if standing else None)


def with_imu(moments: Iterable[Moment], scenario: Scenario) -> Iterator[tuple[Moment, ImuReading]]:
    """Each of the `moments` but the last, with the reading of a level IMU at the tag."""
    random, rate = np.random.default_rng([int(scenario.seed), 1]), scenario.rate
    biases, before = _IMU_BIASES * random.normal(size=(2, 3)), None
    for moment, later in pairwise(moments):
        back, on = moment.truth.to(before or moment.truth), moment.truth.to(later.truth)
        force, before = (on.place + back.place) * rate**2, moment.truth
        true = (force.real, force.imag, GRAVITY), (0.0, 0.0, wrap(on.yaw - back.yaw) * rate / 2)
        noise = _IMU_NOISES * sqrt(rate) * random.normal(size=(2, 3))
        (ax, ay, az), (gx, gy, gz) = (true + biases + noise).tolist()
        yield moment, ((ax, ay, az), (gx, gy, gz))


def _path(site: Site, s: Scenario) -> Iterator[tuple[Pose, int, bool]]:
    """For each tick: the pose, the number of the stop that is next or reached, and if it stands."""
    low, sides = site.positions[:, :2].min(axis=0), np.ptp(site.positions[:, :2], axis=0)
    places = [complex(*(low + sides * (share.real, share.imag))) for share in _ROUTE]
    pose = Pose(places[0], 1.0)
    for leg in range(int(s.stops)) if s.stops else count():
        if way := places[leg % len(places)] - pose.place:
            turn = wrap(phase(way) - pose.yaw)
            for step, seconds in (
                (Pose(0j, turn), abs(turn) / _TURN_RATE),
                (Pose(complex(abs(way))), abs(way) / s.speed),
            ):
                ticks = ceil(seconds * s.rate)
                for tick in range(1, ticks + 1):
                    share = (1 - cos(pi * tick / ticks)) / 2  # starts and stops gently
                    yield pose.then(Pose(step.place * share, step.yaw * share)), leg, False
                pose = pose.then(step)
        for _ in range(ceil(s.dwell * s.rate)):
            yield pose, leg, True
