"""The error to expect over a floor, from the Fisher information of the radio model."""

from dataclasses import dataclass

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.radio.anchor_plane import fewest_anchors
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.site_errors import NOMINAL
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS, ESTIMATE_SIZE, POSE, POSITION, XY, Z, free_axes

HOPELESS = 10.0  # metres: errors are capped here, so that one blind corner does not decide all
# Points along each side of the picture, and of the search for one more anchor.
_CELLS, _CANDIDATES = 48, 11
# The information on a coordinate that is unknown (a kilometre) and on one that is given (a micron).
_UNKNOWN, _GIVEN = 1e-6, 1e12
# Anchors higher than this many metres have an altitude for z. The floor is then this far below.
_HIGHEST_CEILING, _USUAL_MOUNTING = 30.0, 2.0
# Next to another anchor, a new one would share its obstacles and its multipath. This share of the
# places, those nearest to one, is ruled out.
_CROWDED = 0.25
# The default area is at least this share of its length wide, and at least this many metres.
_NARROWEST, _SMALLEST = 1 / 3, 1.0
# Anchors narrower than this share of their length hardly tell the two sides of their line apart.
_NEARLY_COLLINEAR = 0.1


@dataclass(frozen=True)
class Plan:
    """RMS errors (Y, X) of one round of ranges, on a grid at the height `z`.

    They are NaN where too few anchors are in reach for a position.
    """

    xs: Array
    ys: Array
    z: float
    horizontal: Array
    vertical: Array | None  # None where the height is known
    warnings: tuple[str, ...]
    extra_anchor: Array  # where one more anchor helps most
    # Without and with it: the mean error where there is a position, and the share of such places.
    mean_errors: tuple[float, float]
    covered: tuple[float, float]


def plan(
    model: SiteModel,
    area: tuple[float, float, float, float] | None = None,
    differences: bool = False,
) -> Plan:
    """The plan for `area`, (x0, y0, x1, y1) in metres; by default the anchors' bounding box."""
    fewest = fewest_anchors(differences, model.planar)
    anchors = model.anchors + model.origin
    low, high = (np.array(area[:2]), np.array(area[2:])) if area else _bounds(anchors[:, XY])
    lowest, highest = float(anchors[:, Z].min()), float(anchors[:, Z].max())
    ground = 0.0 if 0 <= lowest < _HIGHEST_CEILING else lowest - _USUAL_MOUNTING
    z = float(model.origin[Z]) if model.planar else ground
    xs, ys = (np.linspace(a, b, _CELLS) for a, b in zip(low, high))
    floor = _grid(xs, ys, [z])
    information = np.zeros((len(floor), ESTIMATE_SIZE, ESTIMATE_SIZE))
    vertical = _GIVEN if model.planar else _UNKNOWN
    information[:, POSE, POSE] = np.diag([_UNKNOWN, _UNKNOWN, vertical, _UNKNOWN])
    bias = model.prior.covariances[NOMINAL].copy()
    bias[0, 0] += differences / _UNKNOWN  # differences are ranges with an unknown offset
    information[:, BIAS, BIAS] = np.linalg.inv(bias)
    noises = np.full(len(anchors), model.settings.sigma) if model.settings.sigma else model.noises
    in_reach = np.zeros(len(floor))
    for anchor, noise in zip(anchors, noises):
        row = _jacobians(model, floor, anchor, noise)
        in_reach += row.any(axis=1)
        information += row[:, :, None] * row[:, None, :]
    covariances = np.linalg.inv(information)
    variances = np.einsum("nii->ni", covariances)[:, free_axes(model.planar)]

    def errors(extra: Array | None) -> Array:
        total, heard = variances.sum(axis=1), in_reach
        if extra is not None:  # Sherman-Morrison
            row = _jacobians(model, floor, extra, float(np.median(noises)))
            gain = np.einsum("nij,nj->ni", covariances, row)
            total = total - (gain[:, POSITION] ** 2).sum(axis=1) / (1 + (gain * row).sum(axis=1))
            heard = heard + row.any(axis=1)
        return _capped(total, heard >= fewest)

    def cost(extra: Array) -> float:
        return float(np.nan_to_num(errors(extra), nan=2 * HOPELESS).mean())

    heights = [lowest, highest] if model.planar else [z, lowest, highest]
    across, along = np.linspace(low, high, _CANDIDATES).T
    places = _grid(across, along, sorted(set(heights)))
    clearance = np.linalg.norm(places[:, None, XY] - anchors[:, XY], axis=2).min(axis=1)
    best = min(places[clearance >= np.quantile(clearance, _CROWDED)], key=cost)
    before, after = (own[np.isfinite(own)] for own in (errors(None), errors(best)))
    return Plan(
        xs,
        ys,
        z,
        _capped(variances[:, XY].sum(axis=1), in_reach >= fewest).reshape(_CELLS, _CELLS),
        None
        if model.planar
        else _capped(variances[:, Z], in_reach >= fewest).reshape(_CELLS, _CELLS),
        _warnings(model, differences),
        best[: model.site.positions.shape[1]],
        (before.sum() / max(len(before), 1), after.sum() / max(len(after), 1)),
        (len(before) / len(floor), len(after) / len(floor)),
    )


def _capped(variances: Array, covered: Array) -> Array:
    errors = np.minimum(np.sqrt(np.maximum(variances, 0.0)), HOPELESS)
    return np.where(covered, errors, np.nan)


def _bounds(points: Array) -> tuple[Array, Array]:
    """The bounding box, widened where it is narrow."""
    middle, sides = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0)
    sides = np.maximum(sides, max(sides.max() * _NARROWEST, _SMALLEST))
    return middle - sides / 2, middle + sides / 2


def _grid(xs: Array, ys: Array, zs: list[float]) -> Array:
    return np.array([(x, y, z) for z in zs for y in ys for x in xs])


def _jacobians(model: SiteModel, floor: Array, anchor: Array, noise: float) -> Array:
    """One anchor's Jacobians (N, 7) at the places `floor` (N, 3), over its standard deviation."""
    poses = np.column_stack([floor, np.zeros(len(floor))])
    predicted = PredictedRanges(poses, anchor, None, model.prior.means[NOMINAL])
    row = np.column_stack([predicted.distances_by_pose(), predicted.by_bias])
    heard = predicted.distances <= model.settings.max_range
    return row * heard[:, None] / (noise**2 + model.prior.link_error**2) ** 0.5


def _warnings(model: SiteModel, differences: bool) -> tuple[str, ...]:
    warnings = []
    length, width = np.linalg.svd(model.anchors[:, XY], compute_uv=False)
    try:
        model.plane.check(len(model.anchors))
    except GeometryError as error:
        warnings.append(f"collinear: {error}".replace(" heard", ""))
    if not warnings and width < _NEARLY_COLLINEAR * length:
        warnings.append(
            "nearly collinear: the tag may be taken for its mirror image across the line"
        )
    if not model.planar and model.plane.flat:
        side = model.settings.side
        warnings.append(f"flat: the height is weak, and taken to be {side} the anchors; set height")
    if len(model.anchors) <= free_axes(model.planar).stop + 1 + differences:
        warnings.append("no anchor to spare: a blocked one cannot be told from the others")
    return tuple(warnings)
