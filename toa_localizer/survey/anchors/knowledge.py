"""What is known of the anchors before a survey, which may be nothing, not even their ids."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS
from toa_localizer.radio.error_map import ErrorMap
from toa_localizer.radio.ids import MAX_ID_LENGTH, IdIndex
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import MAX_ANCHORS, Site
from toa_localizer.radio.site_errors import Calibration

_TOO_MANY = f"more anchors than the limit of {MAX_ANCHORS}: survey each building by itself"


@dataclass(frozen=True)
class Known:
    """`positions` has x, y and z by id, with NaN for the unknown. The rest is as in `Site`."""

    positions: Mapping[str, Array] = field(default_factory=dict)
    offsets: Mapping[str, float] = field(default_factory=dict)
    calibration: Calibration = field(default_factory=Calibration)
    noises: Mapping[str, float] = field(default_factory=dict)
    position_errors: Mapping[str, float] = field(default_factory=dict)
    offset_errors: Mapping[str, float] = field(default_factory=dict)
    error_map: ErrorMap | None = None  # its anchors count in the order of the `positions`

    def __post_init__(self) -> None:
        for name, (x, y, z) in self.positions.items():
            if max(abs(np.nan_to_num([x, y, z]))) > 1e9:
                raise LocalizerError(f"anchor {name!r} must have finite coordinates")
            if np.isnan(x) != np.isnan(y):
                raise LocalizerError(f"anchor {name!r} must have both x and y, or neither")

    def placed(self) -> Site | None:
        """The site of those anchors whose positions are known, if they are enough to check one."""
        axes = 3 if any(np.isfinite(own).all() for own in self.positions.values()) else 2
        rows = {name: own[:axes] for name, own in self.positions.items()}
        rows = {name: own for name, own in rows.items() if np.isfinite(own).all()}
        if len(rows) <= FEWEST_ANCHORS:
            return None
        radios = self.offsets, self.noises, self.calibration
        errors = self.position_errors, self.offset_errors, self.map_for(list(rows))
        return Site(tuple(rows), np.array([*rows.values()]), *radios, *errors)

    def map_for(self, ids: Sequence[str], moved: Collection[str] = ()) -> ErrorMap | None:
        """The map of errors for a site with these `ids`, without the anchors that have `moved`."""
        numbers = {name: k for k, name in enumerate(ids) if name not in moved}
        order = np.array([numbers.get(name, -1) for name in self.positions])
        return self.error_map and self.error_map.renumbered(order)

    @classmethod
    def of(cls, site: Site) -> "Known":
        rows = np.pad(site.positions, ((0, 0), (0, 1)), constant_values=np.nan)[:, :3]
        radios = site.offsets, site.calibration, site.noises
        errors = site.position_errors, site.offset_errors, site.error_map
        return cls(dict(zip(site.ids, rows)), *radios, *errors)


class OpenSite:
    """Stands in for the site at the `Intake`: an id that is heard becomes an anchor."""

    def __init__(self, known: Known, settings: Settings) -> None:
        self.settings, self.ids = settings, list(known.positions)
        self.index = IdIndex(self.ids, "anchor") if self.ids else None
        self._heard: dict[str, int] = {}

    def find(self, name: str) -> int | None:
        index = self.index.find(name) if self.index else None
        if index is None and name and len(name) <= MAX_ID_LENGTH:
            index = self._heard.setdefault(name, len(self.ids))
            self.ids += [name] * (index == len(self.ids))
        if len(self.ids) > MAX_ANCHORS:
            raise LocalizerError(_TOO_MANY)
        return index

    def lever_arms(self, tags: Array) -> Array:
        return tags
