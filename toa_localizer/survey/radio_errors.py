"""Turns the radios' errors of a solved problem into a site's calibration."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import GeometryError
from toa_localizer.radio.error_model import Calibration
from toa_localizer.radio.range_model import PIVOT
from toa_localizer.radio.site import Site
from toa_localizer.survey.least_squares.adjustment import Adjustment
from toa_localizer.survey.least_squares.problem import STEEPNESS, Problem

# What no calibration removes of link error, offset, scale and curve. A DW1000's offset drifts by
# 2 mm a kelvin, and radios warm up by tens of kelvins.
_FLOORS = (0.01, 0.05, 0.001, 0.01)
# No radio is worse than this, and an anchors file cannot hold more: the scale; curve and steepness
# together; the link error; and the span of the offsets, the last three in metres.
_MAX_SCALE, _MAX_BEND, _MAX_LINK_ERROR, _MAX_OFFSETS = 0.5, 2.0, 5.0, 100.0


def with_radio_errors(
    site: Site, problem: Problem, ids: Sequence[str], noises: Array, surveyed: bool = False
) -> Site:
    """A copy of `site` with what the problem, whose anchors are `ids`, shows of the radios.

    Errors that were `surveyed` go with those of the positions, so they are stated for fixed ones.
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
    information = np.linalg.pinv(covariance, hermitian=True)
    (offset, *slopes), own = rows.radio[:STEEPNESS], rows.delays[: len(ids)]
    # Each delay is itself a mean of link errors, and keeps a share of them.
    link = problem.link_error**2 + np.median(1 / np.diag(information)[own])
    bends = np.diag(np.linalg.inv(covariance[np.ix_(slopes, slopes)])) ** -0.5
    spreads = [link**0.5, information[offset, offset] ** -0.5, *bends]
    link, offset, slope, bend = np.hypot(spreads, _FLOORS).tolist()
    slope = min(slope, Calibration().scale_error)
    own_offsets = dict(zip(ids, delays.tolist()))
    return replace(
        site,
        offsets={name: common - scale * PIVOT + own_offsets.get(name, 0.0) for name in site.ids},
        noises={n: v for n, v in zip(ids, noises.tolist()) if v > 0 and n in site.ids},
        calibration=Calibration(scale, curve, link, offset, slope, bend, steepness),
    )
