"""Learns the radios' errors from stops at known places, and tests them on stops left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.gauss_newton import turned
from toa_localizer.fitting.link_summary import levels_of
from toa_localizer.fitting.stop_fit import StopModel, StopRanges
from toa_localizer.radio.error_model import (
    BLOCKED,
    NOISE,
    PIVOT,
    PRIOR_RESIDUALS,
    Calibration,
    bias_basis,
)
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site, padded

# Priors of the common terms: wide, as the user has asked for them to be fitted.
_OFFSET, _SCALE, _CURVE, _STEEPNESS = 2.0, 0.05, 0.1, 0.3
_COMMON = 4  # how many terms all anchors share
# What no calibration removes of link error, offset, scale and curve. A DW1000's offset drifts by
# 2 mm a kelvin, and radios warm up by tens of kelvins.
_FLOORS = (0.01, 0.05, 0.001, 0.01)
_FOLDS, _TESTED = 5, 200


@dataclass(frozen=True)
class KnownStop:
    """Ranges taken with the body at `position` (3,), turned by `yaw`."""

    ranges: StopRanges
    position: Array
    yaw: float = 0.0


def calibrate(site: Site, stops: Sequence[KnownStop]) -> Site:
    """`site` with each anchor's offset and noise, and the common terms and the link error."""
    noises = _noises(site, stops)
    fitted = _fitted(site, np.hstack([_observed(site, stop, noises) for stop in stops]))
    return replace(fitted, noises={a: v for a, v in zip(site.ids, noises.tolist()) if v > 0})


def held_out_errors(site: Site, stops: Sequence[KnownStop], settings: Settings) -> Array:
    """Horizontal errors (N, 2) before and after a calibration that did not see the stop."""
    noises = _noises(site, stops)
    observed, errors = [_observed(site, stop, noises) for stop in stops], []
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


def _noises(site: Site, stops: Sequence[KnownStop]) -> Array:
    """Each anchor's noise, from the stops at which it was not much louder than usual; else 0."""
    links = [
        (anchor, count - 1, np.nanvar(values) * count / (count - 1))
        for own in (stop.ranges for stop in stops)
        for anchor, count, values in zip(own.anchors, own.counts, own.values)
        if count > 1
    ]
    anchors, freedoms, variances = np.array(links).reshape(-1, 3).T
    noises = np.zeros(len(site.ids))
    for anchor in np.unique(anchors):
        own = anchors == anchor
        own &= variances <= 10 * np.median(variances[own])
        noises[int(anchor)] = np.clip(
            np.average(variances[own], weights=freedoms[own]) ** 0.5, 0.005, 10
        )
    return noises


def _observed(site: Site, stop: KnownStop, noises: Array) -> Array:
    """Rows of anchor, distance, error of the level, its variance and sin(elevation)^2."""
    own = stop.ranges
    known = own.known_variances > 0
    noise = np.where(
        known, own.known_variances**0.5, np.where(noises > 0, noises, NOISE)[own.anchors]
    )
    levels = levels_of(own.values, own.ordered, own.counts, noise, known, blockable=True)
    places = tag_places(own.levers[own.tags], stop.position, stop.yaw)
    lines = padded(site.positions)[own.anchors] - places
    distances = np.linalg.norm(lines, axis=1) + 1e-9
    steep = (lines[:, 2] / distances) ** 2
    # A link that was seen to be blocked says little about the radios.
    variances = levels.variances + 0.3**2 * levels.disturbed
    return np.array([own.anchors, distances, levels.values - distances, variances, steep])


def _fitted(site: Site, observed: Array) -> Site:
    anchors, distances, errors, variances, steep = observed
    heard, column = np.unique(anchors.astype(int), return_inverse=True)
    X = np.column_stack([bias_basis(distances), steep, np.eye(len(heard))[column]])
    theta, information, link_variance = _regression(X, errors, variances)
    common, scale, curve, steepness = theta[:_COMMON].tolist()
    offsets = np.full(len(site.ids), common - scale * PIVOT)
    offsets[heard] += theta[_COMMON:]
    if not (
        abs(scale) < 0.5
        and abs(curve) + abs(steepness) < 2
        and link_variance < 25
        and np.ptp(offsets) < 100
    ):
        raise GeometryError("the ranges do not fit the true positions: check units, ids and frames")
    # Each offset is itself a mean of link errors, and keeps a share of them.
    link_variance += float(np.median(1 / np.diag(information)[_COMMON:]))
    slopes = np.diag(np.linalg.inv(np.linalg.inv(information)[1:3, 1:3])) ** -0.5
    spreads = np.hypot([link_variance**0.5, information[0, 0] ** -0.5, *slopes], _FLOORS)
    link, offset, slope, bend = spreads.tolist()
    slope = min(slope, Calibration().scale_error)
    calibration = Calibration(scale, curve, link, offset, slope, bend, steepness)
    by_id = dict(zip(site.ids, offsets.tolist()))
    return Site(site.ids, site.positions, by_id, calibration=calibration)


def _regression(X: Array, errors: Array, variances: Array) -> tuple[Array, Array, float]:
    """The common bias and each anchor's own offset, their information, and the link variance.

    Blocked links are weighted down. Offsets are drawn towards their mean as far as they differ
    no more than link errors would make them, which it takes a second point to tell.
    """
    anchors = X.shape[1] - _COMMON
    prior = Calibration().link_error ** 2 / 2
    link_variance, offset_variance, trust = prior, _OFFSET**2, np.ones(len(errors))
    for _ in range(40):
        weights = trust / (variances + link_variance)
        spreads = np.array([_OFFSET, _SCALE, _CURVE, _STEEPNESS] + [offset_variance**0.5] * anchors)
        information = (X.T * weights) @ X + np.diag(spreads**-2)
        covariance = np.linalg.inv(information)
        theta = covariance @ (X.T @ (weights * errors))
        residuals = errors - X @ theta
        scores = residuals / np.sqrt(variances + link_variance)
        trust = 1 / (1 + np.where(scores > 0, scores / BLOCKED, scores / (2 * BLOCKED)) ** 4)
        freedoms = trust * (1 - weights * ((X @ covariance) * X).sum(axis=1))
        share = link_variance / (variances + link_variance)
        misfit = (trust * share**2 * residuals**2).sum() + PRIOR_RESIDUALS * prior
        link_variance = misfit / ((share * freedoms).sum() + PRIOR_RESIDUALS)
        if len(errors) > anchors:
            learned = anchors - np.trace(covariance[_COMMON:, _COMMON:]) / offset_variance
            offset_variance = float((theta[_COMMON:] ** 2).sum() + 1e-6) / max(learned, 1e-2)
    return theta, information, float(link_variance)
