"""Scores poses against the truth as they go by."""

from array import array

import numpy as np

from toa_localizer.gaussians import mahalanobis_squared
from toa_localizer.localizer.fix import CHI2_95, Fix
from toa_localizer.survey.ground_truth import Truth

_BATCH = 1000  # fixes


class Scorer:
    """Errors are horizontal where the truth has no z or the height is `known`."""

    def __init__(self, truth: Truth, known: bool) -> None:
        self._truth, self._size = truth, 2 if known else truth.positions.shape[1]
        self._batch: list[tuple[str, Fix]] = []
        self._errors, self._inside, self._count = array("f"), 0, 0
        self._labels: dict[str, None] = {}
        self._span = [np.inf, -np.inf]

    def add(self, label: str, fix: Fix) -> None:
        self._batch.append((label, fix))
        if len(self._batch) == _BATCH:
            self._score()

    def report(self) -> list[str]:
        self._score()
        errors, labels = np.array(self._errors), list(self._labels)
        if not len(errors):
            return [f"no score: {self._truth.no_match(np.array(self._span), labels)}"]
        kind = "horizontal error" if self._size == 2 else "error"
        line = (
            f"{kind} of {len(errors)} poses: RMS {np.sqrt(np.mean(errors**2)):.3f} m, median"
            f" {np.median(errors):.3f} m, worst {errors.max():.3f} m;"
            f" coverage of the 95% ellipses {self._inside / len(errors):.0%}"
        )
        missed = self._count - len(errors)
        return [
            line + f"; {missed} more have no truth" * bool(missed),
            *self._truth.unmatched(labels),
        ]

    def _score(self) -> None:
        if not self._batch:
            return
        (labels, fixes), self._batch = zip(*self._batch), []
        positions = np.array([fix.position for fix in fixes])
        n = self._size = min(self._size, positions.shape[1])
        times = np.array([(fix.start + fix.time) / 2 if fix.final else fix.time for fix in fixes])
        misses = positions[:, :n] - self._truth.at(times, labels)[:, :n]
        known = np.isfinite(misses[:, 0])
        covariances = np.array([fix.covariance for fix in fixes])[known, :n, :n]
        misses = misses[known]
        scores = mahalanobis_squared(misses, covariances)
        self._errors.extend(np.linalg.norm(misses, axis=1).tolist())
        self._inside += int((scores < CHI2_95[n]).sum())
        self._count += len(fixes)
        self._labels |= dict.fromkeys(labels)
        self._span = [min(self._span[0], times.min()), max(self._span[1], times.max())]
