"""A tag outside its anchors. Time differences show its direction from there, but hardly how far."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.gaussians import normalized
from toa_localizer.radio.state import POSITION, XY, Z

REACH = 30.0  # metres from which a tag is usually heard, in a site of any size
_ROOM = 2.0  # metres by which it is usually below or above them
# The distances that are weighed, as multiples of the fitted one.
_FACTORS = np.geomspace(1 / 30, 30, 121)
# The error is normal if a tag infinitely far away is so many standard deviations off.
_PLAINLY_NEAR = 12.0
# A level plane wave has a slope of 1 across the anchors. Errors and a tilt leave it at least this.
_PLANE_WAVE = 0.7


def nearness(positions: Array, anchors: Array) -> Array:
    """The logarithm (H,) of the prior of `positions` (H, 3) among `anchors` (L, 3).

    It is Cauchy's in the plane: most tags are amid their anchors, and some anywhere. In height it
    is Student's with three degrees of freedom, as tags are seldom far above or below all anchors.
    """
    centre, radius = _extent(anchors)
    squares = ((positions - centre)[:, XY] ** 2).sum(axis=1) / radius**2
    return 2 * np.log(height_prior(positions[:, Z], anchors)[1]) - 1.5 * np.log1p(squares)


def height_prior(heights: Array, anchors: Array) -> tuple[float, Array]:
    """Mean and information (H,) of normal priors that pull `heights` (H,) as Student's does."""
    middle = float(anchors[:, Z].mean())
    return middle, 4 / (_ROOM**2 + anchors[:, Z].var() + (heights - middle) ** 2)


def far_place(levels: Array, anchors: Array) -> tuple[Array, Array] | None:
    """A place (3,) far out from which `levels` (L,) may have come, and the way (3,) to it.

    From there they are a plane wave. Noise can put its root beyond infinity, so that the first step
    finds only a near place that fits as well.
    """
    centre, radius = _extent(anchors)
    slope = np.linalg.lstsq((centre - anchors)[:, XY], levels - levels.mean(), rcond=None)[0]
    if (steepness := float(np.hypot(*slope))) < _PLANE_WAVE:
        return None
    way = np.append(slope, 0.0) / steepness * (radius + REACH / 2)
    return centre + way, way


def outward_covariance(state: Array, covariance: Array, anchors: Array, free: slice) -> Array:
    """What to add to the `covariance` of the `free` coordinates, among `anchors` (L, 3).

    Far out, differences change with the inverse of the distance. So the error is normal in the
    angle under which the anchors are seen, and has a long tail outwards.
    """
    (centre, radius), own = _extent(anchors), covariance[free, free]
    line = (state[POSITION] - centre)[free]
    distance = float(line @ line) ** 0.5 + 1e-9
    way = own @ line / distance
    variance = float(way @ line) / distance + 1e-18
    angle, error = np.arctan2(radius, distance), variance**0.5 * radius / (radius**2 + distance**2)
    if angle > _PLAINLY_NEAR * error:
        return 0 * own
    distances = distance * _FACTORS
    logs = -(((np.arctan2(radius, distances) - angle) / error) ** 2) / 2
    logs += free.stop * np.log(distances) - (free.stop + 1) / 2 * np.log1p(
        (distances / radius) ** 2
    )
    weights = normalized(logs - (distances / (2 * max(REACH, distance))) ** 2 / 2)
    along = np.outer(way, way) / variance
    longer = max(weights @ (distances - distance) ** 2 / variance - 1, 0.0)
    wider = max(weights @ (distances + radius) ** 2 / (distance + radius) ** 2 - 1, 0.0)
    return longer * along + wider * (own - along)


def unsettled(covariances: Array, anchors: Array) -> Array:
    """The share (N, n, n) of each position that rests on the prior, and not on the differences.

    They settle little in a direction whose doubt is as wide as the `anchors` (M, 3).
    """
    extent = _extent(anchors)[1] ** 2 * np.eye(covariances.shape[1])
    return np.linalg.solve(covariances + extent, covariances)


def _extent(anchors: Array) -> tuple[Array, float]:
    centre = anchors.sum(axis=0) / len(anchors)
    return centre, float(np.vdot(anchors - centre, anchors - centre) / len(anchors)) ** 0.5 + 1e-9
