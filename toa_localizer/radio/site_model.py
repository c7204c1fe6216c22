"""A site and its settings, as the arrays that fitting and tracking work with."""

from cmath import rect
from collections.abc import Callable
from functools import cached_property
from statistics import median

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.estimation.layout import layout_of
from toa_localizer.radio.anchor_plane import AnchorPlane
from toa_localizer.radio.priors import DEFAULT_NOISE
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site, padded
from toa_localizer.radio.state import POSITION, YAW


class SiteModel:
    """The anchors about their centroid, `origin`, so that UTM coordinates lose no digits.

    `anchors` is (M, 3), and the calibrated `offsets` and `noises` are (M,), all in metres. The
    problem is `planar` in a 2D site or with a known height, and z = 0 is then that height.
    """

    def __init__(self, site: Site, settings: Settings) -> None:
        self.site, self.settings = site, settings
        height, self.has_heights = settings.height, site.positions.shape[1] == 3
        self.planar = height is not None or not self.has_heights
        self.dimension = 3 if height is not None or self.has_heights else 2  # of a reported pose
        positions = padded(site.positions, height or 0.0)
        layout = layout_of(positions, (height or 0.0) if self.planar else None)
        self.anchors, self.origin = layout.points, np.array(layout.origin)
        self.offsets = np.array([site.offsets.get(name, 0.0) for name in site.ids])
        self.noises = np.array([site.noises.get(name, DEFAULT_NOISE) for name in site.ids])
        squares, of_offsets = (
            np.square([errors.get(name, 0.0) for name in site.ids])
            for errors in (site.position_errors, site.offset_errors)
        )
        # Neighbours share these errors, so that they move a pose and leave little residual.
        self._position_variances, self._offset_variances = squares, of_offsets
        # What all anchors share of their errors moves a pose. An anchor's own costs it weight.
        self.own_variances = np.maximum(squares - median(squares.tolist()), 0.0)
        self.find: Callable[[str], int | None] = site.index.find
        self.paper = settings.model == "paper"
        self.prior = site.errors(settings.link_error, self.paper)
        self.error_map = site.error_map if self.prior.link_error else None
        self._places = positions * (1.0, 1.0, self.has_heights)
        self._to_map = self.origin * (1.0, 1.0, self.has_heights)

    @cached_property
    def plane(self) -> AnchorPlane:
        """The plane of all the site's anchors."""
        return AnchorPlane(self.anchors, self.planar)

    def side_prior(self, positions: Array) -> Array | float:
        """The logarithm (...) of the prior of tags at `positions` (..., 3), from their side."""
        return 0.0 if self.planar else self.plane.side_prior(positions, self.settings.side)

    def placing_variance(self, anchors: list[int], position: Array) -> float:
        """What the errors of the `anchors` add to a `position` (3,), along each axis.

        On the map of errors, the drive has taken out what their wrong positions do.
        """
        weights = 1 / (self.own_variances[anchors] + self.prior.link_error**2 + 1e-10)
        cover = self.error_map.cover(position + self._to_map) if self.error_map else 0.0
        variances = (1 - cover) * self._position_variances + self._offset_variances
        return float(weights @ variances[anchors] / weights.sum())

    def mapped_errors(self, pose: Array, lever_arms: Array, has_yaw: bool) -> Array:
        """(M,): what the map adds to each anchor's link, for tags at `lever_arms` (tags, 3)."""
        assert self.error_map
        position = pose[POSITION] + self._to_map
        if np.count_nonzero(lever_arms):
            x, y, z = (lever_arms.sum(axis=0) / len(lever_arms)).tolist()
            arm = complex(x, y) * rect(has_yaw, pose[YAW])
            position += arm.real, arm.imag, z
        if not self.planar and self.plane.flat:  # or else the map would favour one side
            image = self.plane.mirrored(position - self._to_map) + self._to_map
            position = max(position, image, key=self.error_map.cover)
        return self.error_map.at(position, pose.item(YAW) if has_yaw else None, self._places)

    def lever_arms(self, tags: Array) -> Array:
        """The tags' places on the body (tags, 3). A 2D site has no heights to compare theirs to."""
        return tags * (1.0, 1.0, self.has_heights)
