"""What is known of the anchors before a survey, which may be nothing, not even their ids."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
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

    def __post_init__(self) -> None:
        for name, (x, y, z) in self.positions.items():
            if max(abs(np.nan_to_num([x, y, z]))) > 1e9:
                raise LocalizerError(f"anchor {name!r} must have finite coordinates")
            if np.isnan(x) != np.isnan(y):
                raise LocalizerError(f"anchor {name!r} must have both x and y, or neither")

    @classmethod
    def of(cls, site: Site) -> "Known":
        rows = np.pad(site.positions, ((0, 0), (0, 1)), constant_values=np.nan)[:, :3]
        radios = site.offsets, site.calibration, site.noises
        return cls(dict(zip(site.ids, rows)), *radios, site.position_errors)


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
