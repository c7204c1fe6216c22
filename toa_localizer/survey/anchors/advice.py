"""What a survey tells its user beside the positions: what was wrong, and what to measure."""

from collections.abc import Iterator, Sequence

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link_errors import blocked_and_left_out
from toa_localizer.survey.least_squares.problem import Problem
from toa_localizer.tracking.odometry_setup import scale_notes

# An anchor is named if more than this share of its ranges is false.
_OFTEN = 0.05


def corrections(problem: Problem, misplaced: Array, names: Sequence[str]) -> list[str]:
    found, given = problem.values.places, problem.means.places
    return [
        f"anchor {names[k]} is misplaced: it was given at {_text(given[k])}, and its ranges put it"
        f" at {_text(found[k])}, {abs(found[k] - given[k]):.2f} m away"
        for k in np.nonzero(misplaced)[0].tolist()
    ]


def false_shares(problem: Problem) -> Array:
    """(M,): the share of each anchor's ranges that are false, where that is often, and else 0."""
    links, count = problem.links, problem.anchor_count
    errors = np.sqrt(links.variances + problem.link_error**2)
    residuals = problem.residuals()
    false = blocked_and_left_out(np.abs(residuals), errors)[1]
    totals = np.maximum(np.bincount(links.anchors, minlength=count), 1)
    shares = np.bincount(links.anchors, false, count) / totals
    return shares * (shares > _OFTEN)


def sensor_faults(problem: Problem, names: Sequence[str]) -> Iterator[str]:
    for name, share in zip(names, false_shares(problem).tolist()):
        if share:
            yield f"{share:.0%} of anchor {name}'s ranges are false, and were left out: check it"
    yield from scale_notes(1 / (1 + float(problem.values.odometry[0]))).values()


def distances_to_measure(
    problem: Problem, names: Sequence[str], trusted: Array, error: float
) -> str:
    """The sides of a large triangle of `trusted` (M,) anchors, which fix the site's stretch."""
    places, ids = problem.values.places[: len(names)][trusted], np.array(names)[trusted]
    first = np.abs(places - places.mean()).argmax()
    second = np.abs(places - places[first]).argmax()
    third = np.abs(
        ((places - places[first]) * (places[second] - places[first]).conj()).imag
    ).argmax()
    a, b, c = ids[[first, second, third]]
    return (
        f"ranges cannot tell a stretch of the site from walls, which leaves {error:.1f} m open."
        f" Measure the distances from {a} to {b}, {a} to {c} and {b} to {c}, and give these three"
        " anchors' positions"
    )


def _text(place: complex) -> str:
    return f"({round(place.real, 2) + 0.0:.2f}, {round(place.imag, 2) + 0.0:.2f})"
