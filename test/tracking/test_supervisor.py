import pytest
from helpers import HALL, distances
from parts import ONE_TAG, PLACE, hear, new_links, pose_at, site_model

from toa_localizer.radio.state import POSE
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.supervisor import TrackSupervisor


def supervised(places, heard=6):
    """The supervisor after one round of ranges from each place, at 10 Hz."""
    model, links = site_model(), new_links(heard)
    supervisor = TrackSupervisor(model, ONE_TAG, Odometry())
    for tick, place in enumerate(places):
        hear(links, tick / 10, distances(HALL, place))
        supervisor.step(tick / 10, links, resting=False)
    return supervisor


@pytest.mark.parametrize(
    "places", [[PLACE], [PLACE] * 30 + [(8, 6)] * 20], ids=["start", "carried"]
)
def test_the_tracker_starts_from_the_ranges_alone(places):
    state = supervised(places).estimate([]).state
    assert state[POSE] == pytest.approx(pose_at(site_model(), places[-1]), abs=0.05)


def test_a_few_ranges_that_fit_another_place_do_not_overturn_it():
    for seen in (1, 2):
        state = supervised([PLACE] * 50 + [(30, 40)] * seen).estimate([]).state
        assert state[POSE] == pytest.approx(pose_at(site_model()), abs=0.05)


def test_without_a_tracker_it_says_why():
    supervisor = supervised([PLACE] * 3, heard=2)
    assert supervisor.tracker is None and "too few anchors" in supervisor.why
