import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, observed, site_model

from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.fitting.site_knowledge import SiteKnowledge
from toa_localizer.radio.state import POSITION

MODEL = site_model()
LAP = [(5 + 3.5 * np.cos(turn), 4 + 3 * np.sin(turn)) for turn in np.arange(20) * np.pi / 10]


def taught(rounds, at_stops):
    knowledge = SiteKnowledge(MODEL)
    for ranges in rounds:
        fit = fit_observations(MODEL, observed(MODEL, ranges), knowledge.belief)
        if at_stops:
            knowledge.learn_at_stop(fit)
        else:
            knowledge.learn_on_the_way(fit, fit.state[POSITION])
    return knowledge.belief


@pytest.mark.parametrize("at_stops", [True, False])
def test_it_learns_the_offset_and_a_misplaced_anchor(at_stops):
    true = {**HALL, "A3": np.add(HALL["A3"], (0, 1, 0))}
    belief = taught([distances(true, place) + 0.2 for place in LAP], at_stops)
    assert belief.summary(0.03).bias[0] == pytest.approx(0.2, abs=0.08)
    assert list(belief.misplaced) == [2]


@pytest.mark.parametrize("at_stops", [True, False])
def test_one_place_teaches_once(at_stops):
    assert len(taught([distances(HALL, PLACE)] * 5, at_stops).sightings) == 1


def test_a_stop_gets_every_lesson_but_the_one_from_its_own_place():
    knowledge, true = SiteKnowledge(MODEL), {**HALL, "A3": np.add(HALL["A3"], (0, 1, 0))}
    for place in LAP:
        fit = fit_observations(MODEL, observed(MODEL, distances(true, place)), knowledge.belief)
        knowledge.learn_at_stop(fit)
    here, elsewhere = (knowledge.belief_at(fit.state[POSITION] + [way, 0, 0]) for way in (0.2, 2))
    assert (len(here.sightings), len(elsewhere.sightings)) == (len(LAP) - 1, len(LAP))
    assert list(here.misplaced) == list(elsewhere.misplaced) == [2]


def test_a_belief_that_is_handed_in_is_taken_up():
    belief = taught([distances(HALL, place) + 0.2 for place in LAP[:3]], at_stops=True)
    assert SiteKnowledge(MODEL, belief).belief is belief and not MODEL.prior.sightings
