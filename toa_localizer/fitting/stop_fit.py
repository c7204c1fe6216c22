"""A site and its settings, ready to turn the ranges of a stop into a fit, and a fit into a fix."""

from cmath import rect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.estimation.layout import layout_of
from toa_localizer.estimation.two_step import METHODS, estimate
from toa_localizer.estimation.window import Window
from toa_localizer.fitting.diagnosis import unit_hint
from toa_localizer.fitting.fix import Fix
from toa_localizer.fitting.gauss_newton import BIAS, YAW, Links, Z
from toa_localizer.fitting.initialization import Shape, too_few
from toa_localizer.fitting.link_summary import levels_of
from toa_localizer.fitting.radio_fit import NO_POSITION, Fit, Fitter, is_bounded
from toa_localizer.radio.error_model import NOISE, Belief, bias_basis, prior_belief
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site, padded

# A known height is reported with this variance, as filters take zero for an error or a certainty.
HEIGHT_VARIANCE = 0.01**2
# Keeps a very thin covariance positive, whatever rounding did to it.
_ROUNDING = 1e-10 * np.eye(3)


@dataclass(frozen=True)
class StopRanges:
    """The ranges of L links during one stop."""

    anchors: Array  # (L,) index into the site
    tags: Array  # (L,) index into `levers`
    levers: Array  # (tags, 3)
    values: Array  # (L, K) equally likely ranges, padded with NaN
    ordered: Array  # (L, k) some of them in order of arrival, padded with NaN
    counts: Array  # (L,)
    known_variances: Array  # (L,) 0 where unknown
    mean_squares: Array | None = None  # (L,) where `values` is only a sketch


class StopModel:
    """Works about the anchors' centroid; with a known height, z = 0 is that height."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self.site, self.settings = site, settings
        height, columns = settings.height, site.positions.shape[1]
        self.planar = height is not None or columns == 2
        self.dimension = 3 if height is not None else columns
        positions = padded(site.positions, height or 0.0)
        layout = layout_of(positions, (height or 0.0) if self.planar else None)
        self.points, self.origin = layout.points, np.array(layout.origin)
        self.offsets = np.array([site.offsets.get(name, 0.0) for name in site.ids])
        self.noises = np.array([site.noises.get(name, NOISE) for name in site.ids])
        self.paper = settings.model == "paper"
        self.prior = prior_belief(site.calibration, 0.0 if self.paper else settings.link_error)
        self.fitter = Fitter(site.ids, settings, self.prior, self.planar)

    @cached_property
    def shape(self) -> Shape:
        return Shape(self.points, self.planar)

    def levers(self, levers: Array) -> Array:
        """The tags' places (tags, 3). A 2D site has no heights to compare theirs with."""
        return levers * (1.0, 1.0, self.site.positions.shape[1] - 2)

    def expected(self, fit: Fit, anchor: int, lever: Array) -> float:
        """The range that a clear link would read at `fit`."""
        arm = (complex(*lever[:2]) - fit.lever) * rect(1, fit.state[YAW])
        line = fit.state[:3] - self.points[anchor] + np.array([arm.real, arm.imag, lever[Z]])
        distance = hypot(*line, 1e-9)
        bias = bias_basis(np.array(distance)) @ fit.state[BIAS]
        bias += self.prior.steepness * (line[Z] / distance) ** 2
        return float(distance + bias + self.offsets[anchor])

    def links(
        self, anchors: Array, tags: Array, levers: Array, levels: Array, variances: Array
    ) -> Links:
        """Links from each tag's lever (L, 3) to its anchor, less the calibrated offsets."""
        levels = np.maximum(levels - self.offsets[anchors], 1e-3)
        return Links(anchors, tags, self.points[anchors], levers, levels, variances)

    def fit(self, stop: StopRanges, belief: Belief) -> Fit:
        """Raises `GeometryError` if the ranges cannot give a position."""
        if not len(stop.anchors):
            raise GeometryError(too_few(0))
        given = stop.known_variances
        if self.settings.sigma is not None:
            given = np.full(len(given), self.settings.sigma**2)
        known = given > 0
        levers = stop.levers[stop.tags]
        if self.paper and not np.ptp(stop.tags):
            return self._paper_fit(stop, levers, given if known.all() else None)
        noise = np.where(known, given**0.5, self.noises[stop.anchors])
        blockable = belief.link_variance > 0
        levels = levels_of(stop.values, stop.ordered, stop.counts, noise, known, blockable)
        links = self.links(stop.anchors, stop.tags, levers, levels.values, levels.variances)
        return self.fitter.fit(links, belief, levels.disturbed, levels.measured)

    def _paper_fit(self, stop: StopRanges, levers: Array, variances: Any) -> Fit:
        """`two_step` on each anchor's count, mean and scatter, after any calibration."""
        means = np.nanmean(stop.values, axis=1)
        squares = stop.mean_squares
        spread = (np.nanmean(stop.values**2, axis=1) if squares is None else squares) - means**2
        links = self.links(stop.anchors, stop.tags, levers, means, spread)
        means = links.levels
        for _ in range(3):  # the calibrated bias depends on the distance
            means = links.levels - bias_basis(np.maximum(means, 0)) @ self.prior.mean
        points = links.points - links.levers * (0.0, 0.0, 1.0)
        if hint := unit_hint(points, links.levels):
            raise GeometryError(hint)
        layout = layout_of(points, 0.0 if self.planar else None)
        window, method = Window(stop.counts, means, spread + means**2), self.settings.method
        if variances is None and METHODS[method].needs_sigma:
            variances = estimate(layout, window, "s-ls").noise_variance
        result = estimate(layout, window, method, variances)
        n, state, covariance = layout.dimension, np.zeros(7), np.eye(7)
        state[:n], covariance[:n, :n] = result.position, result.covariance
        state[4:], covariance[4:, 4:] = self.prior.mean, self.prior.covariance
        if not is_bounded(covariance):
            raise GeometryError(NO_POSITION)
        residuals = means - np.linalg.norm(points - state[:3], axis=1)
        by_anchor = dict(zip(stop.anchors.tolist(), residuals.tolist()))
        return Fit(state, covariance, False, by_anchor, lever=complex(*levers[0, :2]))

    def fix(self, fit: Fit, **details: Any) -> Fix:
        """`fit` in the anchors' frame."""
        position, covariance = fit.state[:3] + self.origin, fit.covariance[:3, :3].copy()
        if self.planar:
            covariance[Z, :] = covariance[:, Z] = 0.0
            covariance[Z, Z] = HEIGHT_VARIANCE
        if fit.lever:  # the body is on a circle about its tag
            covariance[:2, :2] += np.eye(2) * abs(fit.lever) ** 2 / 2
        n = self.dimension
        covariance += _ROUNDING * covariance[0, 0]
        blocked = self._names(sorted(fit.blocked - fit.left_out))
        left_out = self._names(sorted(fit.left_out))
        notes = list(fit.notes)
        notes += [f"left out: {' '.join(left_out)}"] if left_out else []
        notes += [f"blocked: {' '.join(blocked)}"] if blocked else []
        fix = Fix(
            position[:n],
            (covariance[:n, :n] + covariance[:n, :n].T) / 2,
            "; ".join(notes) or "ok",
            anchors=len(fit.residuals) - len(left_out),
            blocked=blocked,
            left_out=left_out,
            **details,
        )
        if not fit.has_yaw:
            return fix
        return replace(fix, yaw=float(fit.state[YAW]), yaw_variance=float(fit.covariance[YAW, YAW]))

    def _names(self, anchors: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.site.ids[index] for index in anchors)
