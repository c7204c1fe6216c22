"""What a tracker hands on: its errors to the site, and its whole state to a stop."""

from dataclasses import replace

import numpy as np

from toa_localizer.arrays import identity
from toa_localizer.fitting.estimate import Arrival, PoseEstimate
from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.link_offsets import LinkOffsets
from toa_localizer.radio.priors import DELAY_DRIFT, WHEEL_DRIFT
from toa_localizer.radio.site_errors import SiteErrors
from toa_localizer.radio.state import BIAS, DISTANCE_ERROR, ESTIMATE_SIZE, POSE_AND_BIAS
from toa_localizer.tracking.error_states import marginal
from toa_localizer.tracking.pose_filter import WHEELS
from toa_localizer.tracking.ranges.range_errors import DELAY
from toa_localizer.tracking.tracker import Tracker


def taught_by(tracker: Tracker, site_errors: SiteErrors) -> SiteErrors:
    """The `site_errors` with the bias, the delays and the wheels' error that `tracker` has learned.

    They keep their wide priors, as whoever reads them weighs the usual ones in again. A tracker
    whose height rests on the ranges alone teaches nothing, as it cannot tell that from delays.
    """
    if not tracker.errors.has_walls:
        return site_errors
    pose_filter, size = tracker.filter, len(tracker.filter.laws)
    constants = pose_filter.constants()
    others = [group for name, group in constants.items() if name not in (DELAY, WHEELS)]
    state = marginal(pose_filter.bank, size, others)

    entries = pose_filter.entries_of(DELAY)
    mean, covariance = state.mapped(identity(size)[[*np.r_[BIAS], *entries.values()]])
    drift = np.diag([DELAY_DRIFT**2, 0.0, 0.0, *[DELAY_DRIFT**2] * len(entries)])
    known = site_errors.delays.marginals() if site_errors.delays else {}
    known.update(pose_filter.set_aside.get(DELAY, {}))
    separate = {anchor: delay for anchor, delay in known.items() if anchor not in entries}
    joint = Gaussian(mean, covariance + drift)
    delays = LinkOffsets(joint, tuple(entries), tracker.errors.delay.variance, separate)

    wheel_error = site_errors.wheel_error
    if WHEELS in constants:
        variance = state.covariance.item(DISTANCE_ERROR, DISTANCE_ERROR) + WHEEL_DRIFT**2
        wheel_error = state.mean.item(DISTANCE_ERROR), variance
    return replace(site_errors, delays=delays, wheel_error=wheel_error)


def arrival_of(tracker: Tracker, reported: PoseEstimate) -> Arrival:
    """The state of a `tracker` that has `reported` this pose, as the prior of a stop.

    Each link's offset is the sum of its lasting errors.
    """
    pose_filter, links = tracker.filter, tracker.heard.links
    errors = tracker.errors.of(links)
    entries = np.array([pose_filter.entries(error, keys) for error, keys in errors])
    unit = identity(len(pose_filter.laws))
    state = marginal(pose_filter.bank, len(unit), [*pose_filter.constants().values()])
    joint = state.mapped(np.vstack([unit[POSE_AND_BIAS], unit[entries].sum(axis=0)]))
    joint.mean[:ESTIMATE_SIZE] = tracker.pose.mean
    keys = [(link.anchor, link.tag) for link in links]
    offsets = LinkOffsets(joint, keys, sum(error.variance for error, _ in errors))
    return Arrival(offsets, reported, tracker.map.errors)
