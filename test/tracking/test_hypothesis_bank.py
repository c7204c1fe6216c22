import pytest
from helpers import HALL, distances
from parts import ONE_TAG, PLACE, advance, pose_at, site_model, tracker_at

from toa_localizer.radio.state import XY, Y
from toa_localizer.tracking.hypothesis_bank import HypothesisBank

ELSEWHERE = (7.0, 6.0)
WALL = {name: (4.0 * k, 0.0 + 0.02 * (k % 2), 0.3) for k, name in enumerate("abcd")}


def play(bank, anchors, places):
    links = bank.trackers[0].heard.links
    for tick, place in enumerate(places, 1):
        for tracker in bank.trackers:
            tracker.hear(bank.trackers[0].heard)
            advance(tracker, tick / 10, distances(anchors, place))
        bank.weigh(tick / 10, links)
    return bank.estimate(None)


@pytest.mark.parametrize("truth", [PLACE, ELSEWHERE])
def test_the_ranges_decide_between_a_tracker_and_its_challenger(truth):
    model = site_model()
    bank = HypothesisBank(model, ONE_TAG)
    bank.start([tracker_at(model, distances(HALL, PLACE))], [1.0])
    bank.challenge(tracker_at(model, distances(HALL, ELSEWHERE)), 0.1)
    estimate = play(bank, HALL, [truth] * 10)
    assert len(bank.trackers) == 1 and not estimate.notes
    assert estimate.state[XY] == pytest.approx(pose_at(model, truth)[XY], abs=0.05)


def test_a_tag_that_leaves_a_line_of_anchors_may_be_on_either_side():
    model = site_model(WALL)
    bank = HypothesisBank(model, ONE_TAG)
    bank.start([tracker_at(model, distances(WALL, (5, 0.3)))], [1.0])
    estimate = play(bank, WALL, [(5, 0.3 + tick / 20) for tick in range(60)])
    assert "ambiguous" in estimate.notes and estimate.covariance[Y, Y] > 3**2
    assert abs(estimate.state[Y]) == pytest.approx(3.25, abs=0.3)
