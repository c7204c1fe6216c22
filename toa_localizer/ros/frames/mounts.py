"""The tags' places on the robot, from the static transforms of its URDF."""

from time import monotonic

from toa_localizer.formats.messages.transform_tree import TransformTree, tag_frames
from toa_localizer.formats.parameters import NodeSettings
from toa_localizer.pose import Vector
from toa_localizer.radio.site import MAX_MOUNTS

_PATIENCE = 3.0  # seconds after the start in which /tf_static may still be on its way


class Mounts:
    """Looks up each tag that is heard. `places` is what a tags file would hold."""

    def __init__(self, settings: NodeSettings, tree: TransformTree) -> None:
        self._settings, self._tree = settings, tree
        self.places: dict[str, Vector] = {}
        self.problems: list[str] = []
        self.candidates: set[str] = set()  # tags of which any might have the place that one got
        self._heard: dict[str, str] = {}  # the frame of each tag's first message
        self._keys: dict[str, str] = {}  # of `places`, by tag, whose own id may be empty
        self._due, self._known = monotonic() + _PATIENCE, (0, 0, False)

    def key_of(self, tag: str, frame: str) -> str | None:
        """The key in `places` of a `tag` whose message is in `frame`; None if it has no place."""
        if len(self._heard) < MAX_MOUNTS:
            self._heard.setdefault(tag, frame.lstrip("/"))
        is_late = monotonic() > self._due
        if self._known != (known := (self._tree.changes, len(self._heard), is_late)):
            self._known = known
            self._look(is_late)
        return self._keys.get(tag)

    def _look(self, is_late: bool) -> None:
        base, found = self._settings.base_frame, {}
        taken, named = {base}, set()
        for tag in self._heard:
            for frame in self._choices(tag):
                mount = self._tree.between(base, frame, rigid=True)
                if mount and frame not in taken:
                    found[tag] = mount.shift
                    taken.add(frame)
                    if self._names(frame, tag):
                        named.add(tag)
                    break
        missing = [tag for tag in self._heard if is_late and tag not in found]
        if missing and not found:
            found[missing[0]] = 0.0, 0.0, 0.0
        self.candidates = self._heard.keys() - named if found.keys() - named else set()
        self.problems = [self._problem(tag, tag in found) for tag in missing]
        self._keys = {tag: str(index) for index, tag in enumerate(found)}
        self.places = dict(zip(self._keys.values(), found.values()))

    def _names(self, frame: str, tag: str) -> bool:
        """Whether a `frame` is this `tag`'s alone. A driver may put all tags in the same one."""
        if frame == self._settings.tag_frame:
            return False
        frames = list(self._heard.values())
        return frame != self._heard[tag] or (len(frames) > 1 and frames.count(frame) == 1)

    def _choices(self, tag: str) -> list[str]:
        return tag_frames(self._settings.tag_frame, tag, self._heard[tag])

    def _problem(self, tag: str, is_used: bool) -> str:
        base, name = self._settings.base_frame, f"tag {tag[:64]!r}" if tag else "the tag"
        effect = f"is taken to be at {base}" if is_used else "is left out"
        return f"{name} {effect}: no static transform leads from {base} to {self._choices(tag)[0]}"
