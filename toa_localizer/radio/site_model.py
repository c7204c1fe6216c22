"""A site and its settings, as the arrays that fitting and tracking work with."""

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
        self.anchor_variances = squares + of_offsets
        # What all anchors share of their errors moves a pose. An anchor's own costs it weight.
        self.own_variances = np.maximum(squares - median(squares.tolist()), 0.0)
        self.find: Callable[[str], int | None] = site.index.find
        self.paper = settings.model == "paper"
        self.prior = site.errors(settings.link_error, self.paper)

    @cached_property
    def plane(self) -> AnchorPlane:
        """The plane of all the site's anchors."""
        return AnchorPlane(self.anchors, self.planar)

    def side_prior(self, positions: Array) -> Array | float:
        """The logarithm (...) of the prior of tags at `positions` (..., 3), from their side."""
        return 0.0 if self.planar else self.plane.side_prior(positions, self.settings.side)

    def lever_arms(self, tags: Array) -> Array:
        """The tags' places on the body (tags, 3). A 2D site has no heights to compare theirs to."""
        return tags * (1.0, 1.0, self.has_heights)
