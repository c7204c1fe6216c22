"""The one rule for every sensor beside the radio: it is used while the ranges bear it out.

Ranges do not drift. So each second a fit of the ranges alone is compared with where the sensor
puts the body, counted from the fits of the seconds before. Misses add up to a suspicion, which
drops the sensor at its limit. After a wait in which the two agree, it is tried again.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.gaussians import mahalanobis_squared

# Seconds between two fits, and while the sensor is under suspicion.
INTERVAL, _RETRY = 1.0, 0.25
# Seconds of earlier fits, and the fewest of them: none are made at a stop.
_WINDOW, _FEWEST = 5.0, 3
# A miss is suspicious beyond the first of these squared standard deviations. The excess adds up by
# the second. At the second number the sensor is suspect, and at the third it is dropped. One fit
# brings at most half of that.
_ALLOWED, _SUSPECT, _LIMIT = 4.0, 2.0, 16.0
# The share of its way by which a sound sensor may be off, before its scale has been learned.
_DRIFT = 0.07
# The ranges' own error in height lasts, so a miss of the zero counts by this share of its square.
_FROM_ZERO = 0.7
_AGREEMENTS = 3
_OPEN_HEADING = 0.3  # square radians
_TINY = 1e-12  # square metres
# Seconds for which a dropped sensor has to agree. Each further drop multiplies them, up to a limit.
_PROBATION, _LONGER, _LONGEST_PROBATION = 3.9, 3.0, 30.0
# Seconds for which the miss is watched after a drop, to name what the sensor does.
_WATCHED = 2.9
# A miss that has grown by less than this factor was a jump, and one whose rate has, runs away.
_GROWTH = 1.4
# A sensor has frozen if it has gone less than this share of the ranges' way.
_FROZEN = 0.03

MISSES, FROZEN, JUMPED, DRIFTS, RUNS_AWAY = (
    "the ranges contradict it",
    "it stands still while the ranges move",
    "it has jumped against the ranges",
    "it drifts against the ranges",
    "it runs away from the ranges",
)


class Sighting(NamedTuple):
    """A fit of the ranges alone and the sensor's reading, on the n axes that the sensor measures.

    A reading on two axes is in a frame with any heading.
    """

    time: float
    reading: Array  # (n,)
    places: Array  # (K, n) the fit's, and its mirror image if only a setting rules that out
    covariance: Array  # (n, n) of the fit
    fresh: Array  # (n, n) that of the errors which a sighting nearby does not share


class Miss(NamedTuple):
    """How far a sensor is from the ranges."""

    metres: Array  # (n,)
    square: float  # in standard deviations, for each axis


class Health:
    """That of one sensor. If it `has_zero`, its readings count and not only their changes.

    `drift` is the variance that it may gather in a second. `failure` says what it has done since it
    was dropped, and is "" while it is in use.
    """

    def __init__(self, has_zero: bool = False, drift: float = 0.0) -> None:
        self.failure = ""
        self.sightings: list[Sighting] = []  # the latest
        self.scale = 1.0  # its distances over the true ones, as far as that is known
        self._has_zero, self._drift = has_zero, drift
        self._reference: list[Sighting] = []  # the latest that were not suspect
        self._suspicion = 0.0
        self._checked = -inf
        self._is_suspect = False
        self._agreements = 0
        self._probation = _PROBATION / _LONGER
        self._last_miss = -inf  # since it was dropped
        self._watched: list[tuple[float, float]] = []  # times and metres, from the drop on

    @property
    def is_trusted(self) -> bool:
        """Whether it is in use, and under no suspicion."""
        return not (self.failure or self._is_suspect)

    @property
    def has_agreed(self) -> bool:
        """Whether the ranges have ever borne it out."""
        return self._agreements >= _AGREEMENTS

    def is_due(self, time: float, is_disputed: bool) -> bool:
        """Whether to compare it at `time`, sooner if it or a tracker that uses it `is_disputed`."""
        is_urgent = not self.failure and (is_disputed or self._is_suspect)
        return time - self._checked >= (_RETRY if is_urgent else INTERVAL)

    def skip(self, time: float) -> None:
        """For a fit that has failed, and so says nothing about the sensor."""
        self._checked = time

    def retry(self) -> None:
        """Takes it back into use, and forgets its readings."""
        self._take_back()
        self.sightings, self._reference = [], []

    def drop(self, time: float, failure: str) -> None:
        """For a `failure` that shows at `time`. The wait until it is tried again begins anew."""
        if not self.failure:
            self._probation = min(_LONGER * self._probation, _LONGEST_PROBATION)
        self.failure, self._watched, self._last_miss = failure, [], time

    def add(self, sighting: Sighting) -> None:
        if self._has_zero:  # it tells the side
            nearest = np.abs(sighting.places - sighting.reading).sum(axis=1).argmin()
            sighting = sighting._replace(places=sighting.places[[nearest]])
        seconds = min(sighting.time - self._checked, INTERVAL)
        self._checked = sighting.time
        earlier, self.sightings = self.sightings, _extended(self.sightings, sighting)
        if self.failure:
            self._name(sighting)
            self._put_on_probation(sighting, earlier)
            return
        if not self._is_suspect:
            self._reference = _extended(self._reference, sighting)[:-1]
        miss = self.miss(sighting, self._reference)
        self._agreements += miss.square < _ALLOWED / 2
        added = min((miss.square - _ALLOWED) * seconds, _LIMIT / 2)
        self._suspicion = max(self._suspicion + added, 0.0)
        self._is_suspect = added > 0 and self._suspicion >= _SUSPECT
        if not self._is_suspect:
            self._reference.append(sighting)
        elif self._suspicion >= _LIMIT:
            self.drop(sighting.time, MISSES)
            self._name(sighting)

    def miss(self, sighting: Sighting, reference: Sequence[Sighting]) -> Miss:
        """The worse of that since the `reference` and that from the zero, on the better side."""
        sides = []
        for side, place in enumerate(sighting.places):
            misses = [Miss(0 * place, 0.0)]
            if len(reference) > 1:  # one fit may be false
                misses.append(self._miss_since(reference, sighting, side))
            if self._has_zero:
                misses.append(_miss(sighting.reading - place, sighting.covariance / _FROM_ZERO))
            sides.append(max(misses, key=lambda miss: miss.square))
        return min(sides, key=lambda miss: miss.square)

    def _miss_since(self, reference: Sequence[Sighting], now: Sighting, side: int) -> Miss:
        """Lays the sensor's path on the `reference` fits, and carries it on to `now`."""
        covariances = np.array([old.fresh for old in reference])
        weights = 1 / covariances.trace(axis1=1, axis2=2)
        weights /= weights.sum()
        readings = np.array([old.reading for old in reference])
        places = np.array([old.places[side] for old in reference])
        way, seen = now.reading - weights @ readings, now.places[side] - weights @ places
        way /= self.scale
        seconds = now.time - weights @ [old.time for old in reference]
        earlier = np.tensordot(weights, covariances, 1)
        covariance = earlier + now.fresh
        covariance += (_DRIFT**2 * way @ way + self._drift * seconds) * np.eye(len(way))
        if len(way) == 2:
            path, fitted = ((points - weights @ points) @ [1, 1j] for points in (readings, places))
            turn_variance = earlier.trace() / len(reference) / (weights @ np.abs(path) ** 2 + _TINY)
            turn = weights @ (fitted * path.conj())
            if turn_variance > _OPEN_HEADING:  # so only the distances can be compared
                turn, turn_variance = complex(*seen) * complex(*way).conjugate(), 0.0
            turned = complex(*way) * np.exp(1j * np.angle(turn))
            way, across = np.array([[turned.real, turned.imag], [-turned.imag, turned.real]])
            covariance += turn_variance * np.outer(across, across)
        return _miss(way - seen, covariance)

    def _put_on_probation(self, sighting: Sighting, earlier: Sequence[Sighting]) -> None:
        """Takes the sensor back if it has agreed for long enough since its last miss."""
        since = [old for old in earlier if old.time >= self._last_miss]
        if self.miss(sighting, since).square > _ALLOWED / 2:
            self._last_miss = sighting.time
        elif sighting.time - self._last_miss >= self._probation:
            self._take_back()
            self._reference = [*since, sighting]

    def _take_back(self) -> None:
        self.failure = ""
        self._suspicion = 0.0
        self._is_suspect = False

    def _name(self, sighting: Sighting) -> None:
        """Tells from the miss's course after a drop what the sensor does."""
        watched, reference = self._watched, self._reference
        if watched and watched[-1][0] - watched[0][0] >= _WATCHED:
            return
        metres = float(np.linalg.norm(self.miss(sighting, reference).metres))
        watched.append((sighting.time, metres))
        if self.failure in (MISSES, JUMPED, DRIFTS, RUNS_AWAY) and reference:
            self.failure = _failure(self.sightings[-2:], watched) or self.failure


def _extended(sightings: Sequence[Sighting], new: Sighting) -> list[Sighting]:
    recent = sum(new.time - old.time < _WINDOW for old in sightings)
    return [*sightings[-max(recent, _FEWEST) :], new]


def _failure(latest: Sequence[Sighting], watched: Sequence[tuple[float, float]]) -> str:
    """For the `latest` sightings, and the misses that were `watched`. "" if it is too early."""
    way = np.linalg.norm(latest[-1].places[0] - latest[0].places[0])
    if np.linalg.norm(latest[-1].reading - latest[0].reading) < _FROZEN * way:
        return FROZEN
    times, metres = np.array(watched).T
    if times[-1] - times[0] < _WATCHED:
        return ""
    first, middle, last = np.interp(np.linspace(times[0], times[-1], 3), times, metres)
    if last < _GROWTH * first:
        return JUMPED
    return RUNS_AWAY if last - middle > _GROWTH * (middle - first) else DRIFTS


def _miss(metres: Array, covariance: Array) -> Miss:
    return Miss(metres, float(mahalanobis_squared(metres, covariance)) / len(metres))
