"""A warehouse with racks, and a robot that drives its lanes again and again."""

from dataclasses import dataclass

import numpy as np
from helpers import CHI2_95, rms, write_csv
from simulated_buildings import crosses

from toa_localizer import Localizer
from toa_localizer.localizer.intake import Intake
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.survey.calibration import calibrate
from toa_localizer.survey.ground_truth import truth_of
from toa_localizer.survey.readings import Readings

ANCHORS = {
    f"A{k + 1}": (x, y, 3.0 + 0.2 * (k % 3))
    for k, (x, y) in enumerate(
        [(0, 0), (10, 0), (20, 0), (20, 7), (20, 14), (10, 14), (0, 14), (0, 7)]
    )
}
HEIGHT = 0.4
RACKS = np.array([(5 + 5j, 15 + 5j), (5 + 9j, 15 + 9j)])


def lane(times, inset=0.0):
    """Places x + iy and yaws on a rounded loop about the racks, which takes 50 s."""
    angles = 2 * np.pi * np.array([times, times + 0.01]) / 50
    bulge = 1 + 0.15 * np.sin(2 * angles) ** 2
    here, ahead = (
        10 + 7j + bulge * ((7.5 - inset) * np.cos(angles) + (4.5 - inset) * 1j * np.sin(angles))
    )
    return here, np.unwrap(np.angle(ahead - here))


@dataclass
class Warehouse:
    """Its multipath repeats from drive to drive. That of the `day` does not."""

    seed: int = 0

    def __post_init__(self):
        random = np.random.default_rng([38, self.seed])
        self.anchors = dict(ANCHORS)
        self.racks, self.adds = RACKS, random.uniform(0.2, 0.5, len(RACKS))
        self.delays = random.normal(0.1, 0.08, len(ANCHORS))
        self.waves = self.ripples(random)

    @staticmethod
    def ripples(random):
        shape = len(ANCHORS), 6
        return random.normal(0, 1.2, shape) + 1j * random.normal(0, 1.2, shape), random.uniform(
            0, 7, shape
        )

    def drive(self, day, seconds=50, inset=0.0, arm=0j):
        """The times, the robot's places and yaws, and each round's ranges."""
        random, times = np.random.default_rng([38, self.seed, day]), np.arange(0, seconds, 0.2)
        places, yaws = lane(times, inset)
        tags, anchors = places + arm * np.exp(1j * yaws), np.array([*self.anchors.values()])
        plan = anchors[:, :2] @ [1, 1j]
        ranges = np.hypot(np.abs(tags[:, None] - plan), anchors[:, 2] - HEIGHT) + self.delays
        ranges += crosses(tags, plan, self.racks) @ self.adds + random.normal(0, 0.03, ranges.shape)
        for size, (waves, phases) in ((0.03, self.waves), (0.02, self.ripples(random))):
            ranges += size * np.sin((tags[:, None, None] * waves.conj()).real + phases).sum(axis=2)
        return times, places, yaws, [dict(zip(self.anchors, row)) for row in ranges.tolist()]

    def calibrated(self, seconds=50, truth=lambda rows: rows, arm=0j):
        times, places, yaws, rounds = self.drive(0, seconds, arm=arm)
        site = Site.of(ANCHORS)
        readings = Readings(Intake(SiteModel(site, Settings(height=HEIGHT)), None))
        for time, ranges in zip(times.tolist(), rounds):
            readings.add_ranges(time, ranges)
        rows = np.c_[times, places.real, places.imag, 0 * times + HEIGHT, yaws]
        return calibrate(readings, site, HEIGHT, truth_of(truth(rows)))

    def score(self, site, inset=0.1):
        """The RMS error of another day's drive, and the coverage of its ellipses."""
        times, _, _, rounds = self.drive(1, inset=inset)
        localizer = Localizer(site, height=HEIGHT)
        return scored(
            [f for own in zip(times.tolist(), rounds) for f in localizer.add_ranges(*own)], inset
        )

    def files(self, folder, day, seconds=50):
        """The options for a drive's ranges, with its odometry and its truth."""
        times, places, yaws, rounds = self.drive(day, seconds)
        rows = [
            (f"{t:.1f}", a, f"{r:.3f}") for t, own in zip(times, rounds) for a, r in own.items()
        ]
        wheels = 1.01 * (places - places[0]) * np.exp(-1j * yaws[0])
        odometry = np.c_[times, wheels.real, wheels.imag, yaws - yaws[0]]
        return (
            [write_csv(folder / f"ranges{day}.csv", "time,anchor,range", rows), "--height", HEIGHT],
            ["--odom", write_csv(folder / f"odom{day}.csv", "time,x,y,yaw", odometry)],
            [
                "--truth",
                write_csv(
                    folder / f"truth{day}.csv", "time,x,y", np.c_[times, places.real, places.imag]
                ),
            ],
        )


def scored(fixes, inset):
    true = lane(np.array([fix.time for fix in fixes]), inset)[0]
    misses = np.array([fix.position[:2] for fix in fixes]) - np.c_[true.real, true.imag]
    squares = [m @ np.linalg.solve(fix.covariance[:2, :2], m) for m, fix in zip(misses, fixes)]
    return rms(np.linalg.norm(misses, axis=1)), np.mean(np.array(squares) < CHI2_95[2])
