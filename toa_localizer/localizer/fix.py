"""The result that the library returns, the command prints and the node publishes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.faults import Fault, Notes, notes_of
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION, YAW

# By dimension: the squared size, in standard deviations, of the ellipsoid that holds 95%.
CHI2_95 = {2: 5.991, 3: 7.815}
# A known height is reported with this variance, as filters take zero for an error or a certainty.
HEIGHT_VARIANCE = 0.01**2
# Anchors with these faults still count towards the pose.
_STILL_USED = (Fault.BLOCKED, Fault.MAYBE_MISPLACED)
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
    faults: tuple[Fault, ...] = ()  # for programs; `status` says the same to people
    notes: Notes = field(default_factory=dict, hash=False, repr=False)  # each fault's sentence
    lever_arm: float = 0.0  # metres from `position` to the robot's origin, for want of a yaw

    def with_notes(self, notes: Notes) -> "Fix":
        return replace(self, **_told({**self.notes, **notes}))


def no_position(cause: str, **details: Any) -> Fix:
    """The `Fix` of a stop that gave no position."""
    return Fix(None, None, **_told({Fault.NO_POSITION: cause}), **details)


def anchor_faults(estimate: PoseEstimate | None, faults: Mapping[int, Fault]) -> dict[int, Fault]:
    """The gravest fault of each anchor that has one, by index.

    The lasting `faults` outrank a range that `estimate` left out, and that outranks a blocked one.
    """
    if not estimate:
        return dict(faults)
    blocked = dict.fromkeys(estimate.blocked, Fault.BLOCKED)
    left_out = dict.fromkeys(estimate.left_out, Fault.LEFT_OUT)
    return {**blocked, **left_out, **faults}


def anchor_state(fault: Fault | None) -> str:
    """What people call an anchor with this fault."""
    return fault.value.replace("_", " ") if fault else "ok"


def fix_of(
    model: SiteModel, estimate: PoseEstimate, faults: Mapping[int, Fault], **details: Any
) -> Fix:
    """The `Fix` for `estimate`, in the anchors' frame.

    `faults` has what is wrong with some anchors, by index. `details` are further fields.
    """
    ids, heard = model.site.ids, estimate.residuals.keys()
    if faults or estimate.blocked or estimate.left_out:
        relevant = {k: fault for k, fault in faults.items() if k in heard or fault is Fault.STUCK}
        faults = dict(sorted(anchor_faults(estimate, relevant).items()))
    left_out = [anchor for anchor, fault in faults.items() if fault not in _STILL_USED]

    notes = notes_of(Fault.ONE_ANCHOR) if len(heard) == 1 else {}
    notes.update(estimate.notes)
    for fault in sorted(set(faults.values()), reverse=True):
        names = " ".join(ids[anchor] for anchor in faults if faults[anchor] is fault)
        notes[fault] = f"{anchor_state(fault)}: {names}"

    axes = slice(model.dimension)
    return Fix(
        position=estimate.state[axes] + model.origin[axes],
        covariance=_covariance(model, estimate),
        yaw=estimate.state.item(YAW) if estimate.has_yaw else None,
        yaw_variance=estimate.covariance.item(YAW, YAW) if estimate.has_yaw else None,
        anchors=len(heard - left_out),
        blocked=tuple(ids[anchor] for anchor in faults if faults[anchor] is Fault.BLOCKED),
        left_out=tuple(ids[anchor] for anchor in left_out),
        anchor_states={ids[k]: anchor_state(faults.get(k)) for k in sorted({*heard, *faults})},
        lever_arm=abs(estimate.lever_arm),
        **_told(notes),
        **details,
    )


def _told(notes: Notes) -> dict[str, Any]:
    return {"status": "; ".join(notes.values()) or "ok", "faults": tuple(notes), "notes": notes}


def _covariance(model: SiteModel, estimate: PoseEstimate) -> Array:
    """That of the body's position, with the errors of the anchors that it rests on."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = estimate.covariance[POSITION, POSITION].tolist()
    xy, xz, yz = (xy + yx) / 2, (xz + zx) / 2, (yz + zy) / 2
    if model.planar:
        xz, yz, zz = 0.0, 0.0, HEIGHT_VARIANCE
    circle, placing = abs(estimate.lever_arm) ** 2 / 2, 0.0  # the body is on one about its tag
    if (model.site.position_errors or model.site.offset_errors) and estimate.residuals:
        placing = model.placing_variance(list(estimate.residuals), estimate.state[POSITION])
    xx, yy, zz = xx + circle + placing, yy + circle + placing, zz + placing * (not model.planar)
    more = _ROUNDING * xx
    if model.dimension == 2:
        return np.array([xx + more, xy, xy, yy + more]).reshape(2, 2)
    return np.array([xx + more, xy, xz, xy, yy + more, yz, xz, yz, zz + more]).reshape(3, 3)
