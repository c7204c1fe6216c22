"""The problem's data and unknowns. Each use fixes some of the unknowns, and frees the others."""

from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from toa_localizer.arrays import Array, sums_between
from toa_localizer.radio.link_errors import USUAL_SHARES
from toa_localizer.radio.priors import LINK_ERROR, WHEEL_SLIP
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.state import POSE_SIZE, X, Y
from toa_localizer.tracking.odometry import CLIMBED

# The radios' common terms: `range_model`'s bias, then its steepness.
OFFSET, SCALE, CURVE, STEEPNESS = range(4)
_RADIO_TERMS = _ODOMETRY_TERMS = 4
KNOTS = 64  # the most that an altimeter's zero has
USUAL_SLIP = float(WHEEL_SLIP[1])


class Rows(NamedTuple):
    """R whitened residuals, each of which falls by `slopes` (R, K) with the unknowns `columns`."""

    residuals: Array
    columns: Array
    slopes: Array


Weighted = tuple[Array, Rows]  # each row's weight (R,), and the rows


class Unknowns:
    """One number for each unknown. The parts are views of `vector`.

    `points` (M + N, 4) holds x, y, z and yaw of the M `anchors`, and then of the N `poses`.
    `delays` has each anchor's and then each tag's own offset, and last what a floor adds.
    `odometry` has its errors in the order of `radio/state`. `knots` has an altimeter's zero.
    Where each range has a `lasting` error of its own, those come last.
    """

    def __init__(self, vector: Array, anchors: int, poses: int, lasting: int = 0) -> None:
        ends = np.cumsum([(anchors + poses) * POSE_SIZE, _RADIO_TERMS, _ODOMETRY_TERMS, KNOTS])
        points, self.radio, self.odometry, self.knots, self.delays, self.lasting = np.split(
            vector, [*ends, len(vector) - lasting]
        )
        self.vector, self.points = vector, points.reshape(-1, POSE_SIZE)
        self.anchors, self.poses = self.points[:anchors], self.points[anchors:]

    @classmethod
    def zeros(cls, anchors: int, poses: int, tags: int) -> "Unknowns":
        size = (anchors + poses) * POSE_SIZE + _RADIO_TERMS + _ODOMETRY_TERMS + anchors + tags
        return cls(np.zeros(size + KNOTS + 1), anchors, poses)

    def like(self, vector: Array) -> "Unknowns":
        return Unknowns(vector, len(self.anchors), len(self.poses), len(self.lasting))

    def indices(self) -> "Unknowns":
        """Where in the vector each unknown is."""
        return self.like(np.arange(len(self.vector)))

    def with_poses(self, kept: Array) -> "Unknowns":
        parts = self.anchors.ravel(), self.poses[kept].ravel(), self.vector[self.points.size :]
        return Unknowns(np.concatenate(parts), len(self.anchors), len(kept))

    @property
    def places(self) -> Array:
        """(M + N,): the points as x + iy."""
        return self.points[:, X] + 1j * self.points[:, Y]

    def move(self, which: Array | slice | int, places: Array | complex) -> None:
        self.points[which, X], self.points[which, Y] = np.real(places), np.imag(places)


@dataclass(frozen=True)
class Links:
    """L ranges, each taken a `share` of the way from the point `before` to the point `after`."""

    anchors: Array
    radios: Array  # index into the delays of the radio at the other end, which may be an anchor
    before: Array
    after: Array
    shares: Array
    lever_arms: Array  # (L, 3)
    ranges: Array
    variances: Array  # of the noise, without the link error
    roughness: Array  # the scatter over a usual link's
    # For levels: those with one number share an unknown term. A fit takes it out of the `ranges`.
    groups: Array | None = None

    def subset(self, kept: Array) -> "Links":
        parts = {own.name: getattr(self, own.name) for own in fields(self)}
        return replace(self, **{name: own[kept] for name, own in parts.items() if own is not None})

    def common_terms(self, residuals: Array) -> Array | float:
        """(L,): the median of the `residuals` (L,) in each level's group. Ranges have none."""
        if self.groups is None:
            return 0.0
        _, groups, counts = np.unique(self.groups, return_inverse=True, return_counts=True)
        middles = np.cumsum(counts) - counts + np.array([counts - 1, counts]) // 2
        return residuals[np.lexsort((residuals, groups))][middles].mean(axis=0)[groups]

    def common_shares(self, weights: Array) -> Array | float:
        """(L,): the share of each level's error that goes into its common term."""
        if self.groups is None:
            return 0.0
        groups = np.unique(self.groups, return_inverse=True)[1]
        return weights / (np.bincount(groups, weights)[groups] + 1e-300)

    @property
    def places(self) -> Array:
        """(L,): among the points."""
        return self.before + self.shares * (self.after - self.before)

    @property
    def nearest(self) -> Array:
        return np.where(self.shares < 0.5, self.before, self.after)


