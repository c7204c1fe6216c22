"""For how long a site's bodies have had no pose, why, and which ones."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from toa_localizer.localizer.rigid_body import RigidBody

_NAMED = 8  # tags for each cause
BRIEF = 1.0  # seconds without a pose that are normal at a start


class Outages(NamedTuple):
    """Both are by cause."""

    seconds: Mapping[str, float] = {}
    tags: Mapping[str, tuple[str, ...]] = {}

    def with_bodies(self, bodies: Iterable[RigidBody]) -> "Outages":
        seconds, tags = dict(self.seconds), dict(self.tags)
        for body in bodies:
            for why, own in body.machine.without_pose.items():
                seconds[why] = seconds.get(why, 0.0) + own
                if body.name and own >= BRIEF and body.name not in tags.get(why, ()):
                    tags[why] = (*tags.get(why, ()), body.name)[:_NAMED]
        return Outages(seconds, tags)
