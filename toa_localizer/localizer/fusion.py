"""Joins a stop's estimate with the tracker's, which other sensors than the radio went into."""

from cmath import rect

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.radio.state import POSE, XY, YAW, X, Y, free_axes

# Standard deviations between two estimates that chance does not explain, even with long tails.
_CONTRADICTION = 5.0


def contradict(stop: PoseEstimate, track: PoseEstimate) -> bool:
    """Whether the two estimates are too far apart to be of one place."""
    stop = _turned_like(stop, track)
    apart, covariance = (stop.state - track.state)[XY], (stop.covariance + track.covariance)[XY, XY]
    return bool(mahalanobis_squared(apart, covariance) > _CONTRADICTION**2)


def fuse(stop: PoseEstimate, track: PoseEstimate, planar: bool) -> PoseEstimate:
    """The two estimates' covariance intersection, which allows for the link errors they share."""
    stop = _turned_like(stop, track)
    axes = np.array([*range(free_axes(planar).stop), *[YAW] * track.has_yaw])
    block, both = (axes[:, None], axes), np.array([stop.covariance, track.covariance])
    sizes = (both[::-1, X, X] + both[::-1, Y, Y]) ** 2  # each counts by the other's
    shares = (sizes / sizes.sum())[:, None, None]
    of_stop, of_track = shares * np.linalg.inv(both[:, axes[:, None], axes])
    apart = track.state - stop.state
    apart[YAW] = wrap(apart[YAW])
    state, covariance = stop.state.copy(), stop.covariance.copy()
    covariance[block] = joint = np.linalg.inv(of_stop + of_track)
    state[axes] += joint @ of_track @ apart[axes]
    state[YAW] = wrap(state[YAW])
    return stop._replace(state=state, covariance=covariance)


def _turned_like(stop: PoseEstimate, track: PoseEstimate) -> PoseEstimate:
    """The robot's pose, if the stop located only its tag, and the track has a heading."""
    if stop.has_yaw or not track.has_yaw:
        return stop
    return with_heading(stop, track.state[YAW], track.covariance[YAW, YAW])


def with_heading(tag: PoseEstimate, yaw: float, variance: float) -> PoseEstimate:
    """The robot's pose, from that of its `tag` and a `yaw` of this `variance`."""
    arm = tag.lever_arm * rect(1, yaw)
    state, covariance = tag.state.copy(), tag.covariance.copy()
    state[XY] -= arm.real, arm.imag
    state[YAW] = yaw
    covariance[YAW, :] = covariance[:, YAW] = 0.0
    swing: Array = np.array([arm.imag, -arm.real, 0.0, 1.0])  # the pose's derivative by the yaw
    covariance[POSE, POSE] += variance * np.outer(swing, swing)
    return tag._replace(state=state, covariance=covariance, has_yaw=True, lever_arm=0j)
