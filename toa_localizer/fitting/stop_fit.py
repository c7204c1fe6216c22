"""One pose from all the ranges of a stop, on the error model that the settings choose."""

from dataclasses import replace

import numpy as np

from toa_localizer.errors import GeometryError
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.fitting.link_summary import summarize
from toa_localizer.fitting.observations import Observations, StopRanges
from toa_localizer.fitting.paper_fit import fit_by_the_paper
from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.radio.anchor_plane import too_few
from toa_localizer.radio.error_model import RadioBelief
from toa_localizer.radio.site_model import SiteModel


def fit_stop(
    model: SiteModel, stop: StopRanges, belief: RadioBelief, approach: PoseEstimate | None = None
) -> PoseEstimate:
    """The pose at which `stop` was taken. Raises `GeometryError` if its ranges give none.

    `approach` is where a tracker came to as the stop began.
    """
    if not len(stop.anchors):
        raise GeometryError(too_few(0))
    given = stop.known_variances
    if model.settings.sigma is not None:
        given = np.full(len(given), model.settings.sigma**2)
    known = given > 0
    if model.paper and not np.ptp(stop.tags):
        return fit_by_the_paper(model, stop, given if known.all() else None)
    noise = np.where(known, given**0.5, model.noises[stop.anchors])
    blockable = belief.link_error > 0
    links = summarize(stop.values, stop.ordered, stop.counts, noise, known, blockable)
    observations = Observations.of(
        model, stop.anchors, stop.tags, stop.lever_arms[stop.tags], links.ranges, links.variances
    )
    observations = replace(observations, roughness=links.roughness)
    return fit_observations(
        model, observations, belief, links.noise, links.disturbed, links.measured, approach
    )
