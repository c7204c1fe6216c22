"""Learns the radios' errors from stops at known places, and tests them on stops left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.localization.levels import levels_of
from toa_localizer.localization.radio import (
    BLOCKED,
    NOISE,
    PRIOR_RESIDUALS,
    Calibration,
    bias_basis,
)
from toa_localizer.localization.settings import Settings
from toa_localizer.localization.site import Site, padded
from toa_localizer.localization.solver import turned
from toa_localizer.localization.stop_model import StopModel, StopRanges

# Priors of the scale, the curve and each offset: wide, as the user has asked for them to be fitted.
_SCALE, _CURVE, _OFFSET = 0.05, 0.1, 2.0
# What no calibration removes, as temperature and the supply drift: offset, scale, curve, link error.
_FLOORS = (0.02, 0.001, 0.01, 0.01)
_FOLDS, _TESTED = 5, 200


@dataclass(frozen=True)
class KnownStop:
    """Ranges taken with the body at `position` (3,), turned by `yaw`."""

    ranges: StopRanges
    position: Array
    yaw: float = 0.0


def calibrate(site: Site, stops: Sequence[KnownStop]) -> Site:
    """`site` with each anchor's offset and noise, and the common scale, curve and link error."""
    return _fitted(site, np.hstack([_observed(site, stop) for stop in stops]))


def held_out_errors(site: Site, stops: Sequence[KnownStop], settings: Settings) -> Array:
    """Horizontal errors (N, 2) before and after a calibration that did not see the stop."""
    observed, errors = [_observed(site, stop) for stop in stops], []
    folds = min(_FOLDS, len(stops)) if len(stops) > 1 else 0
    for fold in range(folds):
        others = [rows for index, rows in enumerate(observed) if index % folds != fold]
        sites = site, _fitted(site, np.hstack(others))
        for stop in stops[fold :: folds * (1 + len(stops) // _TESTED)]:
            try:
                errors.append([_error(own, stop, settings) for own in sites])
            except GeometryError:
                continue
    return np.array(errors).reshape(-1, 2)


def tag_places(levers: Array, position: Array, yaw: float) -> Array:
    """Where the tags at `levers` (N, 3) are, with the body at `position`."""
    arms = turned(levers, yaw)
    return position + np.column_stack([arms.real, arms.imag, levers[:, 2]])


def _error(site: Site, stop: KnownStop, settings: Settings) -> float:
    model = StopModel(site, replace(settings, height=float(stop.position[2])))
    fit = model.fit(stop.ranges, model.prior)
    place = fit.state[:2] + model.origin[:2] - stop.position[:2]
    return abs(complex(*place) - fit.lever * np.exp(1j * stop.yaw))


def _observed(site: Site, stop: KnownStop) -> Array:
    """Rows of anchor, distance, error of the level, its variance, and noise, for each link."""
    own = stop.ranges
    known = own.known_variances > 0
    noise = np.where(known, own.known_variances**0.5, NOISE)
    levels = levels_of(own.values, own.ordered, own.counts, noise, known, blockable=True)
    places = tag_places(own.levers[own.tags], stop.position, stop.yaw)
    distances = np.linalg.norm(padded(site.positions)[own.anchors] - places, axis=1)
    noises = np.where(levels.disturbed | (own.counts < 2), np.nan, np.nanstd(own.values, axis=1))
    noises *= np.sqrt(own.counts / np.maximum(own.counts - 1, 1))
    # A link that was seen to be blocked says little about the radios.
    variances = levels.variances + 0.3**2 * levels.disturbed
    return np.array([own.anchors, distances, levels.values - distances, variances, noises])


def _fitted(site: Site, observed: Array) -> Site:
    """Reweighted least squares, with the same heavy tail on the long side as at a stop."""
    anchors, distances, errors, variances, noises = observed
    heard, column = np.unique(anchors.astype(int), return_inverse=True)
    X = np.column_stack([distances, bias_basis(distances)[:, 2], np.eye(len(heard))[column]])
    precision = np.diag(1 / np.array([_SCALE, _CURVE] + [_OFFSET] * len(heard)) ** 2)
    prior = Calibration().link_error ** 2
    link_variance, trust = prior, np.ones(len(errors))
    for _ in range(40):
        weights = trust / (variances + link_variance)
        information = (X.T * weights) @ X + precision
        covariance = np.linalg.inv(information)
        theta = covariance @ (X.T @ (weights * errors))
        residuals = errors - X @ theta
        scores = residuals / np.sqrt(variances + link_variance)
        trust = 1 / (1 + np.where(scores > 0, scores / BLOCKED, scores / (2 * BLOCKED)) ** 4)
        freedoms = trust * (1 - weights * ((X @ covariance) * X).sum(axis=1))
        share = link_variance / (variances + link_variance)
        misfit = (trust * share**2 * residuals**2).sum() + PRIOR_RESIDUALS * prior / 2
        link_variance = misfit / ((share * freedoms).sum() + PRIOR_RESIDUALS)
    offsets = np.full(len(site.ids), float(np.median(theta[2:])))
    offsets[heard] = theta[2:]
    # Each offset is itself a mean of link errors, and keeps a share of them.
    offset_variance = float(np.median(1 / np.diag(information)[2:]))
    slopes = np.diag(np.linalg.inv(covariance[:2, :2])) ** -0.5
    spreads = [
        (offset_variance / len(heard)) ** 0.5,
        *slopes,
        (link_variance + offset_variance) ** 0.5,
    ]
    offset_error, scale_error, curve_error, link_error = np.hypot(spreads, _FLOORS).tolist()
    if not (
        abs(theta[0]) < 0.5 and abs(theta[1]) < 2 and link_error < 10 and max(abs(offsets)) < 300
    ):
        raise GeometryError("the ranges do not fit the true positions: check units, ids and frames")
    scale_error = min(scale_error, Calibration().scale_error)
    calibration = Calibration(
        *theta[:2].tolist(), link_error, offset_error, scale_error, curve_error
    )
    measured = {site.ids[a]: noises[(anchors == a) & (noises >= 0)] for a in heard}
    typical = {name: max(float(np.median(v)), 0.005) for name, v in measured.items() if len(v)}
    return Site(
        site.ids, site.positions, dict(zip(site.ids, offsets.tolist())), typical, calibration
    )
