"""The result that the library returns, the command prints and the node publishes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION, YAW

# By dimension: the squared size, in standard deviations, of the ellipsoid that holds 95%.
CHI2_95 = {2: 5.991, 3: 7.815}
# A known height is reported with this variance, as filters take zero for an error or a certainty.
HEIGHT_VARIANCE = 0.01**2
ODOMETRY_ALONE = "no ranges: odometry alone"
ONE_ANCHOR = "one anchor: the pose is mostly a prediction"
# Anchors with these names in the status still count towards the pose.
_STILL_USED = ("blocked", "maybe misplaced")
# This share of the variance keeps a very thin covariance positive, whatever rounding did to it.
_ROUNDING = 1e-10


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
    return Fix(**fields_of(model, estimate, faults)._asdict(), **details)


class Fields(NamedTuple):
    """Those of a `Fix` that come from an estimate and the anchors' faults."""

    position: Array
    covariance: Array
    status: str
    yaw: float | None
    yaw_variance: float | None
    anchors: int
    blocked: tuple[str, ...]
    left_out: tuple[str, ...]
    anchor_states: dict[str, str]


def fields_of(model: SiteModel, estimate: PoseEstimate, faults: Mapping[int, str]) -> Fields:
    axes, heard, ids = slice(model.dimension), estimate.residuals.keys(), model.site.ids
    states, notes = {ids[anchor]: "ok" for anchor in sorted(heard)}, list(estimate.notes)
    if len(heard) == 1:
        notes.insert(0, ONE_ANCHOR)
    links: tuple[int, tuple[str, ...], tuple[str, ...]] = len(heard), (), ()
    if faults or estimate.blocked or estimate.left_out:
        faults = {k: name for k, name in faults.items() if k in heard or "misplaced" not in name}
        named, by_name = sorted(anchor_faults(estimate, faults).items()), dict[str, list[str]]()
        for anchor, name in named:
            by_name.setdefault(name, []).append(ids[anchor])
            states[ids[anchor]] = name
        notes += [f"{name}: {' '.join(by_name[name])}" for name in sorted(by_name, reverse=True)]
        left_out = [anchor for anchor, name in named if name not in _STILL_USED]
        blocked = tuple(by_name.get("blocked", ()))
        links = len(heard - left_out), blocked, tuple(ids[anchor] for anchor in left_out)
    yaw = variance = None
    if estimate.has_yaw:
        yaw, variance = estimate.state.item(YAW), estimate.covariance.item(YAW, YAW)
    position = estimate.state[axes] + model.origin[axes]
    covariance = _covariance(model, estimate)
    return Fields(position, covariance, "; ".join(notes) or "ok", yaw, variance, *links, states)


def _covariance(model: SiteModel, estimate: PoseEstimate) -> Array:
    """That of the body's position, with the errors of the anchors that it rests on."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = estimate.covariance[POSITION, POSITION].tolist()
    xy, xz, yz = (xy + yx) / 2, (xz + zx) / 2, (yz + zy) / 2
    if model.planar:
        xz, yz, zz = 0.0, 0.0, HEIGHT_VARIANCE
    circle, placing = abs(estimate.lever_arm) ** 2 / 2, 0.0  # the body is on one about its tag
    if (model.site.position_errors or model.site.offset_errors) and (
        used := list(estimate.residuals)
    ):
        weights = 1 / (model.own_variances[used] + model.prior.link_error**2 + _ROUNDING)
        placing = float(np.average(model.anchor_variances[used], weights=weights))
    xx, yy, zz = xx + circle + placing, yy + circle + placing, zz + placing * (not model.planar)
    more = _ROUNDING * xx
    if model.dimension == 2:
        return np.array([xx + more, xy, xy, yy + more]).reshape(2, 2)
    return np.array([xx + more, xy, xz, xy, yy + more, yz, xz, yz, zz + more]).reshape(3, 3)
