"""The localizer's health as `/diagnostics`."""

from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from toa_localizer.localizer.diagnostics import (
    AnchorReport,
    Diagnostics,
    TagReport,
    dead_anchor_note,
)
from toa_localizer.localizer.fix import Fix
from toa_localizer.radio.site import Site

# On a large site most anchors are out of reach. An aggregator takes some STALE ones for an ERROR.
_LEVELS = {"ok": DiagnosticStatus.OK, "silent": DiagnosticStatus.OK}


def statuses(
    name: str, site: Site, health: Diagnostics, poses: Mapping[str, Fix], silence: str
) -> list[DiagnosticStatus]:
    """One status for the input and one for all anchors, then each tag's and its anchors'.

    `silence` says why no ranges come.
    """
    dropped = {f"dropped: {cause}": count for cause, count in health.dropped.items()}
    counts = {"received": health.received, **dropped, "time jumped back": health.rewinds}
    problems = [*filter(None, [silence]), *health.hints]
    if health.received and not health.tags:
        problems.append("no pose: every range so far was dropped")
    level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
    found = [_status(f"{name}: ranges", level, "; ".join(problems) or "ok", counts)]
    dead = "; ".join(map(dead_anchor_note, health.dead_anchors))
    level = DiagnosticStatus.ERROR if dead else DiagnosticStatus.OK
    found.append(
        _status(f"{name}: anchors", level, dead or "ok", {"dead": " ".join(health.dead_anchors)})
    )
    for report in health.tags:
        title = f"{name}: tag {report.tag}" if report.tag else f"{name}:"
        found.append(_pose_status(f"{title} pose", report, poses.get(report.tag), silence))
        heard = {anchor.anchor: anchor for anchor in report.anchors}
        found += [
            _anchor_status(f"{title} anchor {a}", heard.get(a), a in health.dead_anchors)
            for a in site.ids
        ]
    return found


def transform_status(
    name: str, why_not: str, was_sent: bool, health: Diagnostics
) -> DiagnosticStatus:
    """Of map -> odom. It is an error only once the robot may have relied on it."""
    robot = health.tags[0] if health.tags else None
    heading, note = (robot.heading, robot.heading_note) if robot else ("unknown", "")
    values = {"heading": heading, "last trouble with the heading": note}
    if not why_not:
        return _status(f"{name}: transform", DiagnosticStatus.OK, "ok", values)
    level = DiagnosticStatus.ERROR if was_sent else DiagnosticStatus.WARN
    cause = f" ({note})" if note and heading == "unknown" else ""
    return _status(f"{name}: transform", level, f"not sent: {why_not}{cause}", values)


def state_status(name: str, path: str, problem: str, note: str) -> DiagnosticStatus:
    """Of the state file. A `note` on the start is no lasting `problem`."""
    level = DiagnosticStatus.WARN if problem else DiagnosticStatus.OK
    return _status(f"{name}: state file", level, problem or note or "ok", {"path": path})


def feed_status(
    name: str, problems: Sequence[str], figures: Mapping[str, float]
) -> DiagnosticStatus:
    """Of the feed to a flight controller."""
    level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
    return _status(f"{name}: mavlink", level, "; ".join(problems) or "ok", figures)


def _status(name: str, level: bytes, text: str, values: Mapping[str, object]) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return DiagnosticStatus(name=name, level=level, message=text, hardware_id="uwb", values=pairs)


def _pose_status(name: str, report: TagReport, fix: Fix | None, silence: str) -> DiagnosticStatus:
    if report.why or fix is None or fix.covariance is None:
        text = f"no pose: {report.why or silence}"
        return _status(name, DiagnosticStatus.ERROR, text, {"state": report.state})
    values = {
        "state": report.state,
        "error (m)": f"{fix.covariance.trace() ** 0.5:.3f}",
        "heading": "unknown" if fix.yaw is None else "known",
        "odometry": report.odometry,
        "altimeter": report.altimeter,
        "IMU": report.imu,
        "ranges in the window": fix.ranges,
    }
    text = silence or fix.status
    return _status(name, _LEVELS.get(text, DiagnosticStatus.WARN), text, values)


def _anchor_status(name: str, report: AnchorReport | None, is_dead: bool) -> DiagnosticStatus:
    if is_dead:
        return _status(name, DiagnosticStatus.ERROR, "dead", {})
    if report is None:
        return _status(name, DiagnosticStatus.OK, "never heard", {})
    values = {
        "rate (Hz)": f"{report.rate:.3g}",
        "noise (m)": f"{report.noise:.3f}",
        "range (m)": f"{report.range:.3f}",
        "residual (m)": "" if report.residual is None else f"{report.residual:+.3f}",
    }
    return _status(name, _LEVELS.get(report.state, DiagnosticStatus.WARN), report.state, values)
