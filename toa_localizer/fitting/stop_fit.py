"""One pose from all the ranges of a stop, on the error model that the settings choose."""

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.estimation.differences import estimate_from_levels
from toa_localizer.estimation.layout import layout_of
from toa_localizer.estimation.two_step import METHODS, estimate
from toa_localizer.estimation.window import Window
from toa_localizer.fitting.diagnosis import unit_hint
from toa_localizer.fitting.estimate import NO_POSITION, PoseEstimate, is_bounded
from toa_localizer.fitting.link_summary import summarize
from toa_localizer.fitting.observations import Observations, StopRanges, observe
from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.radio.anchor_plane import too_few
from toa_localizer.radio.range_model import bias_basis
from toa_localizer.radio.site_errors import NOMINAL, SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS, ESTIMATE_SIZE, POSITION, XY, free_axes

# The calibrated bias depends on the distance. Each round leaves a few percent of that error.
_BIAS_ROUNDS = 3

_MAP_ROUNDS = 2


def fit_stop(model: SiteModel, stop: StopRanges, site_errors: SiteErrors) -> PoseEstimate:
    """The pose at which `stop` was taken. Raises `GeometryError` if its ranges give none."""
    if not len(stop.anchors):
        raise GeometryError(too_few(0))
    if model.paper and not np.ptp(stop.tags):
        given = _known_variances(model, stop)
        return fit_by_the_paper(model, stop, given if given.all() else None)
    return fit_on_the_map(model, observations_of(model, stop), site_errors)


def fit_on_the_map(model: SiteModel, seen: Observations, site_errors: SiteErrors) -> PoseEstimate:
    """Fits again without the errors that the map has at the fit's place, while that fits better."""
    fit = fit_observations(model, seen, site_errors)
    for _ in range(_MAP_ROUNDS if model.error_map else 0):
        mapped = model.mapped_errors(fit.state, seen.lever_arms, fit.has_yaw)
        if not mapped[seen.anchors].any():
            break
        try:
            other = fit_observations(model, seen.less(mapped), site_errors)
        except GeometryError:
            break
        if _misfit(other, site_errors.link_error) >= _misfit(fit, site_errors.link_error):
            break
        fit = other
    return fit


def _misfit(fit: PoseEstimate, link_error: float) -> float:
    return float(np.log1p(np.square(np.array([*fit.residuals.values()]) / link_error)).sum())


def observations_of(model: SiteModel, stop: StopRanges) -> Observations:
    """One range for each of the `stop`'s links."""
    given = _known_variances(model, stop)
    known = given > 0
    noise = np.where(known, given**0.5, model.noises[stop.anchors])
    blockable = model.prior.link_error > 0
    links = summarize(stop.values, stop.ordered, stop.counts, noise, known, blockable)
    arms = stop.lever_arms[stop.tags]
    groups = stop.tags if stop.are_levels else None
    seen = observe(model, stop.anchors, stop.tags, arms, links.ranges, links.variances, groups)
    return seen._replace(noise=links.noise, stop=links, height=stop.height)


def _known_variances(model: SiteModel, stop: StopRanges) -> Array:
    """(L,): those of each link's noise, or 0 where it is unknown."""
    sigma = model.settings.sigma
    return stop.known_variances if sigma is None else np.full(len(stop.anchors), sigma**2)


def fit_by_the_paper(model: SiteModel, stop: StopRanges, variances: Array | None) -> PoseEstimate:
    """`model: paper`: `two_step` on each anchor's count, mean and scatter, after calibration.

    `stop` holds one tag's ranges. `variances` (L,) is their noise in square metres, if it is known.
    """
    lever_arms, means = stop.lever_arms[stop.tags], np.nanmean(stop.values, axis=1)
    squares = stop.mean_squares
    scatter = (np.nanmean(stop.values**2, axis=1) if squares is None else squares) - means**2
    groups = stop.tags if stop.are_levels else None
    observations = observe(model, stop.anchors, stop.tags, lever_arms, means, scatter, groups)
    means, bias = observations.ranges, model.prior.means[NOMINAL]
    for _ in range(_BIAS_ROUNDS):
        means = observations.ranges - bias_basis(np.maximum(means, 0)) @ bias
    anchors = observations.lowered_anchors()
    if not stop.are_levels and (hint := unit_hint(anchors, observations.ranges)):
        raise GeometryError(hint)
    layout = layout_of(anchors, 0.0 if model.planar else None)
    window, method = Window(stop.counts, means, scatter + means**2), model.settings.method
    if stop.are_levels:
        result = estimate_from_levels(layout, window, variances)
    elif variances is None and METHODS[method].needs_sigma:
        result = estimate(layout, window, method, estimate(layout, window, "s-ls").noise_variance)
    else:
        result = estimate(layout, window, method, variances)
    free = free_axes(model.planar)
    state, covariance = np.zeros(ESTIMATE_SIZE), np.eye(ESTIMATE_SIZE)
    state[free], covariance[free, free] = result.position, result.covariance
    state[BIAS], covariance[BIAS, BIAS] = bias, model.prior.covariances[NOMINAL]
    if not is_bounded(covariance):
        raise GeometryError(NO_POSITION)
    residuals = means - np.linalg.norm(anchors - state[POSITION], axis=1)
    residuals -= residuals.mean() * stop.are_levels
    by_anchor = dict(zip(stop.anchors.tolist(), residuals.tolist()))
    return PoseEstimate(state, covariance, False, by_anchor, lever_arm=complex(*lever_arms[0, XY]))
