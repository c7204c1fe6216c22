import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, observed, site_model

from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.fitting.site_learner import SiteLearner
from toa_localizer.radio.state import POSITION

MODEL = site_model()
LAP = [(5 + 3.5 * np.cos(turn), 4 + 3 * np.sin(turn)) for turn in np.arange(20) * np.pi / 10]


def taught(rounds, at_stops):
    learner = SiteLearner(MODEL)
    for ranges in rounds:
        fit = fit_observations(MODEL, observed(MODEL, ranges), learner.site_errors)
        if at_stops:
            learner.learn_at_stop(fit)
        elif learner.is_new(fit.state[POSITION]):
            learner.learn_on_the_way(fit, fit.state[POSITION])
    return learner.site_errors


@pytest.mark.parametrize("at_stops", [True, False])
def test_it_learns_the_offset_and_a_misplaced_anchor(at_stops):
    true = {**HALL, "A3": np.add(HALL["A3"], (0, 1, 0))}
    site_errors = taught([distances(true, place) + 0.2 for place in LAP], at_stops)
    assert site_errors.summary(0.03).bias[0] == pytest.approx(0.2, abs=0.08)
    assert list(site_errors.misplaced) == [2]


@pytest.mark.parametrize("at_stops", [True, False])
def test_one_place_teaches_once(at_stops):
    assert len(taught([distances(HALL, PLACE)] * 5, at_stops).sightings) == 1


def test_a_stop_gets_every_lesson_but_the_one_from_its_own_place():
    learner, true = SiteLearner(MODEL), {**HALL, "A3": np.add(HALL["A3"], (0, 1, 0))}
    for place in LAP:
        fit = fit_observations(MODEL, observed(MODEL, distances(true, place)), learner.site_errors)
        learner.learn_at_stop(fit)
    here, elsewhere = (
        learner.site_errors_at(fit.state[POSITION] + [way, 0, 0]) for way in (0.2, 2)
    )
    assert (len(here.sightings), len(elsewhere.sightings)) == (len(LAP) - 1, len(LAP))
    assert list(here.misplaced) == list(elsewhere.misplaced) == [2]


def test_site_errors_that_are_handed_in_are_taken_up():
    site_errors = taught([distances(HALL, place) + 0.2 for place in LAP[:3]], at_stops=True)
    assert SiteLearner(MODEL, site_errors).site_errors is site_errors and not MODEL.prior.sightings
