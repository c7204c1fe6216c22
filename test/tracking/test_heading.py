import pytest
from helpers import HALL, distances
from parts import ONE_TAG, hear, new_links, pose_at, site_model

from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.planar_pose import Pose
from toa_localizer.radio.state import POSE
from toa_localizer.tracking.heading import RangeHistory


@pytest.mark.parametrize("yaw", [0.3, -2.5])
def test_a_short_drive_shows_the_heading(yaw):
    model, links = site_model(), new_links()
    history = RangeHistory(model, ONE_TAG)
    for tick in range(12):
        odometry = Pose(0.15 * tick, 0.0)
        place = Pose(4 + 4j, yaw).then(odometry).place
        hear(links, tick, distances(HALL, (place.real, place.imag)))
        for link in links:
            history.add(link, odometry)
    estimate = fit_observations(model, history.observations(odometry), model.prior)
    expected = pose_at(model, (place.real, place.imag), yaw)
    assert estimate.has_yaw and estimate.state[POSE] == pytest.approx(expected, abs=0.02)


def test_ranges_from_one_place_are_kept_once():
    history, (link,) = RangeHistory(site_model(), ONE_TAG), new_links(1)
    for _ in range(5):
        history.add(link, Pose())
    assert history.fresh == 1
