"""Checks an altimeter against fits of the ranges alone, to find a wrong offset or unit."""

from collections import deque

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.faults import Fault, Notes
from toa_localizer.fitting.estimate import PoseEstimate
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import Z

_REFUSED = "altimeter is not used"
# The latest so many fits are compared.
_FITS = 15
# They share their errors, so the altimeter is refuted if it usually misses them by so many standard
# deviations. One fit alone takes twice that. It is believed again below the second number.
_REFUTED, _BORNE_OUT = 2.0, 1.0
# The fit's mirror image counts too where the setting `side` has ruled it out, by this logarithm of
# the odds. An altimeter knows the side better.
_BY_THE_SIDE = 1.0
# Metres by which a sensor without a zero may drift during those fits.
_DRIFT = 0.3
# Readings of more than this may be in a small unit. Smaller ones would put the body on the floor.
_LARGE = 10.0
# Metres that a reading of one may stand for. Feet and a wrong sign are slips only where the height
# has changed, as else they look like an offset.
_UNITS = {"centimetres": 0.01, "millimetres": 0.001}
_SLIPS = {"feet": 0.3048, "metres downwards": -1.0}


class HeightCheck:
    """For readings to which `zero` is added to give z. If it is None, only their changes count.

    `note` says why the altimeter is not to be used, or is "".
    """

    def __init__(self, zero: float | None) -> None:
        self._zero, self.note = zero, ""
        # The altimeter's z, the ground's level, and the fit's z, that of its image and its error.
        self._fits: deque[tuple[float, ...]] = deque(maxlen=_FITS)

    @property
    def is_usable(self) -> bool:
        return bool(self._fits) and not self.note

    @property
    def notes(self) -> Notes:
        """What the status says about the altimeter."""
        return {Fault.ALTIMETER_REFUSED: self.note} if self.note else {}

    def add(self, z: float, level: float, fit: PoseEstimate, model: SiteModel) -> bool:
        """Compares a `z` from ground at a `level` with a `fit` in the site of a `model`.

        Returns whether that ground has turned out to be the floor.
        """
        image = model.plane.mirrored(fit.state)
        if model.side_prior(image) - model.side_prior(fit.state) > -_BY_THE_SIDE:
            image = fit.state
        error = (fit.covariance[Z, Z] + _DRIFT**2 * (self._zero is None)) ** 0.5
        self._fits.append((z, level, fit.state[Z], image[Z], error))
        heights, levels, *_, errors = np.array(self._fits).T
        miss = self._miss(heights)
        if miss > _REFUTED * (1 + 1 / len(heights)):
            if level and self._zero is not None and self._miss(heights - levels) < _BORNE_OUT:
                self._fits = deque(((a - b, 0.0, *rest) for a, b, *rest in self._fits), _FITS)
                self.note = ""
                return True
            self.note = self._cause(heights - levels)
        elif miss < _BORNE_OUT and (
            self._zero is not None or _spread(heights, errors) > _BORNE_OUT
        ):
            self.note = ""
        return False

    def _misses(self, heights: Array) -> Array:
        """Metres by which `heights` are above the fits, or above their images if nearer."""
        both = heights - np.array(self._fits).T[2:4]
        if self._zero is None:
            both -= np.median(both, axis=1, keepdims=True)
            return min(both, key=lambda own: np.median(np.abs(own)))
        return np.where(np.abs(both[0]) <= np.abs(both[1]), *both)

    def _miss(self, heights: Array) -> float:
        """The usual one, in standard deviations."""
        return float(np.median(np.abs(self._misses(heights)) / np.array(self._fits)[:, -1]))

    def _cause(self, heights: Array) -> str:
        """For the `heights` above whatever ground there was."""
        if (zero := self._zero) is None:
            return f"{_REFUSED}, as the ranges do not follow it: check its unit"
        readings, errors = heights - zero, np.array(self._fits)[:, -1]
        offset = float(np.median(self._misses(heights)))
        units = dict(_UNITS) if np.median(np.abs(readings)) > _LARGE else {}
        if self._miss(heights - offset) > _BORNE_OUT and _spread(heights, errors) > _BORNE_OUT:
            units |= _SLIPS
        misses = {name: self._miss(zero + own * readings) for name, own in units.items()}
        if misses and misses[unit := min(misses, key=misses.__getitem__)] < _REFUTED:
            return f"{_REFUSED}, as it seems to read {unit}: check its unit"
        amount = f"{abs(offset):.1f} m too {'high' if offset > 0 else 'low'}"
        return f"{_REFUSED}, as it reads {amount}: check its offset and its unit"


def _spread(heights: Array, errors: Array) -> float:
    """By how many of the `errors` the `heights` usually differ from their middle."""
    return float(np.median(np.abs(heights - np.median(heights)) / errors))
