"""Mends a site that is in use. Its file holds as a whole, but for anchors that are moved or new.

A fit that frees all anchors spreads one anchor's move over the others and over the delays.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.localizer.localizer import Localizer
from toa_localizer.radio.site import Site
from toa_localizer.survey.anchors.knowledge import Known
from toa_localizer.survey.least_squares.problem import SCALE, Problem
from toa_localizer.survey.readings import Readings
from toa_localizer.survey.replay import replay, replay_tags

_INTERVAL = 0.5  # seconds between the ranges of a link that the tracker gets
_OFTEN = 0.2  # the share of the poses that heard an anchor which must name it


def moved_anchors(
    readings: Readings, site: Site, ids: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The anchors that `track` calls misplaced on this recording, and notes if it cannot tell.

    `ids` are the recording's anchors, of which the `site` may lack some.
    """
    settings = replace(readings.intake.settings, pose_rate=1 / _INTERVAL)
    localizer = Localizer(site, replay_tags(readings), **asdict(settings))
    states = Counter(
        item
        for fix in replay(readings, ids, localizer, _INTERVAL)
        for item in fix.anchor_states.items()
    )
    heard = Counter[str]()
    for (anchor, _), count in states.items():
        heard[anchor] += count
    moved, suspects = (
        [anchor for anchor in heard if states[anchor, state] > _OFTEN * heard[anchor]]
        for state in ("misplaced", "maybe misplaced")
    )
    if moved or not suspects:
        return moved, []
    advice = "measure them, or record all round them"
    return [], [
        f"one of {' '.join(suspects)} is misplaced, and the ranges cannot tell which: {advice}"
    ]


def hold_radios(problem: Problem, old: Array) -> None:
    """Fixes the radios' errors at the file's, but for the tag's and those of anchors not `old`."""
    x, means, spreads = problem.values, problem.means, problem.spreads
    x.radio[:], spreads.radio[SCALE:] = means.radio, 0.0
    (anchors,) = np.nonzero(old)
    x.delays[anchors], spreads.delays[anchors] = means.delays[anchors], 0.0


def with_old_radios(site: Site, known: Known, problem: Problem, names: Sequence[str]) -> Site:
    """The fitted `site` with the calibration that was `known`. `names` are the `problem`'s."""
    delays = dict(zip(names, problem.values.delays.tolist()))
    offsets, noises, errors = (
        {name: (new | dict(old))[name] for name in site.ids if name in new or name in old}
        for new, old in (
            (delays, known.offsets),
            (dict(site.noises), known.noises),
            (dict(site.offset_errors), known.offset_errors),
        )
    )
    return replace(
        site, offsets=offsets, noises=noises, offset_errors=errors, calibration=known.calibration
    )
