"""The library's functions for whole recordings. They load scipy when they are first called."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import as_floats
from toa_localizer.errors import GeometryError, LocalizerError
from toa_localizer.localizer.clocks import in_order_of_arrival
from toa_localizer.localizer.fix import Fix
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.survey.anchors.knowledge import Known
from toa_localizer.survey.anchors.result import Survey
from toa_localizer.survey.ground_truth import truth_of


def find_anchors(
    ranges: Iterable[tuple[Any, ...]],
    anchors: Mapping[str, Any] | Site | None = None,
    tags: Mapping[str, ArrayLike] | None = None,
    *,
    odometry: ArrayLike | None = None,
    altimeter: Iterable[tuple[Any, ...]] | None = None,
    truth: ArrayLike | Mapping[str, ArrayLike] | None = None,
    mirror: bool = False,
    differences: bool = False,
    **settings: Any,
) -> Survey:
    """The anchors' positions from a recording, with no initial guess.

    Each of `ranges` is (time, ranges by anchor), and may go on with the tag's id and a stop's name.
    `anchors` maps ids to what is known: a height, (x, y), or (x, y, z) with None for an unknown z.
    `odometry` and `altimeter` are as for `smooth`. `truth` has rows of time, x, y and perhaps z and
    yaw, or maps the stops' names to positions. `mirror` chooses the other of two mirror images. Of
    the node's `settings`, `height`, `altimeter_offset`, `sigma` and `max_range` apply.
    `differences` is as for `smooth`, and needs the `truth`.
    """
    from toa_localizer.survey.anchors.surveyor import Surveyor

    known = Known.of(anchors) if isinstance(anchors, Site) else _known(anchors or {})
    surveyor = Surveyor(known, tags, Settings.of(settings))
    _feed(surveyor.readings, ranges, odometry, altimeter, 4, differences)
    return surveyor.survey(None if truth is None else truth_of(truth), mirror)


def smooth(
    ranges: Iterable[tuple[Any, ...]],
    anchors: Mapping[str, ArrayLike] | Site,
    tags: Mapping[str, ArrayLike] | None = None,
    *,
    odometry: ArrayLike | None = None,
    altimeter: Iterable[tuple[Any, ...]] | None = None,
    differences: bool = False,
    **settings: Any,
) -> list[Fix]:
    """The best path from a whole recording, with each pose's own covariance.

    Each of `ranges` is (time, ranges by anchor), and may go on with the tag's id. `odometry` has
    rows of time, x, y and yaw, which may go on with z, or with z, roll and pitch. Each of
    `altimeter` is (time, reading), and may go on with its kind. The rest is as for `Localizer`.
    With `differences`, each of `ranges` has those of `Localizer.add_differences` after its time.
    Raises `GeometryError` if the ranges give no pose.
    """
    from toa_localizer.survey.smoothing import Smoother

    smoother = Smoother(Site.of(anchors), tags, Settings.of(settings))
    _feed(smoother, ranges, odometry, altimeter, 3, differences)
    if fixes := smoother.fixes():
        return fixes
    health = smoother.filter.diagnostics()
    causes = [*health.hints[::-1], *(tag.why for tag in health.tags), "no range could be used"]
    raise GeometryError("no pose: " + next(filter(None, causes)))


def _known(anchors: Mapping[str, Any]) -> Known:
    positions = {}
    for name, value in anchors.items():
        row = as_floats(np.nan if value is None else value, f"anchor {name!r}")
        if row.shape not in ((), (2,), (3,)):
            raise LocalizerError(f"anchor {name!r} must be a height, (x, y) or (x, y, z)")
        positions[str(name)] = np.r_[row, np.nan][:3] if row.ndim else np.r_[np.nan, np.nan, row]
    return Known(positions)


def _feed(
    taker: Any,
    ranges: Iterable[tuple[Any, ...]],
    odometry: ArrayLike | None,
    altimeter: Iterable[tuple[Any, ...]] | None,
    longest: int,
    differences: bool,
) -> None:
    add_ranges = taker.add_differences if differences else taker.add_ranges
    poses = np.zeros((0, 4)) if odometry is None else as_floats(odometry, "odometry")
    if poses.ndim != 2 or poses.shape[1] not in (4, 5, 7):
        raise LocalizerError(
            "odometry must have rows of time, x, y and yaw, then perhaps z, then roll and pitch"
        )

    def add_odometry(time: float, *row: float) -> None:
        taker.add_odometry(time, *row[:4], **dict(zip(("roll", "pitch"), row[4:])))

    def reading(item: Any) -> tuple[float, Callable[..., Any], Any]:
        if not isinstance(item, tuple | list | np.ndarray) or len(item) not in (2, 3):
            raise LocalizerError("each of the altimeter's readings must be a time, then a number")
        time, value = as_floats(item[:2], "an altimeter's time and reading").tolist()
        return time, taker.add_altimeter, [value, *item[2:]]

    def checked(item: Any) -> tuple[float, Callable[..., Any], Any]:
        if not isinstance(item, tuple | list) or not 2 <= len(item) <= longest:
            raise LocalizerError("each of the ranges must be a time, then ranges by anchor")
        return float(as_floats(item[0], "a time")), add_ranges, [item[1], *map(str, item[2:])]

    driven = ((time, add_odometry, rest) for time, *rest in poses.tolist())
    heights = map(reading, () if altimeter is None else altimeter)
    streams: list[Iterable[tuple[float, Any, Any]]] = [driven, heights, map(checked, ranges)]
    for time, add, rest in in_order_of_arrival(streams, lambda event: event[0]):
        add(time, *rest)
