"""The smoother and the survey on time differences."""

import numpy as np
import pytest
from flights import misses as path_misses
from helpers import HALL, HEIGHT, rms
from simulated_differences import paired
from walks import HEIGHTS, along, loops, misses

from toa_localizer import Localizer, LocalizerError, find_anchors, smooth

DELAYS = np.array([0.05, -0.08, 0.0, 0.1, -0.03, 0.04])


def differences(path, **errors):
    return [(time, paired(own)) for time, own in along(path, **errors)]


def test_the_smoother_beats_the_filter_and_is_no_less_sure():
    """At a high rate each round is little news, and its common term must not take more."""
    path, localizer = loops(15, 20), Localizer(HALL, height=HEIGHT)
    rounds = differences(path, noise=0.08, offsets=DELAYS)
    filtered = [fix for row in rounds for fix in localizer.add_differences(*row)]
    smoothed = smooth(rounds, HALL, height=HEIGHT, differences=True)
    (before, _), (after, held) = (path_misses(own, path, 1) for own in (filtered, smoothed))
    assert rms(after) < rms(before) and held > 0.95
    widths = [np.median([fix.covariance.trace() for fix in own]) for own in (filtered, smoothed)]
    assert widths[1] < widths[0]


def test_a_known_path_shows_the_anchors():
    path = loops()
    rounds = differences(path, offsets=DELAYS)
    found = find_anchors(rounds, HEIGHTS, truth=path[:, :4], height=HEIGHT, differences=True)
    assert misses(found.positions).max() < 0.1 and not found.doubts


def test_a_survey_without_the_path_is_refused():
    with pytest.raises(LocalizerError, match="only from a known path"):
        find_anchors(differences(loops(10)), HEIGHTS, height=HEIGHT, differences=True)
