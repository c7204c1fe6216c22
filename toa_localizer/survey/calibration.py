"""Learns the radios' errors from stops at known places, and tests them on stops left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.link_summary import summarize
from toa_localizer.fitting.observations import StopRanges
from toa_localizer.fitting.stop_fit import fit_stop
from toa_localizer.radio.error_model import DEFAULT_NOISE, Calibration
from toa_localizer.radio.link_errors import BLOCKED
from toa_localizer.radio.range_model import PIVOT, PredictedRanges
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site, padded
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import XY, YAW, Z

# The regression's terms: offset, scale, curve and steepness, then an offset for each anchor.
_OFFSET, _SLOPES, _COMMON, _OWN = 0, slice(1, 3), slice(0, 4), slice(4, None)
# Priors of the common terms: wide, as the user has asked for them to be fitted.
_PRIORS = (2.0, 0.05, 0.1, 0.3)
# How many residuals the prior link error is worth.
_PRIOR_RESIDUALS = 4.0
# What no calibration removes of link error, offset, scale and curve. A DW1000's offset drifts by
# 2 mm a kelvin, and radios warm up by tens of kelvins.
_FLOORS = (0.01, 0.05, 0.001, 0.01)
# No radio is worse than this, and an anchors file cannot hold more: the scale; curve and steepness
# together; the link error; and the span of the offsets, the last three in metres.
_MAX_SCALE, _MAX_BEND, _MAX_LINK_ERROR, _MAX_OFFSETS = 0.5, 2.0, 5.0, 100.0
# A link with this many times its anchor's usual variance was disturbed, and does not show noise.
_LOUD = 10.0
# The limits of an anchor's noise, in metres: half of a usual rounding step, and more than Wi-Fi's.
_QUIETEST, _LOUDEST = 0.005, 10.0
# Metres of doubt about a link that was seen to be blocked, which says little about the radios.
_DISTURBED_ERROR = 0.3
# The weights and the two variances settle within so many rounds.
_ROUNDS = 40
# Keep the offsets' variance positive where they are all alike: m^2, and degrees of freedom.
_LEAST_SQUARES, _LEAST_FREEDOM = 1e-6, 1e-2
# The usual number of folds, and about how many stops are tested, which bounds the time.
_FOLDS, _TESTED = 5, 200


@dataclass(frozen=True)
class KnownStop:
    """Ranges taken with the body at `pose` (4,): x, y, z and yaw in the anchors' frame."""

    ranges: StopRanges
    pose: Array


class _LinkErrors(NamedTuple):
    """What L links read at known poses."""

    anchors: Array  # (L,) index into the site
    errors: Array  # (L,) the range less the true distance, in metres
    variances: Array  # (L,) of the ranges
    jacobians: Array  # (L, 4) by the common terms


def calibrate(site: Site, stops: Sequence[KnownStop]) -> Site:
    """A copy of `site` with each anchor's offset and noise, the common terms and the link error."""
    noises = _noises(site, stops)
    fitted = _fitted(site, [_link_errors(site, stop, noises) for stop in stops])
    return replace(fitted, noises={a: v for a, v in zip(site.ids, noises.tolist()) if v > 0})


