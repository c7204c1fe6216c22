import pytest
from helpers import HALL, distances
from parts import hear, new_links, pose_at, site_model, starter_of

from toa_localizer.pose import Pose
from toa_localizer.radio.state import POSE
from toa_localizer.tracking.heading_search import HeadingSearch

MODEL = site_model()


def searched(step, yaw):
    """The fit after twelve straight steps, and the place at which they end."""
    search, links = HeadingSearch(starter_of(MODEL)), new_links()
    for tick in range(12):
        odometry = Pose(step * tick, 0.0)
        place = Pose(4 + 4j, yaw).then(odometry).place
        hear(links, tick, distances(HALL, (place.real, place.imag)))
        for link in links:
            search.add(link, odometry)
    return search.fit(odometry), (place.real, place.imag)


@pytest.mark.parametrize("yaw", [0.3, -2.5])
def test_a_short_drive_shows_the_heading(yaw):
    fit, place = searched(0.15, yaw)
    assert fit.has_yaw and fit.state[POSE] == pytest.approx(pose_at(MODEL, place, yaw), abs=0.02)


@pytest.mark.parametrize("step", [0.0, 0.01])
def test_a_robot_that_has_hardly_moved_has_none(step):
    assert searched(step, 0.3)[0] is None
