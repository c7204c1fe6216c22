"""What rviz shows: anchors with their names, ranges, the 95% ellipsoid, and past stops."""

from collections.abc import Iterable, Mapping
from itertools import count

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Quaternion, Vector3
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from toa_localizer.arrays import Array
from toa_localizer.formats.rviz_layout import drawing_origin
from toa_localizer.localizer.diagnostics import TagReport
from toa_localizer.localizer.fix import CHI2_95, Fix
from toa_localizer.radio.share import Share
from toa_localizer.radio.site import Site, padded
from toa_localizer.ros.conversions import point

_ALL = Share()
_COLOURS = {
    "ok": (0.2, 0.8, 0.3, 0.8),
    "blocked": (1.0, 0.6, 0.0, 0.9),
    "left out": (0.9, 0.1, 0.1, 0.9),
    "anchors": (0.9, 0.9, 0.9, 1.0),
    "pose": (0.3, 0.9, 1.0, 0.8),
    "stops": (0.9, 0.3, 0.8, 1.0),
}


def markers(
    frame: str,
    site: Site,
    poses: Mapping[str, Fix],
    reports: Iterable[TagReport],
    stops: Iterable[Fix],
    share: Share = _ALL,
) -> MarkerArray:
    """`poses` holds each tag's latest fix. Each `share` of a fleet has numbers of its own."""
    origin = drawing_origin(site)
    anchors = dict(zip(site.ids, padded(site.positions)))
    size = max(0.15, float(np.ptp(site.positions, axis=0).max()) / 80)
    cubes = _marker(frame, "anchors", 0, Marker.CUBE_LIST, size, "anchors")
    shown = [_with_points(cubes, anchors.values(), origin)]
    for number, (name, place) in enumerate(anchors.items()):
        text = _marker(
            frame, "anchor_names", number, Marker.TEXT_VIEW_FACING, 2.5 * size, "anchors"
        )
        text.text, text.pose.position = name, point([*place[:2], place[2] + 4 * size])
        shown.append(text)
    for number, report in zip(count(share.number - 1, share.total), reports):
        fix = poses.get(report.tag)
        if fix is not None and not report.why:
            lines = _marker(frame, "ranges", number, Marker.LINE_LIST, size / 8, "ok")
            ends, lines.colors = _ranges(anchors, fix, report)
            shown += [_with_points(lines, ends, origin), _ellipsoid(frame, number, fix)]
    past = _marker(frame, "stops", share.number - 1, Marker.SPHERE_LIST, size, "stops")
    _with_points(past, (fix.position for fix in stops if fix.position is not None), origin)
    return MarkerArray(markers=shown + [past] * bool(past.points))


def _colour(name: str) -> ColorRGBA:
    return ColorRGBA(**dict(zip("rgba", _COLOURS[name])))


def _marker(frame: str, space: str, number: int, kind: int, size: float, colour: str) -> Marker:
    # With a stamp of zero rviz uses the latest TF, and what is not renewed goes after its lifetime.
    return Marker(
        header=Header(frame_id=frame),
        ns=space,
        id=number,
        type=kind,
        scale=Vector3(x=size, y=size, z=size),
        color=_colour(colour),
        lifetime=Duration(sec=2),
    )


def _with_points(marker: Marker, places: Iterable[Array], origin: Array) -> Marker:
    """rviz keeps a marker's pose in double precision, and its points in single."""
    marker.pose.position = point(origin.tolist())
    marker.points = [point((padded(place[None])[0] - origin).tolist()) for place in places]
    return marker


def _ranges(
    anchors: Mapping[str, Array], fix: Fix, report: TagReport
) -> tuple[list[Array], list[ColorRGBA]]:
    """From each anchor towards the pose, as far as its latest range reaches."""
    assert fix.position is not None
    ends, colours, place = [], [], fix.position
    for link in report.anchors:
        if link.state != "silent" and link.range == link.range:
            start = anchors[link.anchor]
            way = padded(place[None])[0] - start
            end = start + way * link.range / max(float(np.linalg.norm(way)), 1e-9)
            ends += [start, end]
            colours += [_colour(link.state if link.state in _COLOURS else "left out")] * 2
    return ends, colours


def _ellipsoid(frame: str, number: int, fix: Fix) -> Marker:
    assert fix.position is not None and fix.covariance is not None
    n, covariance = len(fix.position), np.eye(3) * 1e-5
    covariance[:n, :n] = fix.covariance
    values, axes = np.linalg.eigh(covariance)
    axes[:, 0] *= np.linalg.det(axes)
    shape = _marker(frame, "ellipsoid", number, Marker.SPHERE, 1.0, "pose")
    shape.scale.x, shape.scale.y, shape.scale.z = (2 * np.sqrt(CHI2_95[n] * abs(values))).tolist()
    shape.pose.position = point(fix.position.tolist())
    quaternion = Rotation.from_matrix(axes).as_quat().tolist()
    shape.pose.orientation = Quaternion(**dict(zip("xyzw", quaternion)))
    return shape
