"""Joins a stop's estimate with the tracker's, which other sensors than the radio went into."""

from cmath import rect
from dataclasses import replace

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.radio.state import POSE, XY, YAW, free_axes

# Standard deviations between two estimates that chance does not explain, even with long tails.
_CONTRADICTION = 5.0


def contradict(stop: PoseEstimate, track: PoseEstimate) -> bool:
    """Whether the two estimates are too far apart to be of one place."""
    stop = _with_heading(stop, track)
    apart, covariance = (stop.state - track.state)[XY], (stop.covariance + track.covariance)[XY, XY]
    return bool(mahalanobis_squared(apart, covariance) > _CONTRADICTION**2)


def fuse(stop: PoseEstimate, track: PoseEstimate, planar: bool) -> PoseEstimate:
    """The two estimates' covariance intersection, which allows for the link errors they share."""
    stop = _with_heading(stop, track)
    axes = np.r_[free_axes(planar), YAW] if track.has_yaw else np.r_[free_axes(planar)]
    block = np.ix_(axes, axes)
    sizes = np.array([np.trace(own.covariance[XY, XY]) for own in (track, stop)]) ** 2
    of_stop, of_track = (
        share * np.linalg.inv(own.covariance[block])
        for share, own in zip(sizes / sizes.sum(), (stop, track))
    )
    apart = track.state - stop.state
    apart[YAW] = wrap(apart[YAW])
    state, covariance = stop.state.copy(), stop.covariance.copy()
    covariance[block] = np.linalg.inv(of_stop + of_track)
    state[axes] += covariance[block] @ of_track @ apart[axes]
    state[YAW] = wrap(state[YAW])
    return replace(stop, state=state, covariance=covariance)


def _with_heading(stop: PoseEstimate, track: PoseEstimate) -> PoseEstimate:
    """The robot's pose, if the stop located only its tag, and the track has a heading."""
    if stop.has_yaw or not track.has_yaw:
        return stop
    arm = stop.lever_arm * rect(1, track.state[YAW])
    state, covariance = stop.state.copy(), stop.covariance.copy()
    state[XY] -= arm.real, arm.imag
    state[YAW] = track.state[YAW]
    covariance[YAW, :] = covariance[:, YAW] = 0.0
    swing: Array = np.array([arm.imag, -arm.real, 0.0, 1.0])  # the pose's derivative by the yaw
    covariance[POSE, POSE] += track.covariance[YAW, YAW] * np.outer(swing, swing)
    return replace(stop, state=state, covariance=covariance, has_yaw=True, lever_arm=0j)
