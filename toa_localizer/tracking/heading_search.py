"""Finds the heading from one tag: odometry makes the robot's last stretch one rigid body."""

from collections import deque

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.observations import Height
from toa_localizer.pose import Pose
from toa_localizer.radio.link import Link
from toa_localizer.radio.state import POSE, YAW
from toa_localizer.tracking.track_start import TrackStarter
from toa_localizer.tracking.tracker import Tracker

_KNOWN = 0.15  # radians: the standard deviation below which a fitted heading counts as known
# Metres between two kept ranges of a link. Closer ones add no baseline, and share their errors.
_SPACING = 0.1
# How many ranges are kept, for a few metres of the way, and how many new ones are worth a fit.
_KEPT, _FRESH = 128, 8
# The share of the way since a range by which odometry may misplace it.
_DRIFT = 0.05


def knows_heading(tracker: Tracker) -> bool:
    """Whether several tags have shown the heading. A tracker starts twice as wide as its fit."""
    return tracker.has_yaw and tracker.filter.bank.moments(POSE)[1][YAW, YAW] < (2 * _KNOWN) ** 2


class HeadingSearch:
    """Keeps recent ranges, each with its tag's place on the odometry's path, and fits them."""

    def __init__(self, starter: TrackStarter) -> None:
        self._starter, self._lever_arms = starter, starter.lever_arms
        self._ranges: deque[tuple[Link, float, Pose, int]] = deque(maxlen=_KEPT)
        self._last: dict[Link, Pose] = {}
        self._groups: dict[int, int] = {}  # of each tag's latest level that was kept
        self._fresh = 0  # ranges kept since the last fit

    def clear(self) -> None:
        self._ranges.clear()
        self._last, self._fresh = {}, 0

    def add(self, link: Link, robot: Pose, mapped: Array | None = None) -> None:
        """Notes the link's latest range, less its `mapped` error, with the odometry at `robot`."""
        x, y, z = self._lever_arms[link.tag].tolist()
        tag = robot.then(Pose(complex(x, y), z=z))
        is_due = link not in self._last or abs(tag.place - self._last[link].place) >= _SPACING
        if link.group is not None:  # a level says nothing without the rest of its group
            is_due |= self._groups.get(link.tag) == link.group
            self._groups.update({link.tag: link.group} if is_due else {})
        if is_due:
            self._last[link], self._fresh = tag, self._fresh + 1
            group = (link.group or 0) * len(self._lever_arms) + link.tag
            metres = link.value - (0.0 if mapped is None else mapped.item(link.anchor))
            self._ranges.append((link, metres, tag, group))

    def fit(self, robot: Pose, height: Height | None = None) -> PoseEstimate | None:
        """The pose with the odometry at `robot`, once the ranges show its heading."""
        if self._fresh < _FRESH:
            return None
        self._fresh = 0
        links, values, tags, groups = zip(*self._ranges)
        arms = np.array([robot.to(tag).place for tag in tags])
        lever_arms = np.column_stack([arms.real, arms.imag, [tag.z - robot.z for tag in tags]])
        variances = np.array([link.noise**2 for link in links]) + np.abs(_DRIFT * arms) ** 2
        try:
            common = None if links[0].group is None else np.array(groups)
            fit = self._starter.fit(links, lever_arms, np.array(values), variances, height, common)
        except GeometryError:
            return None
        known = fit.consistent and fit.has_yaw and fit.covariance[YAW, YAW] < _KNOWN**2
        return fit if known else None
