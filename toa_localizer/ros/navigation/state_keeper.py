"""Reads the state file at the start, and keeps it up to date."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from math import inf
from pathlib import Path
from time import monotonic

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.output import set_aside
from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.formats.state_file import (
    DamagedStateError,
    OtherSiteError,
    read_state,
    state_text,
    write_state,
)
from toa_localizer.localizer.robot import Memory, RobotLocalizer
from toa_localizer.radio.site_model import SiteModel

# A robot that stands saves only after so many seconds, to spare its flash memory.
_IDLE = 30.0
# It stands while its poses stay in one cell of so many metres and radians.
_CELL = 0.05


class StateKeeper:
    """`note` says why the file was not used, and `problem` why it is not written."""

    def __init__(self, settings: NodeSettings) -> None:
        self.path, self.note, self.problem = settings.state_file, "", ""
        if os.path.exists(self.path):
            if not os.path.isfile(self.path):
                raise LocalizerError(f"state_file must name a file, and {self.path} is none")
            for other in filter(os.path.exists, (settings.anchors, settings.tags)):
                if os.path.samefile(self.path, other):
                    raise LocalizerError(f"state_file needs a file of its own, not {other}")
        self._may_write = True
        self._writer = ThreadPoolExecutor(1)  # a slow disk must not hold up the transform
        self._writing: Future[None] | None = None
        self._text, self._saved = "", -inf
        self._cells: list[int] = []

    def load(self, model: SiteModel) -> Memory:
        """What the file holds. One that cannot be used is never lost."""
        try:
            try:
                return read_state(self.path, model) if os.path.exists(self.path) else Memory()
            except (DamagedStateError, OtherSiteError) as error:
                kept = set_aside(Path(self.path).resolve())
                self.note = f"starting afresh: {error}. It is kept as {kept}"
        except (LocalizerError, OSError) as error:
            self._may_write = False
            self.problem = f"starting afresh, and saving nothing: {error}"
        return Memory()

    def save(self, localizer: RobotLocalizer, at_once: bool = False) -> None:
        """Saves in the background, if that is due or wanted `at_once`."""
        if not self._may_write or (self._writing and not (at_once or self._writing.done())):
            return
        memory = localizer.memory()
        cells = _cells_of(memory)
        if at_once or self.problem or cells != self._cells or monotonic() > self._saved + _IDLE:
            text, self._cells, self._saved = state_text(localizer.model, memory), cells, monotonic()
            self._writing = self._writer.submit(self._write, text)

    def close(self, localizer: RobotLocalizer) -> None:
        self.save(localizer, at_once=True)
        self._writer.shutdown()

    def _write(self, text: str) -> None:
        try:
            if text != self._text:
                write_state(self.path, text)
            self._text, self.problem = text, ""
        except LocalizerError as error:
            self.problem = f"the state is not saved: {error}"


def _cells_of(memory: Memory) -> list[int]:
    if not memory.pose:
        return []
    poses = memory.pose.pose, *memory.reports.values()
    numbers = (number for place, yaw, *_ in poses for number in (place.real, place.imag, yaw))
    return [memory.pose.turning, *(round(number / _CELL) for number in numbers)]
