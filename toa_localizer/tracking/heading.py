"""Ranges carried along the odometry, which make the robot's last stretch one rigid body."""

from collections import deque
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.gauss_newton import Links
from toa_localizer.fitting.stop_fit import StopModel
from toa_localizer.radio.link import Link
from toa_localizer.tracking.odometry import Pose

_SPACING, _KEPT = 0.1, 128  # metres between two kept ranges of a link, and how many are kept
_DRIFT = 0.05  # the share of the way since a range by which odometry may misplace it


class _Mark(NamedTuple):
    link: Link
    value: float
    place: complex  # the tag, on the odometry's path


class Trail:
    def __init__(self, model: StopModel, levers: Array) -> None:
        self._model, self._levers = model, levers
        self._marks: deque[_Mark] = deque(maxlen=_KEPT)
        self._last: dict[Link, complex] = {}
        self.fresh = 0  # marks since `links` was last asked for

    def add(self, link: Link, robot: Pose) -> None:
        """Notes the link's latest range, taken with the robot at `robot`."""
        place = robot.then(Pose(complex(*self._levers[link.tag, :2]))).place
        if link not in self._last or abs(place - self._last[link]) >= _SPACING:
            self._last[link] = place
            self._marks.append(_Mark(link, link.value, place))
            self.fresh += 1

    def links(self, robot: Pose) -> Links:
        """The ranges as if tags all over one body had taken them, with the robot at `robot`."""
        self.fresh = 0
        links, values, places = zip(*self._marks)
        arms = (np.array(places) - robot.place) * np.exp(-1j * robot.yaw)
        tags = np.array([link.tag for link in links])
        levers = np.column_stack([arms.real, arms.imag, self._levers[tags, 2]])
        variances = np.array([link.noise**2 for link in links]) + np.abs(_DRIFT * arms) ** 2
        anchors = np.array([link.anchor for link in links])
        return self._model.links(anchors, tags, levers, np.array(values), variances)
