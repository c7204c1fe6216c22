"""Names a wrong offset or unit, for an altimeter that the ranges have never borne out."""

from collections.abc import Sequence

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.tracking.health import Sighting

# Readings of more than this may be in a small unit. Smaller ones would put the body on the floor.
_LARGE = 10.0
# Metres that a reading of one may stand for. Feet and a wrong sign are slips only where the height
# has changed, as else they look like an offset.
_UNITS = {"centimetres": 0.01, "millimetres": 0.001}
_SLIPS = {"feet": 0.3048, "metres downwards": -1.0}
_FITS = 2.0  # standard deviations within which a unit fits


def misreading(sightings: Sequence[Sighting], zero: float) -> str:
    """What is wrong with a rangefinder to whose readings `zero` is added, and what to do."""
    heights = np.array([sighting.reading[0] for sighting in sightings])
    places = np.array([sighting.places[:, 0] for sighting in sightings]).T
    errors = np.sqrt([sighting.covariance.item() for sighting in sightings])

    def misses(tried: Array) -> Array:
        both = tried - places
        return both[np.abs(both).argmin(axis=0), range(len(tried))]

    def usual(metres: Array) -> float:
        return float(np.median(np.abs(metres) / errors))

    readings, offset = heights - zero, float(np.median(misses(heights)))
    units = dict(_UNITS) if np.median(np.abs(readings)) > _LARGE else {}
    if usual(misses(heights - offset)) > 1 and usual(heights - np.median(heights)) > 1:
        units |= _SLIPS
    scores = {name: usual(misses(zero + metres * readings)) for name, metres in units.items()}
    if scores and scores[unit := min(scores, key=scores.__getitem__)] < _FITS:
        return f"it seems to read {unit}: check its unit"
    amount = f"{abs(offset):.1f} m too {'high' if offset > 0 else 'low'}"
    return f"it reads {amount}: check its offset and its unit"