def held_out_errors(site: Site, stops: Sequence[KnownStop], settings: Settings) -> Array:
    """Horizontal errors (N, 2) before and after a calibration that did not see the stop."""
    noises = _noises(site, stops)
    observed, errors = [_link_errors(site, stop, noises) for stop in stops], []
    folds = min(_FOLDS, len(stops)) if len(stops) > 1 else 0
    for fold in range(folds):
        others = [links for index, links in enumerate(observed) if index % folds != fold]
        sites = site, _fitted(site, others)
        for stop in stops[fold :: folds * (1 + len(stops) // _TESTED)]:
            try:
                errors.append([_horizontal_error(own, stop, settings) for own in sites])
            except GeometryError:
                continue
    return np.array(errors).reshape(-1, 2)


def _horizontal_error(site: Site, stop: KnownStop, settings: Settings) -> float:
    model = SiteModel(site, replace(settings, height=float(stop.pose[Z])))
    estimate = fit_stop(model, stop.ranges, model.prior)
    place = estimate.state[XY] + model.origin[XY] - stop.pose[XY]
    return abs(complex(*place) - estimate.lever_arm * np.exp(1j * stop.pose[YAW]))


def _noises(site: Site, stops: Sequence[KnownStop]) -> Array:
    """Each anchor's noise (M,), from the stops at which it was as quiet as usual; else 0."""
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
        own &= variances <= _LOUD * np.median(variances[own])
        noise = np.average(variances[own], weights=freedoms[own]) ** 0.5
        noises[int(anchor)] = np.clip(noise, _QUIETEST, _LOUDEST)
    return noises


def _link_errors(site: Site, stop: KnownStop, noises: Array) -> _LinkErrors:
    own = stop.ranges
    known = own.known_variances > 0
    measured = np.where(noises > 0, noises, DEFAULT_NOISE)[own.anchors]
    noise = np.where(known, own.known_variances**0.5, measured)
    links = summarize(own.values, own.ordered, own.counts, noise, known, blockable=True)
    anchors, lever_arms = padded(site.positions)[own.anchors], own.lever_arms[own.tags]
    flawless = PredictedRanges(stop.pose[None], anchors, lever_arms, bias=np.zeros(3))
    return _LinkErrors(
        own.anchors,
        links.ranges - flawless.ranges,
        links.variances + _DISTURBED_ERROR**2 * links.disturbed,
        np.column_stack([flawless.by_bias, flawless.by_steepness()]),
    )


def _fitted(site: Site, stops: Sequence[_LinkErrors]) -> Site:
    anchors, errors, variances, jacobians = map(np.concatenate, zip(*stops))
    heard, column = np.unique(anchors, return_inverse=True)
    X = np.column_stack([jacobians, np.eye(len(heard))[column]])
    theta, information, link_variance = _regression(X, errors, variances)
    common, scale, curve, steepness = theta[_COMMON].tolist()
    offsets = np.full(len(site.ids), common - scale * PIVOT)
    offsets[heard] += theta[_OWN]
    if not (
        abs(scale) < _MAX_SCALE
        and abs(curve) + abs(steepness) < _MAX_BEND
        and link_variance < _MAX_LINK_ERROR**2
        and np.ptp(offsets) < _MAX_OFFSETS
    ):
        raise GeometryError("the ranges do not fit the true positions: check units, ids and frames")
    # Each offset is itself a mean of link errors, and keeps a share of them.
    link_variance += float(np.median(1 / np.diag(information)[_OWN]))
    slopes = np.diag(np.linalg.inv(np.linalg.inv(information)[_SLOPES, _SLOPES])) ** -0.5
    spreads = [link_variance**0.5, information[_OFFSET, _OFFSET] ** -0.5, *slopes]
    link, offset, slope, bend = np.hypot(spreads, _FLOORS).tolist()
    slope = min(slope, Calibration().scale_error)
    calibration = Calibration(scale, curve, link, offset, slope, bend, steepness)
    by_id = dict(zip(site.ids, offsets.tolist()))
    return Site(site.ids, site.positions, by_id, calibration=calibration)


def _regression(X: Array, errors: Array, variances: Array) -> tuple[Array, Array, float]:
    """The terms (P,) that explain `errors` (L,) by X (L, P), their information, the link variance.

    Blocked links are weighted down. Offsets are drawn towards their mean as far as they differ
    no more than link errors would make them, which it takes a second point to tell.
    """
    anchors = X[:, _OWN].shape[1]
    prior = Calibration().link_error ** 2 / 2
    link_variance, offset_variance, trust = prior, _PRIORS[_OFFSET] ** 2, np.ones(len(errors))
    for _ in range(_ROUNDS):
        weights = trust / (variances + link_variance)
        spreads = np.array([*_PRIORS] + [offset_variance**0.5] * anchors)
        information = (X.T * weights) @ X + np.diag(spreads**-2)
        covariance = np.linalg.inv(information)
        theta = covariance @ (X.T @ (weights * errors))
        residuals = errors - X @ theta
        scores = residuals / np.sqrt(variances + link_variance)
        trust = 1 / (1 + np.where(scores > 0, scores / BLOCKED, scores / (2 * BLOCKED)) ** 4)
        freedoms = trust * (1 - weights * ((X @ covariance) * X).sum(axis=1))
        share = link_variance / (variances + link_variance)
        misfit = (trust * share**2 * residuals**2).sum() + _PRIOR_RESIDUALS * prior
        link_variance = misfit / ((share * freedoms).sum() + _PRIOR_RESIDUALS)
        if len(errors) > anchors:
            learned = anchors - np.trace(covariance[_OWN, _OWN]) / offset_variance
            squares = float((theta[_OWN] ** 2).sum() + _LEAST_SQUARES)
            offset_variance = squares / max(learned, _LEAST_FREEDOM)
    return theta, information, float(link_variance)
