"""Finds the heading from one tag: odometry makes the robot's last stretch one rigid body."""

from collections import deque
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.observations import Observations
from toa_localizer.planar_pose import Pose
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import XY, Z

# Metres between two kept ranges of a link. Closer ones add no baseline, and share their errors.
_SPACING = 0.1
# How many ranges are kept: a few metres of the way, over which odometry is still good.
_KEPT = 128
# The share of the way since a range by which odometry may misplace it.
_DRIFT = 0.05


class _PlacedRange(NamedTuple):
    link: Link
    value: float
    place: complex  # the tag, on the odometry's path


class RangeHistory:
    """Recent ranges, each with the place on the odometry's path at which it was taken."""

    def __init__(self, model: SiteModel, lever_arms: Array) -> None:
        self._model, self._lever_arms = model, lever_arms
        self._ranges: deque[_PlacedRange] = deque(maxlen=_KEPT)
        self._last: dict[Link, complex] = {}
        self.fresh = 0  # ranges kept since `observations` was last called

    def add(self, link: Link, robot: Pose) -> None:
        """Notes the link's latest range, taken with the odometry at `robot`."""
        place = robot.then(Pose(complex(*self._lever_arms[link.tag, XY]))).place
        if link not in self._last or abs(place - self._last[link]) >= _SPACING:
            self._last[link] = place
            self._ranges.append(_PlacedRange(link, link.value, place))
            self.fresh += 1

    def observations(self, robot: Pose) -> Observations:
        """The ranges as if tags all over one body had taken them, with the odometry at `robot`."""
        self.fresh = 0
        links, values, places = zip(*self._ranges)
        arms = (np.array(places) - robot.place) * np.exp(-1j * robot.yaw)
        anchors, tags = np.array([(link.anchor, link.tag) for link in links]).T
        lever_arms = np.column_stack([arms.real, arms.imag, self._lever_arms[tags, Z]])
        variances = np.array([link.noise**2 for link in links]) + np.abs(_DRIFT * arms) ** 2
        return Observations.of(self._model, anchors, tags, lever_arms, np.array(values), variances)
