"""The result that the library returns, the command prints and the node publishes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION, XY, YAW, X, Z, free_axes

# By dimension: the squared size, in standard deviations, of the ellipsoid that holds 95%.
CHI2_95 = {2: 5.991, 3: 7.815}
# A known height is reported with this variance, as filters take zero for an error or a certainty.
HEIGHT_VARIANCE = 0.01**2
ODOMETRY_ALONE = "no ranges: odometry alone"
ONE_ANCHOR = "one anchor: the pose is mostly a prediction"
# Anchors with these names in the status still count towards the pose.
_STILL_USED = ("blocked", "maybe misplaced")
# This share of the variance keeps a very thin covariance positive, whatever rounding did to it.
_ROUNDING = 1e-10 * np.eye(3)


@dataclass(frozen=True)
class Fix:
    """A pose in the anchors' frame, in metres, seconds and radians.

    `position` and `covariance` have as many coordinates as the anchors. They are None only for a
    stop that gave no position, and `status` then says why. `yaw` is None until it is known.
    """

    position: Array | None
    covariance: Array | None
    status: str = "ok"
    yaw: float | None = None
    yaw_variance: float | None = None
    ranges: int = 0  # how many went into it
    anchors: int = 0  # how many were used
    blocked: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    time: float = 0.0  # of the window's last range
    start: float = 0.0  # of its first
    tag: str = ""
    moving: bool = False
    final: bool = False  # the one fix of a finished stop, as opposed to a running estimate
    odom_origin: tuple[float, float, float] | None = None  # (x, y, yaw) of the odometry's frame
    anchor_states: dict[str, str] = field(default_factory=dict, hash=False)  # ok, or a fault


def anchor_faults(estimate: PoseEstimate | None, faults: Mapping[int, str]) -> dict[int, str]:
    """The gravest fault of each anchor that has one, by index.

    The lasting `faults` outrank a range that `estimate` left out, and that outranks a blocked one.
    """
    blocked, left_out = (estimate.blocked, estimate.left_out) if estimate else ((), ())
    return {**dict.fromkeys(blocked, "blocked"), **dict.fromkeys(left_out, "left out"), **faults}


def fix_of(
    model: SiteModel, estimate: PoseEstimate, faults: Mapping[int, str], **details: Any
) -> Fix:
    """The `Fix` for `estimate`, in the anchors' frame.

    `faults` names what is wrong with some anchors, by index. `details` are further fields.
    """
    position = estimate.state[POSITION] + model.origin
    covariance = estimate.covariance[POSITION, POSITION].copy()
    if model.planar:
        covariance[Z, :] = covariance[:, Z] = 0.0
        covariance[Z, Z] = HEIGHT_VARIANCE
    if estimate.lever_arm:  # the body is on a circle about its tag
        covariance[XY, XY] += np.eye(2) * abs(estimate.lever_arm) ** 2 / 2
    if (model.site.position_errors or model.site.offset_errors) and (
        used := list(estimate.residuals)
    ):
        squares = model.anchor_variances[used]
        weights = 1 / (model.own_variances[used] + model.prior.link_error**2 + _ROUNDING[X, X])
        free = free_axes(model.planar)
        covariance[free, free] += np.average(squares, weights=weights) * np.eye(free.stop)
    covariance += _ROUNDING * covariance[X, X]
    heard = estimate.residuals.keys()
    faults = {k: name for k, name in faults.items() if k in heard or "misplaced" not in name}
    named, ids = anchor_faults(estimate, faults), dict[str, list[str]]()
    for anchor, name in sorted(named.items()):
        ids.setdefault(name, []).append(model.site.ids[anchor])
    notes = [*estimate.notes, *(f"{name}: {' '.join(ids[name])}" for name in sorted(ids)[::-1])]
    notes = [ONE_ANCHOR] * (len(heard) == 1) + notes
    left_out = sorted(anchor for anchor, name in named.items() if name not in _STILL_USED)
    axes = slice(model.dimension)
    fix = Fix(
        position[axes],
        (covariance[axes, axes] + covariance[axes, axes].T) / 2,
        "; ".join(notes) or "ok",
        anchors=len(heard - left_out),
        blocked=tuple(ids.get("blocked", ())),
        left_out=tuple(model.site.ids[anchor] for anchor in left_out),
        anchor_states={model.site.ids[k]: named.get(k, "ok") for k in heard | named.keys()},
        **details,
    )
    if not estimate.has_yaw:
        return fix
    yaw, variance = estimate.state[YAW], estimate.covariance[YAW, YAW]
    return replace(fix, yaw=float(yaw), yaw_variance=float(variance))
