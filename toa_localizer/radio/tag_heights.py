"""Independent tags, each of which may have a height of its own."""

from collections.abc import Mapping
from dataclasses import replace

from toa_localizer.errors import LocalizerError
from toa_localizer.radio.ids import IdIndex
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site_model import SiteModel


class TagHeights:
    """Tags that the `heights` do not list have that of the `usual` model, or none."""

    def __init__(
        self, usual: SiteModel, heights: Mapping[str, float] | None, is_robot: bool
    ) -> None:
        heights = heights or {}
        if heights and is_robot:
            raise LocalizerError(
                "tag_heights is for independent tags: put a robot's in its tags file"
            )
        if heights and not usual.has_heights:
            raise LocalizerError("tag_heights needs anchors with a z")
        check = Settings.specs()["height"].check
        self._heights = [check(f"the height of tag {tag!r}", z) for tag, z in heights.items()]
        self._index = IdIndex([*map(str, heights)], "tag")
        self._usual = usual
        self._models = {usual.settings.height: usual}

    def model_of(self, tag: str) -> SiteModel:
        """Tags of one height share it, and so can step together."""
        if not self._heights or (row := self._index.find(tag)) is None:
            return self._usual
        if (height := self._heights[row]) not in self._models:
            settings = replace(self._usual.settings, height=height)
            self._models[height] = SiteModel(self._usual.site, settings)
        return self._models[height]
