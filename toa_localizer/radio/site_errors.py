"""The one model of a site's errors. Fits, trackers and the whole-recording solver all read it.

A measured range is `range_model`'s prediction with its bias, plus its anchor's delay, plus a link
error, plus noise. The link error is constant while the tag stands, and `link_errors` has its
distribution. Its size differs a hundredfold between sites, so the model holds several candidates,
each with a probability. Fits teach it the size and the shares, and trackers the delays.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.gaussians import Gaussian, moments, with_narrower_prior
from toa_localizer.radio.link_errors import CLEAR, GRAZING, LONG, USUAL_LINKS, USUAL_SHARES
from toa_localizer.radio.link_offsets import LinkOffsets
from toa_localizer.radio.priors import (
    DEFAULT_NOISE,
    LINK_ERROR,
    TRIMMED_DELAY,
    UNTRIMMED_OFFSET,
    UNTRIMMED_SCALE,
)
from toa_localizer.radio.range_model import PIVOT
from toa_localizer.radio.settings import SettingGroup, setting

# The candidates' link errors as multiples of the nominal one, which comes first: for a usual site,
# for untrimmed radios, for a site full of obstacles, and for a building full of walls.
_GROUPS = (1.0, 0.25, 0.5, 2.0, 4.0, 8.0, 16.0), (0.5, 1.5), (0.4, 1.0, 2.5, 6.0), (1.0, 4.0)
_MULTIPLES, NOMINAL = np.concatenate(_GROUPS), 0
_, _UNTRIMMED, _CLUTTERED, _WALLED = np.eye(4, dtype=bool).repeat(list(map(len, _GROUPS)), axis=1)
# A site's link error is about this factor from the expected one, with a long tail.
_SIZE_SPREAD, _SIZE_TAIL = 2.0, 4.0
# Noise and multipath both grow as the bandwidth shrinks. So radios that are noisier than
# `DEFAULT_NOISE` have a link error that is larger by this power of the ratio, or at these odds not.
_NOISE_POWER, _MERELY_NOISY = 1.6, 0.1
# A cluttered site has this many times the odds that a link is long.
_CLUTTER = 6.0
# Each candidate's odds against one of a usual site.
_ODDS = np.where(_UNTRIMMED | _WALLED, 0.05, np.where(_CLUTTERED, 0.2, 1.0))
# So many of the latest places are kept to look for a misplaced anchor.
_SIGHTINGS = 40
# The share of what was learned that survives a stop, so that temperature drift is followed.
_MEMORY = 0.99
# However badly a candidate has done, the site may change: its evidence stays above this logarithm.
_LEAST_EVIDENCE = -16.0
# The standard deviation of a bias that is ruled out. Zero would have no inverse.
_RULED_OUT = 1e-9


@dataclass(frozen=True)
class Calibration(SettingGroup):
    """What is known of a site's radios before the first range. The defaults are the priors."""

    scale: float = setting(0.0, "Error per metre of distance.", bounds=(-0.5, 0.5))
    curve: float = setting(0.0, "Error per unit of ln((1 + d) / 6).", "m", bounds=(-2.0, 2.0))
    link_error: float = setting(LINK_ERROR, "Error of a clear link.", "m", bounds=(0.0, 10.0))
    offset_error: float = setting(0.15, "Uncertainty of the offset.", "m", bounds=(1e-6, 10.0))
    scale_error: float = setting(0.01, "Uncertainty of the scale.", bounds=(1e-6, 1.0))
    curve_error: float = setting(0.08, "Uncertainty of the curve.", "m", bounds=(1e-6, 10.0))
    steepness: float = setting(0.0, "Error of a link that points straight up.", "m", bounds=(-2, 2))


class ErrorSummary(NamedTuple):
    """The `SiteErrors` in brief, as a tracker starts from it."""

    bias: Array  # (3,)
    bias_covariance: Array  # (3, 3)
    size: float  # the link error, in metres
    shares: Array  # (7,) of the kinds of link


class Sighting(NamedTuple):
    """The ranges of one tag to L anchors at one place, in metres."""

    position: Array  # (3,) of the tag, as it was fitted
    anchors: Array  # (L,) index into the site
    ranges: Array  # (L,)
    variances: Array  # (L,) with the multipath that the radios should have
    are_levels: bool = False  # whether they have an unknown term in common


