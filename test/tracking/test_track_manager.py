import numpy as np
import pytest
from extensions import Height
from helpers import HALL, distances
from parts import ONE_TAG, PLACE, hear, new_links, pose_at, site_model

from toa_localizer.fitting.site_knowledge import SiteKnowledge
from toa_localizer.radio.state import POSE
from toa_localizer.together import alone
from toa_localizer.tracking.motion_models import ConstantVelocity, WheelOdometry
from toa_localizer.tracking.odometry import Odometry
from toa_localizer.tracking.track_manager import TrackManager


def managed(places, heard=6):
    """The manager after one round of ranges from each place, at 10 Hz."""
    model, links = site_model(), new_links(heard)
    odometry = Odometry()
    motions = ConstantVelocity(planar=True), WheelOdometry(odometry)
    manager = TrackManager(SiteKnowledge(model), ONE_TAG, odometry, motions)
    for tick, place in enumerate(places):
        hear(links, tick / 10, distances(HALL, place))
        alone(manager.step(tick / 10, links, resting=False))
    return manager


@pytest.mark.parametrize(
    "places", [[PLACE], [PLACE] * 30 + [(8, 6)] * 20], ids=["start", "carried"]
)
def test_the_tracker_starts_from_the_ranges_alone(places):
    state = alone(managed(places).estimate([])).state
    assert state[POSE] == pytest.approx(pose_at(site_model(), places[-1]), abs=0.05)


def test_a_few_ranges_that_fit_another_place_do_not_overturn_it():
    for seen in (1, 2):
        state = alone(managed([PLACE] * 50 + [(30, 40)] * seen).estimate([])).state
        assert state[POSE] == pytest.approx(pose_at(site_model()), abs=0.05)


def test_without_a_tracker_it_says_why():
    manager = managed([PLACE] * 3, heard=2)
    assert manager.tracker is None and "too few anchors" in manager.why_not([])


def test_a_track_that_neither_a_fit_nor_any_anchor_bears_out_is_no_pose():
    manager, links, whys = managed([PLACE] * 30), new_links(), []
    for time in np.arange(30, 50) / 10:
        hear(links, time, np.array([40.0, 17, 29, 55, 21, 70]))
        alone(manager.step(time, links))
        whys.append(manager.why_not(links))
    assert whys[0] == "" and any("fit no position" in why for why in whys)


def test_the_estimate_is_kept_until_something_changes_it():
    manager, links = managed([PLACE] * 3), new_links()
    first = alone(manager.estimate(links))
    assert alone(manager.estimate(links)) is first
    for change in (
        lambda: alone(manager.step(0.3, links)),
        lambda: manager.rest(0.4, links),
        lambda: manager.correct(Height(0.4, 0.0)),
        lambda: manager.restart(0.4, first),
    ):
        before = alone(manager.estimate(links))
        change()
        assert alone(manager.estimate(links)) is not before
