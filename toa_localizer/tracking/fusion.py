"""Joins a stop's fit with the pose that odometry brought there."""

from cmath import rect
from dataclasses import replace

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.fitting.gauss_newton import YAW, Z
from toa_localizer.fitting.radio_fit import Fit


def contradict(stop: Fit, track: Fit) -> bool:
    """Whether the two place the tag more than five standard deviations apart."""
    if track.has_yaw:
        stop = _with_heading(stop, track)
    apart = (stop.state - track.state)[:2]
    return bool(apart @ np.linalg.solve((stop.covariance + track.covariance)[:2, :2], apart) > 25)


def joined(stop: Fit, track: Fit, planar: bool) -> Fit:
    """Covariance intersection, which stays honest although both saw the same link errors."""
    stop = _with_heading(stop, track)
    axes = [0, 1, YAW] if planar else [0, 1, Z, YAW]
    block = np.ix_(axes, axes)
    sizes = np.array([np.trace(fit.covariance[:2, :2]) for fit in (track, stop)]) ** 2
    own, other = (
        share * np.linalg.inv(fit.covariance[block])
        for share, fit in zip(sizes / sizes.sum(), (stop, track))
    )
    apart = track.state - stop.state
    apart[YAW] = wrap(apart[YAW])
    state, covariance = stop.state.copy(), stop.covariance.copy()
    covariance[block] = np.linalg.inv(own + other)
    state[axes] += covariance[block] @ other @ apart[axes]
    state[YAW] = wrap(state[YAW])
    return replace(stop, state=state, covariance=covariance)


def _with_heading(stop: Fit, track: Fit) -> Fit:
    """The robot's pose for a fit that located only its tag."""
    if stop.has_yaw:
        return stop
    arm = stop.lever * rect(1, track.state[YAW])
    state, covariance = stop.state.copy(), stop.covariance.copy()
    state[:2] -= arm.real, arm.imag
    state[YAW] = track.state[YAW]
    covariance[YAW, :] = covariance[:, YAW] = 0.0
    swing: Array = np.array([arm.imag, -arm.real, 0.0, 1.0])
    covariance[:4, :4] += track.covariance[YAW, YAW] * np.outer(swing, swing)
    return replace(stop, state=state, covariance=covariance, has_yaw=True, lever=0j)