@dataclass
class Problem:
    """Ranges and motion, the present `values`, and what is believed without them.

    An unknown has the prior `means` and `spreads`. A spread of 0 fixes it, and inf frees it.
    """

    links: Links
    times: Array  # (N,) of the poses
    follows: Array  # (N,) whether a pose continues the path of the one before it
    odometry: Array  # (N, 5) x, y, yaw, the level way travelled and z in its own frame, or NaN
    values: Unknowns
    means: Unknowns
    spreads: Unknowns
    stated: Array  # (M,) the errors that a file states for given positions, and else 0
    heights: Array  # (N, 3) an altimeter's z or NaN, its noise, and the place among the knots
    knot_drift: float = 0.0  # metres from one knot to the next, for a barometer
    # These are learned from the residuals.
    link_error: float = LINK_ERROR  # of a clear link, in metres
    shares: Array = field(default_factory=USUAL_SHARES.copy)  # of the kinds of link
    acceleration: tuple[float, float] = (0.3, 0.06)  # horizontal and vertical noise, in m^2/s^3
    regional: float = 0.0  # metres of a link's error that last over a region, beyond its multipath
    scale_doubt: float = 0.0  # about the ranges' scale, beyond what its prior allows for
    climb: float = 0.3**2  # the variance of the vertical speed, in m^2/s^2
    # The variances that odometry's position, its heading and its z gather per metre or radian.
    slip: tuple[float, ...] = (USUAL_SLIP, USUAL_SLIP, USUAL_SLIP)
    wall_error: float = 0.0  # metres by which walls that were taken out of the ranges may be wrong

    @property
    def anchor_count(self) -> int:
        return len(self.values.anchors)

    @property
    def has_known_path(self) -> bool:
        return not self.spreads.poses[:, X].all()

    @property
    def odometry_climbs(self) -> bool:
        """Whether the odometry measures its z."""
        heights = self.odometry[np.isfinite(self.odometry[:, 4]), 4]
        return len(heights) > 0 and bool(np.ptp(heights) > CLIMBED)

    @property
    def has_levels(self) -> bool:
        return self.links.groups is not None

    def shorten(self, metres: Array | float) -> None:
        self.links = replace(self.links, ranges=self.links.ranges - metres)

    def centre_levels(self) -> None:
        """Makes levels the ranges that they are at the present values."""
        if self.has_levels:
            self.shorten(self.links.common_terms(self.residuals()))

    def copy(self) -> "Problem":
        other = copy(self)
        for name in ("values", "means", "spreads"):
            setattr(other, name, self.values.like(getattr(self, name).vector.copy()))
        return other

    def with_lasting_errors(self) -> "Problem":
        """A copy in which each range has a free unknown."""
        other, count = copy(self), len(self.links.ranges)
        for name, value in (("values", 0.0), ("means", 0.0), ("spreads", np.inf)):
            vector = np.r_[getattr(self, name).vector, np.full(count, value)]
            setattr(other, name, Unknowns(vector, self.anchor_count, len(self.times), count))
        return other

    def with_poses(self, kept: Array) -> "Problem":
        """The problem of the poses `kept`, in rising order. A range goes with its nearest pose."""
        count = self.anchor_count
        index = np.r_[np.arange(count), np.full(len(self.times), -1)]
        index[count + kept] = count + np.arange(len(kept))
        points, before, after = (
            index[k] for k in (self.links.nearest, self.links.before, self.links.after)
        )
        both = np.minimum(before, after) >= 0
        before, after = np.where(both, before, points), np.where(both, after, points)
        links = replace(self.links, before=before, after=after).subset(points >= 0)
        runs = np.cumsum(~self.follows)[kept]
        parts = {
            name: getattr(self, name).with_poses(kept) for name in ("values", "means", "spreads")
        }
        follows = np.diff(runs, prepend=-1) == 0
        paths = {"times": self.times[kept], "follows": follows, "odometry": self.odometry[kept]}
        return replace(self, links=links, heights=self.heights[kept], **paths, **parts)

    def with_anchors(self, kept: Array) -> "Problem":
        """The problem without the anchors that are not `kept` (M,), and without their ranges."""
        entries = self.values.like(np.ones(len(self.values.vector), bool))
        entries.anchors[~kept] = entries.delays[: len(kept)][~kept] = False
        index, radios = np.cumsum(entries.points[:, X]) - 1, np.cumsum(entries.delays) - 1
        links = self.links.subset(kept[self.links.anchors] & entries.points[self.links.before, X])
        ends = {name: index[getattr(links, name)] for name in ("anchors", "before", "after")}
        parts: dict[str, Any] = {
            name: Unknowns(getattr(self, name).vector[entries.vector], kept.sum(), len(self.times))
            for name in ("values", "means", "spreads")
        }
        links = replace(links, radios=radios[links.radios], **ends)
        return replace(self, links=links, stated=self.stated[kept], **parts)

    def poses_within(self, seconds: float) -> tuple[Array, Array]:
        """For each pose, the first on its path within so many `seconds`, and one past the last."""
        clock = np.cumsum(np.where(self.follows, np.diff(self.times, prepend=0), 2 * seconds))
        return np.searchsorted(clock, clock - seconds), np.searchsorted(clock, clock + seconds)

    def totals_within(self, seconds: float, values: Array) -> tuple[Array, Array]:
        """For each pose, the sum of the ranges' `values` (L,) within `seconds`, and their count."""
        poses, around = self.links.nearest - self.anchor_count, self.poses_within(seconds)
        sums, counts = (np.bincount(poses, own, len(self.times)) for own in (values, None))
        return sums_between(sums, *around), sums_between(counts, *around)

    def poses_of_ranges(self, values: Unknowns | None = None) -> Array:
        """(L, 4): where the body was at each."""
        points, links = (values or self.values).points, self.links
        poses = points[links.before]
        return poses + links.shares[:, None] * (points[links.after] - poses)

    def predicted(self, values: Unknowns | None = None) -> PredictedRanges:
        x, links, poses = values or self.values, self.links, self.poses_of_ranges(values)
        arms = links.lever_arms if links.lever_arms.any() else None
        errors = (
            x.radio[:STEEPNESS],
            x.radio[STEEPNESS],
            x.delays[links.anchors] + x.delays[links.radios],
        )
        return PredictedRanges(poses, x.points[links.anchors, :3], arms, *errors)

    def residuals(self, values: Unknowns | None = None) -> Array:
        return self.predicted(values).residuals(self.links.ranges)
