"""The anchors of a site with their calibration, and the tags on a robot."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import Array, as_floats
from toa_localizer.errors import LocalizerError
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS
from toa_localizer.radio.error_map import ErrorMap
from toa_localizer.radio.ids import IdIndex
from toa_localizer.radio.site_errors import Calibration, SiteErrors, prior_errors

# Limits that bound the memory and the number of topics, whatever a file or a driver sends.
MAX_ANCHORS = 1024
MAX_TAGS, MAX_MOUNTS = 1024, 64  # independent tags, and those on one robot
# Metres. No coordinate on Earth is larger, in any frame.
_MAX_COORDINATE = 1e9


@dataclass(frozen=True)
class Site:
    """Anchors by id: `positions` is (M, 2) or (M, 3); `offsets` and `noises` are calibrated.

    `position_errors` are the standard deviations of surveyed positions along one axis, and
    `offset_errors` those of calibrated offsets, in metres.
    """

    ids: tuple[str, ...]
    positions: Array
    offsets: Mapping[str, float] = field(default_factory=dict)
    noises: Mapping[str, float] = field(default_factory=dict)
    calibration: Calibration = field(default_factory=Calibration)
    position_errors: Mapping[str, float] = field(default_factory=dict)
    offset_errors: Mapping[str, float] = field(default_factory=dict)
    error_map: ErrorMap | None = None
    index: IdIndex = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if len(self.ids) < FEWEST_ANCHORS:
            raise LocalizerError(
                f"too few anchors: {len(self.ids)} listed, a position needs {FEWEST_ANCHORS}"
            )
        object.__setattr__(self, "index", IdIndex(self.ids, "anchor"))

    def errors(self, link_error: float | None = None, paper: bool = False) -> SiteErrors:
        """What its calibration says before any range, unless a `link_error` is set."""
        return prior_errors(self.calibration, link_error, paper)

    @classmethod
    def of(cls, anchors: "Site | Mapping[str, ArrayLike]") -> "Site":
        return anchors if isinstance(anchors, Site) else cls(*points_of(anchors, "anchor"))


def points_of(points: Mapping[str, ArrayLike], kind: str) -> tuple[tuple[str, ...], Array]:
    """Checks the positions of anchors or tags, and splits them into ids and an array."""
    if not isinstance(points, Mapping) or not points:
        raise LocalizerError(f"no {kind}s: give each {kind}'s id with its position")
    limit = MAX_ANCHORS if kind == "anchor" else MAX_MOUNTS
    if len(points) > limit:
        raise LocalizerError(f"{len(points)} {kind}s are more than the limit of {limit}")
    rows = [as_floats(point, f"{kind} {name!r}") for name, point in points.items()]
    for name, row in zip(points, rows):
        if row.shape not in ((2,), (3,)) or not (np.abs(row) < _MAX_COORDINATE).all():
            raise LocalizerError(f"{kind} {name!r} must have 2 or 3 finite coordinates: {row}")
        if row.shape != rows[0].shape:
            raise LocalizerError(
                f"{kind} {name!r} has {len(row)} coordinates and the first has {len(rows[0])}:"
                " give z for all or for none"
            )
    return tuple(map(str, points)), np.array(rows)


def padded(points: Array, z: float = 0.0) -> Array:
    """Points (M, 2) or (M, 3) as (M, 3)."""
    return points if points.shape[1] == 3 else np.column_stack([points, np.full(len(points), z)])
