import numpy as np
import pytest
from parts import ONE_TAG, new_links, site_model

from toa_localizer.fitting.estimate import Answer
from toa_localizer.radio.state import XY
from toa_localizer.tracking.second_opinion import SecondOpinion, latest_ranges

NEAR, FAR = (Answer(x * np.eye(7)[0], 0.04 * np.eye(7), w) for x, w in ((0.4, 0.3), (9.0, 0.7)))
TRACKER = np.zeros(3), 0.01 * np.eye(3)


def test_a_place_that_was_never_told_from_another_stays_in_doubt():
    opinion = SecondOpinion(XY)
    for _ in range(20):
        assert opinion.compare([FAR, NEAR], *TRACKER) == pytest.approx(0.3)
    assert opinion.doubt == pytest.approx(0.7) and opinion.covariance[0, 0] > 0.7 * 9**2


def test_once_it_was_only_the_answers_near_the_tracker_widen_it():
    opinion = SecondOpinion(XY)
    for answers in [[NEAR._replace(weight=1.0)]] * 3 + [[FAR, NEAR]] * 5:
        opinion.compare(answers, *TRACKER)
    along, across = np.diag(opinion.covariance)
    assert along / across == pytest.approx((0.04 + 0.4**2) / 0.04) and 0 < across < 0.04
    assert opinion.doubt == 0


def test_a_range_ages_with_the_speed():
    old, new = links = new_links(2)
    old.add(0.0, 4.0)
    new.add(1.0, 4.0)
    variances = latest_ranges(site_model(), ONE_TAG, links, 1.0, speed=2.0).variances
    assert variances == pytest.approx([2**2 + 0.03**2, 0.03**2])
