import numpy as np
import pytest
from helpers import HALL, distances
from parts import ONE_TAG, PLACE, hear, new_links, pose_at, site_model

from toa_localizer.fitting.site_learner import SiteLearner
from toa_localizer.radio.state import POSE
from toa_localizer.tracking.aids import Aids
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.track_manager import TrackManager
from toa_localizer.tracking.tracker_step import tracker_step


def stepped(manager, time, links, ranges):
    hear(links, time, ranges)
    manager.begin_step(time, links, is_resting=False)
    manager.start_or_check()
    manager.weigh([tracker_step(*arguments) for arguments in manager.step_arguments()])


def managed(places, heard=6):
    """The manager after one round of ranges from each place, at 10 Hz."""
    model, links = site_model(), new_links(heard)
    manager = TrackManager(SiteLearner(model), ONE_TAG, Aids(model, Odometry(), False))
    for tick, place in enumerate(places):
        stepped(manager, tick / 10, links, distances(HALL, place))
    return manager


@pytest.mark.parametrize(
    "places", [[PLACE], [PLACE] * 30 + [(8, 6)] * 20], ids=["start", "carried"]
)
def test_the_tracker_starts_from_the_ranges_alone(places):
    state = managed(places).estimate().state
    assert state[POSE] == pytest.approx(pose_at(site_model(), places[-1]), abs=0.05)


def test_a_few_ranges_that_fit_another_place_do_not_overturn_it():
    for seen in (1, 2):
        state = managed([PLACE] * 50 + [(30, 40)] * seen).estimate().state
        assert state[POSE] == pytest.approx(pose_at(site_model()), abs=0.05)


def test_without_a_tracker_it_says_why():
    manager = managed([PLACE] * 3, heard=2)
    assert manager.tracker is None and "too few anchors" in manager.why_not()


def test_a_track_that_neither_a_fit_nor_any_anchor_bears_out_is_no_pose():
    manager, links, whys = managed([PLACE] * 30), new_links(), []
    for time in np.arange(30, 50) / 10:
        stepped(manager, time, links, [40, 17, 29, 55, 21, 70])
        whys.append(manager.why_not())
    assert whys[0] == "" and any("fit no position" in why for why in whys)
