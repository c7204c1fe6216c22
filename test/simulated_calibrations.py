"""Seeded calibrations: a walk over a part of a site teaches, and a drive all over it tests."""

from dataclasses import dataclass

import numpy as np
from simulated_buildings import SimulatedBuilding
from simulated_sites import SimulatedSite

from toa_localizer.localizer.intake import Intake
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.survey.calibration import calibrate
from toa_localizer.survey.ground_truth import truth_of
from toa_localizer.survey.readings import Readings


@dataclass
class SimulatedCalibration:
    """Two sites in three have a known height, and one walk in five has truth.

    A walk covers a quarter, half or all of the site's width.
    """

    seed: int

    def __post_init__(self):
        self.random = np.random.default_rng([21, self.seed])
        self.share, self.has_truth = (0.25, 0.5, 1.0, 0.5)[self.seed % 4], self.seed % 5 == 4
        self.site = self.new_site()

    def new_site(self):
        """The same site each time, with a drive of its own that is the same too."""
        if self.seed % 3 == 2:
            site = SimulatedSite(56 * self.seed + 2 * (self.seed % 2))  # a room or a box
            site.height, site.motion, site.space[:, 2] = None, "drone", (0.2, 1.6)
            return site
        return SimulatedBuilding(8 * self.seed + self.seed // 3 % 2)

    def calibrated(self):
        site, times = self.new_site(), np.arange(0, 60, 0.2)
        site.random, (low, high) = self.random, site.space
        shares = (1 + np.sin(np.outer(times, [0.17, 0.27, 0.4]) + [0, 1, 2])) / 2
        part = np.array([self.share, self.share, 1.0])
        places = low + (high - low) * (self.random.random(3) * (1 - part) + part * shares)
        given = Site.of(site.anchors)
        readings = Readings(Intake(SiteModel(given, Settings(height=site.height)), None))
        for time, row in zip(times.tolist(), site.ranges(places)):
            readings.add_ranges(time, site.named(row))
        truth = truth_of(np.column_stack([times, places])) if self.has_truth else None
        return calibrate(readings, given, site.height, truth)
