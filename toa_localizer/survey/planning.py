"""The error to expect over a floor, from the Fisher information of the radio model."""

from dataclasses import dataclass

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.stop_fit import StopModel
from toa_localizer.radio.error_model import bias_basis

HOPELESS = 10.0  # metres: errors are capped here, so that one blind corner does not decide all
_CELLS = 48


@dataclass(frozen=True)
class Plan:
    """RMS errors (Y, X) of one round of ranges, on a grid at the height `z`."""

    xs: Array
    ys: Array
    z: float
    horizontal: Array
    vertical: Array | None  # None where the height is known
    warnings: tuple[str, ...]
    extra_anchor: Array  # where one more anchor helps most
    mean_error: float
    mean_error_with_extra: float


def plan(model: StopModel, area: tuple[float, float, float, float] | None = None) -> Plan:
    """`area` is (x0, y0, x1, y1); by default it is the anchors' bounding box."""
    anchors = model.points + model.origin
    low, high = (np.array(area[:2]), np.array(area[2:])) if area else _bounds(anchors[:, :2])
    lowest, highest = float(anchors[:, 2].min()), float(anchors[:, 2].max())
    # Without a height, the floor is at z = 0, unless the site's z is evidently an altitude.
    z = float(model.origin[2]) if model.planar else 0.0 if 0 <= lowest < 30 else lowest - 2
    xs, ys = (np.linspace(a, b, _CELLS) for a, b in zip(low, high))
    floor = _grid(xs, ys, [z])
    information = np.zeros((len(floor), 6, 6))
    information[:, :3, :3] = np.diag([1e-6, 1e-6, 1e12 if model.planar else 1e-6])
    information[:, 3:, 3:] = np.linalg.inv(model.prior.covariance)
    noises = np.full(len(anchors), model.settings.sigma) if model.settings.sigma else model.noises
    for anchor, noise in zip(anchors, noises):
        row = _row(model, floor, anchor, noise)
        information += row[:, :, None] * row[:, None, :]
    covariances = np.linalg.inv(information)
    variances = np.einsum("nii->ni", covariances)[:, : 2 if model.planar else 3]

    def mean_error(extra: Array | None) -> float:
        total = variances.sum(axis=1)
        if extra is not None:  # Sherman-Morrison
            row = _row(model, floor, extra, float(np.median(noises)))
            gain = np.einsum("nij,nj->ni", covariances, row)
            total = total - (gain[:, :3] ** 2).sum(axis=1) / (1 + (gain * row).sum(axis=1))
        return float(_capped(total).mean())

    heights = [lowest, highest] if model.planar else [z, lowest, highest]
    across, along = np.linspace(low, high, 11).T
    places = _grid(across, along, sorted(set(heights)))
    # Next to another anchor, a new one would share its obstacles and its multipath.
    clearance = np.linalg.norm(places[:, None, :2] - anchors[:, :2], axis=2).min(axis=1)
    best = min(places[clearance >= np.quantile(clearance, 0.25)], key=mean_error)
    return Plan(
        xs,
        ys,
        z,
        _capped(variances[:, :2].sum(axis=1)).reshape(_CELLS, _CELLS),
        None if model.planar else _capped(variances[:, 2]).reshape(_CELLS, _CELLS),
        _warnings(model),
        best[: model.site.positions.shape[1]],
        mean_error(None),
        mean_error(best),
    )


def _capped(variances: Array) -> Array:
    return np.minimum(np.sqrt(np.maximum(variances, 0.0)), HOPELESS)


def _bounds(points: Array) -> tuple[Array, Array]:
    """The bounding box, widened where it is less than a third as wide as it is long."""
    middle, sides = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0)
    sides = np.maximum(sides, max(sides.max() / 3, 1.0))
    return middle - sides / 2, middle + sides / 2


def _grid(xs: Array, ys: Array, zs: list[float]) -> Array:
    return np.array([(x, y, z) for z in zs for y in ys for x in xs])


def _row(model: StopModel, floor: Array, anchor: Array, noise: float) -> Array:
    """One anchor's Jacobians (N, 6) for position and common bias, over its standard deviation."""
    lines = floor - anchor
    distances = np.linalg.norm(lines, axis=1) + 1e-9
    row = np.column_stack([lines / distances[:, None], bias_basis(distances)])
    heard = distances <= model.settings.max_range
    return row * heard[:, None] / (noise**2 + model.prior.link_variance) ** 0.5


def _warnings(model: StopModel) -> tuple[str, ...]:
    warnings = []
    spreads = np.linalg.svd(model.points[:, :2], compute_uv=False)
    try:
        model.shape.check(len(model.points))
    except GeometryError as error:
        warnings.append(f"collinear: {error}".replace(" heard", ""))
    if not warnings and spreads[1] < 0.1 * spreads[0]:
        warnings.append(
            "nearly collinear: the tag may be taken for its mirror image across the line"
        )
    if not model.planar and model.shape.flat:
        side = model.settings.side
        warnings.append(f"flat: the height is weak, and taken to be {side} the anchors; set height")
    if len(model.points) <= (3 if model.planar else 4):
        warnings.append("no anchor to spare: a blocked one cannot be told from the others")
    return tuple(warnings)
