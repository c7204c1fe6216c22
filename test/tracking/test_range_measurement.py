from dataclasses import replace

import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, central_differences, hear, new_links, pose_at, site_model, tracker_at

from toa_localizer.fitting.site_knowledge import SiteKnowledge
from toa_localizer.radio.link_errors import USUAL_SHARES
from toa_localizer.together import alone
from toa_localizer.tracking.link_monitor import LinkMonitor
from toa_localizer.tracking.range_measurement import Multipath, RangeMeasurement

MODEL = site_model()
NO_BIAS = np.zeros((1, 3))


def measured(links, misplaced=()):
    """The pending ranges of a tag half a metre ahead of the body."""
    knowledge = SiteKnowledge(MODEL, replace(MODEL.prior, misplaced=dict(misplaced)))
    errors = Multipath(0.1, 0.1), LinkMonitor(USUAL_SHARES)
    return RangeMeasurement(
        knowledge, 1.0, links, np.array([[0.5, 0, 0]]), *errors, np.zeros(len(links))
    )


def test_exact_ranges_leave_no_residual_and_the_jacobian_is_right():
    links, pose = new_links(), pose_at(MODEL, (3, 2), np.pi / 2)
    hear(links, 1.0, distances(HALL, PLACE))
    measurement = measured(links)
    residuals, by_pose, _ = alone(measurement.innovation(pose[None, None], NO_BIAS))
    numerical = central_differences(
        lambda own: -alone(measurement.innovation(own[None, None], NO_BIAS)).residuals, pose
    )
    assert np.abs(residuals).max() < 1e-6 and np.abs(by_pose - numerical).max() < 1e-6


def test_a_links_pending_ranges_count_as_their_median_at_their_mean_time():
    (link,) = links = new_links(1)
    for time, excess in ((0.7, 0.0), (0.8, 5.0), (0.9, -0.01)):
        link.add(time, distances(HALL, PLACE)[0] + excess)
    measurement, pose = measured(links), pose_at(MODEL, (2.5, 2.5))
    assert measurement.times == pytest.approx([0.8])
    assert abs(alone(measurement.innovation(pose[None, None], NO_BIAS)).residuals.item()) < 1e-6


def test_a_misplaced_anchor_loses_its_weight_unless_it_is_one_suspect_of_several():
    links = new_links()
    hear(links, 1.0, distances(HALL, PLACE))
    assert (measured(links, {2: 1.0}).variances > 1).nonzero()[0].tolist() == [2]
    assert measured(links, {2: 1.0, 3: 1.0}).variances.max() < 0.2**2


def learned(size, length):
    """What a tracker has learned after 90 m of a circle, through this multipath."""
    links, random = new_links(), np.random.default_rng(0)
    tracker, errors = tracker_at(MODEL, distances(HALL, (8, 4))), np.zeros(6)
    for time in np.arange(1, 900) / 10:
        kept, place = np.exp(-0.1 / length), (5 + 3 * np.cos(time / 3), 4 + 3 * np.sin(time / 3))
        errors = kept * errors + size * (1 - kept**2) ** 0.5 * random.normal(size=6)
        hear(links, time, distances(HALL, place) + errors)
        tracker.predict(time)
        alone(tracker.correct(links, links, MODEL.anchors))
    return tracker.multipath


def test_the_size_and_the_length_of_multipath_are_learned():
    small, large, slow = learned(0.03, 1.0), learned(0.7, 0.6), learned(0.7, 8.0)
    assert small.size < 0.06 and 0.4 < large.size < 1.2
    assert slow.length > 2 * large.length