@dataclass(frozen=True)
class SiteErrors:
    """The radios' errors as learned so far: C candidates, and the evidence for each."""

    sizes: Array  # (C,) the error of a clear link, in metres
    means: Array  # (C, 3) of the bias: offset, scale and curve
    covariances: Array  # (C, 3, 3)
    counts: Array  # (C, 7) links seen of each kind, the prior's included
    evidence: Array  # (C,) the logarithm of the likelihood of all earlier ranges
    steepness: float  # m
    stated: bool  # whether a user or a calibration gave the nominal link error
    height: tuple[float, float] | None = None  # the mean and variance of the last weak height
    sightings: tuple[Sighting, ...] = ()
    # Anchors that are not where they should be, and by how many metres. Where there are several,
    # it may be only one of them.
    misplaced: Mapping[int, float] = field(default_factory=dict)
    flipped: float = 0.0  # the logarithm of the odds that differences have the wrong sign
    # The bias and then the anchors' delays, once a tracker has driven among them. It takes the
    # place of the candidates' bias. The delays' prior was the untrimmed one.
    delays: LinkOffsets | None = None
    wheel_error: tuple[float, float] | None = None  # the mean and variance of the relative one

    @property
    def link_error(self) -> float:
        """The nominal link error in metres. Zero rules out every systematic error."""
        return float(self.sizes[NOMINAL])

    @cached_property
    def information(self) -> Array:
        """(C, 3, 3): the inverses of the `covariances`."""
        return np.linalg.inv(self.covariances)

    @cached_property
    def volumes(self) -> Array:
        """(C,): the logarithms of their volumes."""
        return np.linalg.slogdet(self.covariances)[1] / 2

    @cached_property
    def shares(self) -> Array:
        """(C, 7): how likely each kind of link is."""
        return self.counts / self.counts.sum(axis=1, keepdims=True)

    def expected_error(self, noise: float) -> float:
        """The link error that radios with this `noise` may well have, in metres."""
        return self.link_error * (
            1.0 if self.stated else max(noise / DEFAULT_NOISE, 1.0) ** _NOISE_POWER
        )

    def weights(self, noise: float) -> Array:
        """(C,): each candidate's probability, for radios whose ranges have this `noise`."""
        if not self.link_error:
            return np.ones(1)
        coarse = min(self.expected_error(noise), self.sizes.max())
        expected = np.array([[self.link_error], [coarse]])
        scores = np.log(self.sizes / expected) / np.log(_SIZE_SPREAD)
        prior = np.array([_MERELY_NOISY, 1.0]) @ (1 + scores**2 / _SIZE_TAIL) ** -(_SIZE_TAIL + 1)
        weights = prior * _ODDS * np.exp(self.evidence)
        return weights / weights.sum()

    def summary(self, noise: float) -> ErrorSummary:
        """The candidates as one, for radios whose ranges have this `noise`."""
        weights = self.weights(noise)
        size = float(np.prod(self.sizes**weights))
        bias, covariance = moments(self.means, self.covariances, weights)
        return ErrorSummary(bias, covariance, size, weights @ self.shares)

    def bias_and_delays(self, anchors: Sequence[int]) -> Gaussian | None:
        """Those of distinct `anchors` for a fit, or None before a tracker has taught them."""
        if not (delays := self.delays):
            return None
        trimmed = (TRIMMED_DELAY * self.link_error) ** 2
        joint = delays.over(anchors)
        if trimmed >= delays.prior_variance:
            return joint
        entries = slice(delays.leading, len(joint.mean))
        return with_narrower_prior(joint, delays.prior_variance, trimmed, entries)

    def for_another_run(self, offset_error: float) -> "SiteErrors":
        """The tag may have been replaced since, so the taught offset is open by `offset_error`."""
        if not (delays := self.delays) or delays.joint.covariance[0, 0] > offset_error**2:
            return self
        covariance = delays.joint.covariance.copy()
        covariance[0, 0] += offset_error**2
        return replace(self, delays=delays._replace(joint=Gaussian(delays.joint.mean, covariance)))

    def with_sighting(self, sighting: Sighting) -> "SiteErrors":
        return replace(self, sightings=(*self.sightings[1 - _SIGHTINGS :], sighting))

    def after_stop(
        self, prior: "SiteErrors", evidence: Array, means: Array, covariances: Array, kinds: Array
    ) -> "SiteErrors":
        """The errors after a stop, given what each candidate made of it.

        `evidence` (C,) is the logarithm of the stop's likelihood, `means` and `covariances` are the
        bias after it, and `kinds` (C, 7) counts its links.
        """
        evidence = _MEMORY * self.evidence + evidence
        return replace(
            self,
            means=prior.means + _MEMORY**0.5 * (means - prior.means),
            covariances=prior.covariances + _MEMORY * (covariances - prior.covariances),
            counts=prior.counts + _MEMORY * (self.counts - prior.counts) + kinds,
            evidence=np.maximum(evidence - evidence.max(), _LEAST_EVIDENCE),
        )


@lru_cache(maxsize=8)
def prior_errors(calibration: Calibration, link_error: float | None, paper: bool) -> SiteErrors:
    """The errors before any range. In the `paper`, ranges have noise and no other error."""
    c = calibration
    stated = link_error is not None or c.link_error != Calibration().link_error
    link_error = 0.0 if paper else c.link_error if link_error is None else link_error
    spreads = np.tile([c.offset_error, c.scale_error, c.curve_error], (len(_MULTIPLES), 1))
    spreads[_UNTRIMMED] *= UNTRIMMED_OFFSET, UNTRIMMED_SCALE, 1.0
    spreads[:, 0] *= np.maximum(_MULTIPLES / 2, 1.0)  # coarse radios are coarsely trimmed
    sizes, shares = link_error * _MULTIPLES, np.tile(USUAL_SHARES, (len(_MULTIPLES), 1))
    shares[_CLUTTERED, LONG] *= _CLUTTER
    shares[_WALLED, LONG] = USUAL_SHARES[CLEAR]  # each as likely as a clear link
    if not link_error:
        sizes, spreads, shares = np.zeros(1), np.full((1, 3), _RULED_OUT), shares[:1]
        shares[:, GRAZING] = 0.0
    if paper:
        shares[:, CLEAR + 1 :] = 0.0
    shares /= shares.sum(axis=1, keepdims=True)
    return SiteErrors(
        sizes,
        np.tile([c.scale * PIVOT, c.scale, c.curve], (len(sizes), 1)),
        spreads[:, None] ** 2 * np.eye(3),
        USUAL_LINKS * shares,
        np.zeros(len(sizes)),
        c.steepness,
        stated,
    )
