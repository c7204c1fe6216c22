"""Which poses a vehicle must not steer by.

An autopilot coasts safely through a gap. It takes a lasting wrong position for the truth.
"""

import numpy as np

from toa_localizer.fitting.estimate import AMBIGUOUS
from toa_localizer.localizer.fix import ODOMETRY_ALONE, ONE_ANCHOR, Fix
from toa_localizer.localizer.link_set import SENT_AGAIN
from toa_localizer.tracking.odometry_check import MIRRORED
from toa_localizer.tracking.tracker import COASTING

_UNCHECKED = (ODOMETRY_ALONE, ONE_ANCHOR, SENT_AGAIN, COASTING, MIRRORED, "ranges do not fit")
# Metres: the largest standard deviation of a pose, and of one with a rival. The covariance holds
# the rival, so one that differs only in a height that is not fused does no harm.
_UNSURE, _WITH_A_RIVAL = 1.0, 0.3


def doubt_about(fix: Fix, with_height: bool) -> str:
    """Why `fix` is not to be sent, or "". Its z counts if it is fused `with_height`."""
    assert fix.covariance is not None
    if found := [note for note in _UNCHECKED if note in fix.status]:
        return found[0]
    axes = slice(3 if with_height else 2)
    error = np.linalg.eigvalsh(fix.covariance[axes, axes])[-1] ** 0.5
    if error > _UNSURE:
        return f"the position is uncertain by over {_UNSURE:g} m"
    return AMBIGUOUS if AMBIGUOUS in fix.status and error > _WITH_A_RIVAL else ""
