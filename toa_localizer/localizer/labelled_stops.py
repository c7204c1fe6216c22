"""Stops that the user has labelled, so that none has to be found."""

from collections.abc import Iterator, Mapping

from numpy.typing import ArrayLike

from toa_localizer.errors import GeometryError, LocalizerError
from toa_localizer.fitting.anchor_check import named
from toa_localizer.fitting.observations import StopRanges
from toa_localizer.fitting.site_learner import SiteLearner
from toa_localizer.fitting.stop_fit import fit_stop
from toa_localizer.localizer.fix import Fix, fix_of, no_position
from toa_localizer.localizer.intake import Differences, Intake, Ranges, Row
from toa_localizer.radio.levels import Levels
from toa_localizer.radio.link import Link
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.tag_heights import TagHeights
from toa_localizer.stops.stop_window import StopWindow

# Bounds the memory, should the chosen column have another value in every row.
MAX_GROUPS = 10_000


class LabelledStops:
    """One window for each label and body. The labels may come in any order."""

    def __init__(
        self,
        model: SiteModel,
        tags: Mapping[str, ArrayLike] | None,
        tag_heights: Mapping[str, float] | None = None,
    ) -> None:
        self.model, self.intake = model, Intake(model, tags)
        self._heights = TagHeights(model, tag_heights, is_robot=tags is not None)
        self._windows: dict[tuple[str, str], StopWindow] = {}
        self._links: dict[tuple[str, int, int], Link] = {}
        self._levels: dict[tuple[str, str, int], Levels] = {}  # by label, body and tag

    def add(self, label: str, time: float, ranges: Ranges, tag: str) -> None:
        self.put(label, time, *self.intake.take(ranges, tag))

    def put(
        self,
        label: str,
        time: float,
        name: str,
        index: int,
        rows: list[Row],
        group: int | None = None,
    ) -> None:
        """Takes what `Intake.take` has passed, or the levels of a `group`."""
        for anchor, value, variance in rows:
            key = (name, index, anchor)
            link = self._links.get(key) or self._links.setdefault(key, Link(anchor, index, 0.0))
            link.known_variance, link.group = variance, group
            self._window(label, name).add([(link, time, value)])

    def add_differences(self, label: str, time: float, differences: Differences, tag: str) -> None:
        name, index, rows = self.intake.take_differences(differences, tag)
        if rows:
            self._window(label, name)
            levels = self._levels.get(key := (label, name, index))
            levels = levels or Levels(self.intake.drop_unjoined)
            self._levels[key] = levels
            if levels.ends_before(time) is not None or levels.has_heard(rows):
                self._close(*key)
            levels.add(time, rows)

    def _close(self, label: str, name: str, index: int) -> None:
        if found := self._levels[label, name, index].close():
            self.put(label, found.time, name, index, [own[:3] for own in found.levels], 0)

    def _window(self, label: str, name: str) -> StopWindow:
        if (label, name) not in self._windows:
            if len(self._windows) == MAX_GROUPS:
                raise LocalizerError(f"more groups than the limit of {MAX_GROUPS}")
            self._windows[label, name] = StopWindow(self.model.settings.stop_tolerance)
        return self._windows[label, name]

    def stops(self) -> Iterator[tuple[str, str, StopRanges]]:
        """Each group's label, body and ranges."""
        for key in self._levels:
            self._close(*key)
        for (label, name), window in self._windows.items():
            yield label, name, window.ranges(self.intake.lever_arms)

    def fixes(self) -> Iterator[tuple[str, Fix]]:
        """Each group's label and fix, in the order in which they began."""
        taught = {name: SiteLearner(self._heights.model_of(name)) for _, name in self._windows}
        for label, name, stop in self.stops():
            details, model = self._windows[label, name].details(name), taught[name].model
            try:
                fit = fit_stop(model, stop, taught[name].site_errors)
            except GeometryError as error:
                yield label, no_position(str(error), **details)
                continue
            taught[name].learn_at_stop(fit)
            yield (
                label,
                fix_of(model, fit, named(taught[name].site_errors.misplaced), **details),
            )
