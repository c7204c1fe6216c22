"""Follows a body through the site's map of errors."""

from collections.abc import Sequence
from math import dist, inf
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.radio.link import Link
from toa_localizer.radio.map_trust import LOOK, MapTrust
from toa_localizer.radio.range_model import PredictedRanges
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS, POSE, POSITION, XY, YAW

# The map is read again after this share of a cell, or a turn of so many radians.
_READ, _TURNED = 0.5, 0.1


class MapReader(NamedTuple):
    """The `errors` (M,) to take off each anchor's ranges. They are None on a site with no map."""

    errors: Array | None = None
    trust: MapTrust | None = None
    read_at: tuple[float, ...] = (inf, inf, inf, inf)  # the pose
    looked_at: tuple[float, ...] = (inf, inf, inf)  # the position at which the trust last changed

    def at(
        self, model: SiteModel, state: Array, arms: Array, has_yaw: bool, links: Sequence[Link]
    ) -> "MapReader":
        """For a body with this `state`, whose tags at `arms` (tags, 3) have just read `links`."""
        if not model.error_map:
            return self
        pose, looked_at = tuple(state[POSE].tolist()), self.looked_at
        has_turned = has_yaw and abs(pose[YAW] - self.read_at[YAW]) > _TURNED
        way = dist(pose[POSITION], self.read_at[POSITION])
        if way < _READ * model.error_map.step and not has_turned:
            return self
        mapped = model.mapped_errors(state, arms, has_yaw)
        trust = self.trust or MapTrust.full(len(mapped))
        if dist(pose[POSITION], looked_at) > LOOK:
            anchors, looked_at = np.array([link.anchor for link in links]), pose[POSITION]
            radios = state[BIAS], model.prior.steepness, model.offsets[anchors]
            lever_arms = arms[[link.tag for link in links]] if np.count_nonzero(arms) else None
            ranges = PredictedRanges(state[None, POSE], model.anchors[anchors], lever_arms, *radios)
            residuals = ranges.residuals(np.array([link.value for link in links]))
            seen = ranges.distances_by_pose()[:, XY], mapped[anchors], residuals
            trust = trust.after(anchors, *seen, model.prior.link_error)
        return MapReader(trust.shares * mapped, trust, pose, looked_at)
