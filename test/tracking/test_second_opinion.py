import numpy as np
import pytest
from parts import ONE_TAG, new_links, site_model

from toa_localizer.fitting.estimate import Answer
from toa_localizer.radio.state import XY
from toa_localizer.tracking.second_opinion import SecondOpinion, latest_ranges


def test_only_the_answers_near_the_tracker_support_and_widen_it():
    near, far = (Answer(x * np.eye(7)[0], 0.04 * np.eye(7), w) for x, w in ((0.4, 0.3), (9.0, 0.7)))
    opinion = SecondOpinion(XY)
    assert opinion.compare([far, near], np.zeros(3), 0.01 * np.eye(3)) == pytest.approx(0.3)
    along, across = np.diag(opinion.covariance)
    assert along / across == pytest.approx((0.04 + 0.4**2) / 0.04) and 0 < across < 0.04


def test_a_range_ages_with_the_speed():
    old, new = links = new_links(2)
    old.add(0.0, 4.0)
    new.add(1.0, 4.0)
    variances = latest_ranges(site_model(), ONE_TAG, links, 1.0, speed=2.0).variances
    assert variances == pytest.approx([2**2 + 0.03**2, 0.03**2])
