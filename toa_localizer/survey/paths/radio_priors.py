"""The priors of the errors that all ranges share, while a path is fitted among known anchors."""

from collections.abc import Callable

import numpy as np

from toa_localizer.radio.priors import ODOMETRY_ERRORS, UNTRIMMED_SCALE, USUAL_WHEEL_ERROR
from toa_localizer.radio.site_errors import Calibration
from toa_localizer.radio.state import Z
from toa_localizer.survey.least_squares.independence import rounds
from toa_localizer.survey.least_squares.problem import CURVE, OFFSET, SCALE, Problem

# The widest that they get: of the offset, the ranges' scale and the wheels'.
_WIDEST = np.array([0.4, UNTRIMMED_SCALE * Calibration().scale_error, ODOMETRY_ERRORS[0]])


class RadioPriors:
    """Sets them in the `problem`, and again after each round."""

    def __init__(self, problem: Problem, progress: Callable[[], None] | None) -> None:
        self._problem, self._progress = problem, progress
        spreads, index = problem.spreads, problem.values.indices()
        is_driven = spreads.odometry.any()
        spreads.odometry[0] = USUAL_WHEEL_ERROR * is_driven
        # Multipath is the same on every round, and is easily taken for a curve. With an open
        # height, it is also taken for delays and for a scale.
        shrunk = rounds(problem) ** -0.5
        spreads.radio[CURVE] *= shrunk
        if spreads.poses[:, Z].any() and not is_driven:
            spreads.delays[:] *= shrunk
            spreads.radio[SCALE] *= shrunk
        self._tailed = np.r_[index.radio[[OFFSET, SCALE]], index.odometry[0]]
        self._usual = spreads.vector[self._tailed]
        self._widest = _WIDEST * [1, is_driven, 1]  # only odometry shows a scale beyond doubt

    def learn(self) -> None:
        """Most radios and wheels are trimmed, and some far off: the priors have long tails."""
        problem = self._problem
        misses = (problem.values.vector - problem.means.vector)[self._tailed]
        widened = np.minimum(np.hypot(misses, self._usual) / 2**0.5, self._widest)
        problem.spreads.vector[self._tailed] = np.maximum(widened, self._usual)
        if self._progress:
            self._progress()
