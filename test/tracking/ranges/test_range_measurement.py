import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, central_differences, hear, new_links, pose_at, site_model

from toa_localizer.tracking.ranges.link_monitor import LinkMonitor
from toa_localizer.tracking.ranges.range_measurement import RangeMeasurement, range_rows

MODEL = site_model()
AHEAD = np.array([[0.5, 0, 0]])  # a tag half a metre ahead of the body


def pending(links, misplaced):
    rows = range_rows(MODEL, links, np.zeros(3), misplaced)
    history = LinkMonitor().history(1.0, links, 0.1)
    return RangeMeasurement(MODEL, rows, AHEAD.repeat(len(links), axis=0), None, history, False)


def innovation(ranges, pose):
    return ranges.innovation(pose[None, None], np.zeros((1, 3)))


def test_exact_ranges_leave_no_residual_and_the_jacobian_is_right():
    links, pose = new_links(), pose_at(MODEL, (3, 2), np.pi / 2)
    hear(links, 1.0, distances(HALL, PLACE))
    ranges = pending(links, {})
    residuals, by_pose, _ = innovation(ranges, pose)
    numerical = central_differences(lambda own: -innovation(ranges, own).residuals, pose)
    assert np.abs(residuals).max() < 1e-6 and np.abs(by_pose - numerical).max() < 1e-6


def test_a_links_pending_ranges_count_as_their_median_at_their_mean_time():
    (link,) = links = new_links(1)
    for time, excess in ((0.7, 0.0), (0.8, 5.0), (0.9, -0.01)):
        link.add(time, distances(HALL, PLACE)[0] + excess)
    ranges = pending(links, {})
    assert ranges.times == pytest.approx([0.8])
    assert abs(innovation(ranges, pose_at(MODEL, (2.5, 2.5))).residuals.item()) < 1e-6


def test_a_misplaced_anchor_loses_its_weight_unless_it_is_one_suspect_of_several():
    def variances(misplaced):
        return pending(links, misplaced).variances

    links = new_links()
    hear(links, 1.0, distances(HALL, PLACE))
    assert (variances({2: 1.0}) > 1).nonzero()[0].tolist() == [2]
    assert variances({2: 1.0, 3: 1.0}).max() < 0.2**2
