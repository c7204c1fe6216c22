import numpy as np
import pytest
from helpers import HALL, distances
from parts import ONE_TAG, heard_of, lapped, observed, pose_at, site_model

from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.fitting.site_learner import SiteLearner
from toa_localizer.radio.range_model import bias_basis
from toa_localizer.radio.state import BIAS, POSITION, XY
from toa_localizer.tracking.handover import arrival_of, taught_by
from toa_localizer.tracking.motion_models import constant_velocity
from toa_localizer.tracking.track_start import TrackStarter

MODEL = site_model()
DELAYS = np.array([-0.25, -0.1, 0.25, -0.15, -0.05, 0.3])
ELSEWHERE = (3.0, 6.0)


@pytest.fixture(scope="module")
def taught():
    return taught_by(lapped(MODEL, DELAYS)[0], MODEL.prior)


def test_the_site_learns_the_delays(taught):
    delays = taught.bias_and_delays(range(6)).mean[3:]
    assert delays - delays.mean() == pytest.approx(DELAYS - DELAYS.mean(), abs=0.08)


def test_a_fit_with_them_is_better_than_one_without(taught):
    seen = observed(MODEL, distances(HALL, ELSEWHERE) + DELAYS)
    fits = [fit_observations(MODEL, seen, errors) for errors in (taught, MODEL.prior)]
    misses = [np.linalg.norm(fit.state[XY] - pose_at(MODEL, ELSEWHERE)[XY]) for fit in fits]
    assert misses[0] < 0.08 and misses[0] < misses[1] / 2


def test_a_new_tracker_starts_from_them(taught):
    fit = fit_observations(MODEL, observed(MODEL, distances(HALL, ELSEWHERE) + DELAYS), taught)
    starter = TrackStarter(SiteLearner(MODEL, taught), ONE_TAG, constant_velocity(True))
    tracker = starter.tracker(0.0, fit, fit.all_answers()[0], heard_of(MODEL))
    entries = [*tracker.filter.entries_of("delay").values()]
    assert tracker.filter.bank.moments().mean[entries] == pytest.approx(
        taught.delays.joint.mean[3:]
    )


def test_a_tracker_that_cannot_tell_delays_from_its_height_teaches_nothing():
    model = site_model(height=None)
    assert taught_by(lapped(model, DELAYS, seconds=5)[0], model.prior) is model.prior


def test_the_arrival_predicts_the_ranges_of_its_place():
    tracker, place = lapped(MODEL, DELAYS)
    mean = arrival_of(tracker, tracker.estimate()).prior.joint.mean
    lengths = np.linalg.norm(MODEL.anchors - mean[POSITION], axis=1)
    predicted = lengths + bias_basis(lengths) @ mean[BIAS] + mean[BIAS.stop :]
    assert predicted == pytest.approx(distances(HALL, place) + DELAYS, abs=0.04)
