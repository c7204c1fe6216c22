"""Turns the radios' errors of a solved problem into a site's calibration."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.radio.range_model import PIVOT
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_errors import Calibration
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import CURVE, OFFSET, SCALE, Problem

# What no calibration removes of link error, offset, scale and curve. A DW1000's offset drifts by
# 2 mm a kelvin, and radios warm up by tens of kelvins.
_FLOORS = (0.01, 0.05, 0.001, 0.01)
# No radio is worse than this, and an anchors file cannot hold more: the scale; curve and steepness
# together; the link error; and the span of the offsets, the last three in metres.
_MAX_SCALE, _MAX_BEND, _MAX_LINK_ERROR, _MAX_OFFSETS = 0.5, 2.0, 5.0, 100.0


def with_radio_errors(
    site: Site,
    problem: Problem,
    ids: Sequence[str],
    noises: Array,
    truth_error: float = 0.0,
    surveyed: bool = False,
) -> Site:
    """A copy of `site` with what the problem, whose anchors are `ids`, shows of the radios.

    The site's offsets are the problem's prior for the delays, and stand for anchors not heard.
    Errors that were `surveyed` go with those of the positions, so they are stated for fixed ones.
    The error of a truth goes into the offsets, and so into every pose.
    """
    common, scale, curve, steepness = problem.values.radio.tolist()
    delays = problem.values.delays[: len(ids)]
    if not (
        abs(scale) < _MAX_SCALE
        and abs(curve) + abs(steepness) < _MAX_BEND
        and problem.link_error < _MAX_LINK_ERROR
        and np.ptp(delays) < _MAX_OFFSETS
    ):
        raise GeometryError("the ranges fit no radios: check units, ids and frames")
    if surveyed:
        problem = problem.copy()
        problem.spreads.anchors[:] = 0.0
    rows, covariance = Adjustment(problem, of_site=True).covariances()
    own, variances = rows.delays[: len(ids)], np.diag(covariance)
    # The delays' mean counts towards the offset that all share.
    shared = np.zeros(len(covariance))
    shared[own], shared[rows.radio[OFFSET]] = 1 / len(own), 1.0
    apart = variances[own] - covariance[np.ix_(own, own)].mean(axis=1) * 2
    apart += covariance[np.ix_(own, own)].mean()
    spreads = [
        problem.link_error**2,
        shared @ covariance @ shared,
        *variances[rows.radio[[SCALE, CURVE]]],
    ]
    link, offset, slope, bend = np.hypot(np.array(spreads) ** 0.5, _FLOORS).tolist()
    errors = dict.fromkeys(site.ids, float(problem.spreads.delays[0]))
    errors |= zip(ids, np.sqrt(apart.clip(0) + truth_error**2).tolist())
    offsets = {**site.offsets, **dict(zip(ids, delays.tolist()))}
    noise = {**site.noises, **{name: own for name, own in zip(ids, noises.tolist()) if own > 0}}
    return replace(
        site,
        offsets={name: common - scale * PIVOT + offsets.get(name, 0.0) for name in site.ids},
        noises={name: noise[name] for name in site.ids if name in noise},
        calibration=Calibration(scale, curve, link, offset, slope, bend, steepness),
        offset_errors={name: errors[name] for name in site.ids},
    )
