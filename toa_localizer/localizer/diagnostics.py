"""A snapshot of the localizer's health."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import dist, nan

from toa_localizer.faults import Fault
from toa_localizer.localizer.fix import anchor_faults, anchor_state
from toa_localizer.localizer.rigid_body import RigidBody
from toa_localizer.radio.link import Link
from toa_localizer.radio.state import POSITION


@dataclass(frozen=True)
class AnchorReport:
    """One anchor as one body hears it.

    `state` is ok, silent, blocked, left out, stuck, sent again, misplaced or maybe misplaced.
    """

    anchor: str
    state: str
    rate: float  # Hz
    noise: float  # m
    range: float  # the latest, m; for differences, as the pose implies it, or NaN without one
    residual: float | None  # m
    silence: float = 0.0  # seconds from its latest range to the body's


@dataclass(frozen=True)
class TagReport:
    """One tag, or the robot. `why` is empty while there is a pose."""

    tag: str
    why: str
    anchors: tuple[AnchorReport, ...]
    odometry: str  # none, not in time with the ranges, heading unknown, refused, or in use
    state: str = "starting"  # or moving, standing or lost
    heading: str = "unknown"  # or given, remembered or measured
    heading_note: str = ""  # what was wrong with the last given or remembered one
    altimeter: str = (
        "none"  # or in use, over furniture, silent, not in time with the ranges, refused
    )
    sleep: float = 0.0  # seconds between its reports, if it sleeps between them
    imu: str = "none"  # or in use, standing by, silent, not in time with the ranges, or refused


@dataclass(frozen=True)
class Diagnostics:
    """What `Localizer.diagnostics` returns."""

    tags: tuple[TagReport, ...]
    received: int  # ranges, the dropped ones included
    dropped: Mapping[str, int]  # by cause
    hints: tuple[str, ...]
    rewinds: int  # how often time jumped back
    seconds_without_pose: Mapping[str, float] = field(default_factory=dict)  # by cause, of all tags
    dead_anchors: tuple[str, ...] = ()  # no tag hears them, though one has been in reach
    tags_without_pose: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the first few


# What to do about an anchor in each state.
ANCHOR_ADVICE = {
    "misplaced": "measure its position again, or run survey with this anchors file",
    "maybe misplaced": "measure its position again, or run survey with this anchors file",
    "stuck": "check its power and the tag's driver",
    "blocked": "move it into sight, or add an anchor there",
}


def dead_anchor_note(anchor: str) -> str:
    return f"anchor {anchor} is dead: it is in reach and silent. Check its power, and its view"


def tag_report(body: RigidBody) -> TagReport:
    """The state of one body and of each anchor that it has heard."""
    fit, active, reports = body.latest, set(body.links.active()), []
    lasting = body.faults()
    faults = anchor_faults(fit, lasting)
    by_anchor: dict[int, list[Link]] = {}
    for link in body.links.all.values():
        by_anchor.setdefault(link.anchor, []).append(link)
    for anchor, links in sorted(by_anchor.items()):
        heard = [link for link in links if link in active]
        if not heard:
            state = "silent"
        elif body.links.sent_again and anchor not in lasting:
            state = "sent again"
        else:
            state = anchor_state(faults.get(anchor))
        latest = max(links, key=lambda link: link.time)
        rate = sum(1 / link.interval for link in heard if link.interval > 0)
        residual = fit.residuals.get(anchor) if fit else None
        name, value = body.model.site.ids[anchor], latest.value
        if body.links.are_levels:
            value = dist(fit.state[POSITION], body.model.anchors[anchor]) if fit else nan
            value += residual or 0.0
        reports.append(
            AnchorReport(
                name, state, rate, latest.noise, value, residual, body.links.time - latest.time
            )
        )
    machine = body.machine
    states = _odometry(body), machine.state.value, body.heading_source or "unknown"
    return TagReport(
        body.name,
        machine.why,
        tuple(reports),
        *states,
        body.prior.note,
        _altimeter(body),
        machine.sleep,
        _imu(body),
    )


def _altimeter(body: RigidBody) -> str:
    if Fault.ALTIMETER_CLOCK in body.clocks.faults:
        return "not in time with the ranges"
    if not (altimeter := body.aids.altimeter):
        return "none"
    if altimeter.note:
        return "refused"
    if not altimeter.is_heard(body.time):
        return "silent"
    return "over furniture" if altimeter.has_floor and altimeter.ground.level else "in use"


def _imu(body: RigidBody) -> str:
    if Fault.IMU_CLOCK in body.clocks.faults:
        return "not in time with the ranges"
    if not (imu := body.aids.imu):
        return "none"
    if body.aids.imu_notes(body.time):
        return "refused" if imu.why_not else "silent"
    return "in use" if body.tracks.uses_imu else "standing by"


def _odometry(body: RigidBody) -> str:
    if Fault.ODOMETRY_CLOCK in body.clocks.faults:
        return "not in time with the ranges"
    if body.tracks.uses_odometry:
        return "in use"
    if not body.aids.is_odometry_usable:
        return "refused"
    if body.odometry.time == float("-inf"):
        return "none"
    if not body.odometry.at(body.links.time):
        return "not in time with the ranges"
    return "in use" if body.prior.source else "heading unknown"
