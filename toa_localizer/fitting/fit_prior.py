"""What is known before a fit: of the pose, of the bias, and of the errors that links share."""

from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, identity
from toa_localizer.fitting.estimate import Arrival
from toa_localizer.fitting.observations import Observations
from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.priors import ANCHOR_SHARE, FADING
from toa_localizer.radio.site_errors import SiteErrors
from toa_localizer.radio.state import BIAS, ESTIMATE_SIZE, POSE, YAW, Z


class FitPrior(NamedTuple):
    """For each of C candidates, a Gaussian of the pose, the bias and S errors that links share."""

    means: Array  # (C, 7 + S)
    information: Array  # (C, 7 + S, 7 + S)
    volumes: Array  # (C,) the logarithms of their volumes, less a constant
    columns: Array  # (C, L, S) what each shared error adds to each range
    own_share: float  # of the link error's variance, which each link has by itself


def site_prior(seen: Observations, site_errors: SiteErrors, common: Array) -> FitPrior:
    """That of a pose which could be anywhere. Levels have the `common` terms (L, G)."""
    columns, own_share = _shared_errors(seen, site_errors)
    anchors = sorted(set(seen.anchors.tolist()))
    if taught := site_errors.bias_and_delays(anchors):
        delays = seen.anchors[:, None] == anchors
        prior = _unit_prior(site_errors, [delays, columns, common], own_share)
        _place(prior, taught, np.arange(len(taught.mean)) + BIAS.start)
    else:
        prior = _unit_prior(site_errors, [columns, common], own_share)
        prior.means[:, BIAS] = site_errors.means
        prior.information[:, BIAS, BIAS] = site_errors.information
        prior.volumes[:] = site_errors.volumes
    if height := seen.height:
        prior.means[:, Z] = height.z
        prior.information[:, Z, Z] = 1 / height.variance
    return prior


def arrival_prior(
    seen: Observations, site_errors: SiteErrors, common: Array, arrival: Arrival, planar: bool
) -> FitPrior:
    """That of a tracker's `arrival`. Of the link error, only the fading is new to it."""
    links = list(zip(seen.anchors.tolist(), seen.tags.tolist()))
    joint = arrival.prior.over(links)
    unknown = [Z] * planar + [YAW] * (not arrival.estimate.has_yaw)
    entries = np.delete(np.arange(len(joint.mean)), unknown)
    prior = _unit_prior(site_errors, [identity(len(links)), common], FADING)
    _place(prior, joint.mapped(identity(len(joint.mean))[entries]), entries)
    return prior


def _unit_prior(site_errors: SiteErrors, blocks: list[Array], own_share: float) -> FitPrior:
    """No knowledge of the pose, and a variance of one for the errors in `blocks` (..., L, S)."""
    count = len(site_errors.sizes)
    stacks = [np.broadcast_to(block, (count, *block.shape[-2:])) for block in blocks]
    columns = np.concatenate(stacks, axis=2)
    size = ESTIMATE_SIZE + columns.shape[2]
    information = identity(size)[None].repeat(count, axis=0)
    information[:, POSE, POSE] = 0.0
    return FitPrior(np.zeros((count, size)), information, np.zeros(count), columns, own_share)


def _place(prior: FitPrior, known: Gaussian, entries: Array) -> None:
    """Makes what is `known` every candidate's prior of these `entries`."""
    prior.means[:, entries] = known.mean
    prior.information[:, entries[:, None], entries] = np.linalg.inv(known.covariance)


def _shared_errors(seen: Observations, site_errors: SiteErrors) -> tuple[Array, float]:
    """Columns (C, L, S) for the link errors that links share, and the share that is left.

    Where an anchor has several links, they share its part of the error. Each tag has a delay of its
    own, which is no smaller where multipath is.
    """
    anchors, tags, sizes = seen.anchors, seen.tags, site_errors.sizes[:, None, None]
    if len(set(anchors.tolist())) == len(anchors):
        return np.zeros((len(anchors), 0)), 1.0
    columns = [sizes * ANCHOR_SHARE**0.5 * (anchors[:, None] == np.unique(anchors))]
    if np.ptp(tags):
        delays = np.maximum(sizes, site_errors.link_error) * ANCHOR_SHARE**0.5
        columns.append(delays * (tags[:, None] == np.unique(tags)))
    return np.concatenate(columns, axis=2), 1 - ANCHOR_SHARE
