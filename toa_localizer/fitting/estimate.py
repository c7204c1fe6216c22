"""What a fit and the tracker both give: a pose with its covariance, about the site's origin."""

from cmath import rect
from collections.abc import Mapping
from math import isfinite
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.faults import MISFITS, Fault, Notes, notes_of
from toa_localizer.fitting.mixture import PLAUSIBLE
from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.link_offsets import LinkOffsets
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.site_errors import SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS, POSE, XY, YAW, X, Y, Z

NO_POSITION = "the ranges fit no position: check their unit and the anchors"
# Square radians. A heading less certain than this wraps around, and has no normal distribution.
MAX_YAW_VARIANCE = 1.0
# Square metres. Once a position is less certain than a kilometre, rounding takes over.
_MAX_VARIANCE = 1e6
# A height less certain than this many metres is worse than a tape measure's guess.
_WEAK_HEIGHT = 0.1
# Standard deviations between two estimates that chance does not explain, even with long tails.
_CONTRADICTION = 5.0


class Answer(NamedTuple):
    """One of several distinct poses that fit: its state (7,), covariance and probability."""

    state: Array
    covariance: Array
    weight: float


class PoseEstimate(NamedTuple):
    """The pose and the bias (`state.POSE_AND_BIAS`), and what speaks against them."""

    state: Array  # (7,)
    covariance: Array  # (7, 7)
    has_yaw: bool = False
    residuals: Mapping[int, float] = {}  # by anchor, in metres
    blocked: frozenset[int] = frozenset()
    left_out: frozenset[int] = frozenset()
    notes: Notes = MappingProxyType({})
    answers: tuple[Answer, ...] = ()  # if they fit several
    site_errors: SiteErrors | None = None  # with what this window has shown
    lever_arm: complex = 0j  # without a heading: the place on the body that `state` locates

    @property
    def misfit(self) -> Notes:
        """Why the ranges fit no position, if they do not."""
        return {fault: text for fault, text in self.notes.items() if fault in MISFITS}

    @property
    def consistent(self) -> bool:
        return not self.misfit

    def with_notes(self, notes: Notes) -> "PoseEstimate":
        return self._replace(notes={**notes, **self.notes}) if notes else self

    def all_answers(self) -> tuple[Answer, ...]:
        """The distinct poses that fit, the likeliest first."""
        return self.answers or (Answer(self.state, self.covariance, 1.0),)

    def with_heading(self, yaw: float, variance: float) -> "PoseEstimate":
        """The robot's pose, if this is that of its tag, for a `yaw` of this `variance`."""
        arm = self.lever_arm * rect(1, yaw)
        state, covariance = self.state.copy(), self.covariance.copy()
        state[XY] -= arm.real, arm.imag
        state[YAW] = yaw
        covariance[YAW, :] = covariance[:, YAW] = 0.0
        by_yaw = np.array([arm.imag, -arm.real, 0.0, 1.0])
        covariance[POSE, POSE] += variance * np.outer(by_yaw, by_yaw)
        return self._replace(state=state, covariance=covariance, has_yaw=True, lever_arm=0j)

    def turned_like(self, other: "PoseEstimate") -> "PoseEstimate":
        """This estimate with the heading of an `other`, if only that has one."""
        if self.has_yaw or not other.has_yaw:
            return self
        return self.with_heading(other.state[YAW], other.covariance[YAW, YAW])

    def contradicts(self, other: "PoseEstimate") -> bool:
        """Whether the ranges fit, and at a place too far from the `other` estimate to be one."""
        turned = self.turned_like(other)
        apart = (turned.state - other.state)[XY]
        covariance = (turned.covariance + other.covariance)[XY, XY]
        return self.consistent and bool(mahalanobis_squared(apart, covariance) > _CONTRADICTION**2)

    def expected_range(self, model: SiteModel, anchor: int, lever_arm: Array) -> float:
        """What a clear link would read between `anchor` and the tag at `lever_arm` (3,)."""
        arms = lever_arm[None] - (self.lever_arm.real, self.lever_arm.imag, 0.0)
        errors = self.state[BIAS], model.prior.steepness, model.offsets[anchor]
        predicted = PredictedRanges(self.state[None, POSE], model.anchors[[anchor]], arms, *errors)
        return float(predicted.ranges[0])


class Arrival(NamedTuple):
    """What a tracker knew as it came to a stop."""

    prior: LinkOffsets  # the filter's pose and bias, and the offset of each (anchor, tag)
    estimate: PoseEstimate  # as it was reported, which is wider
    mapped: Array | None = None  # (M,) the map's errors, which those offsets come on top of


def geometry_notes(doubt: float, plane: AnchorPlane, covariance: Array) -> Notes:
    """The notes for a pose whose rivals have the probability `doubt`, among anchors in `plane`."""
    faults = [Fault.AMBIGUOUS] if doubt > PLAUSIBLE else []
    if plane.flat and covariance[Z, Z] > _WEAK_HEIGHT**2:
        faults.append(Fault.WEAK_HEIGHT)
    return notes_of(*faults)


def is_bounded(covariance: Array) -> bool:
    """Whether a state's covariance is finite, and says anything about the position."""
    rows = covariance.tolist()
    return isfinite(sum(map(sum, rows))) and 0 < rows[X][X] + rows[Y][Y] < _MAX_VARIANCE
