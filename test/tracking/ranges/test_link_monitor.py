import numpy as np
import pytest
from parts import new_links

from toa_localizer.tracking.filter_bank import Prediction
from toa_localizer.tracking.ranges.link_monitor import (
    RESIDUAL,
    LinkMonitor,
    Reception,
    disagreeing,
    judge,
)


def off(monitor, links):
    return [link for link, is_off in zip(links, disagreeing(monitor.rows(links))) if is_off]


def judged(rounds, shared=0.0, walls=(0, 0, 0, 0)):
    """The monitor, its links and the last verdict, for innovations of 5 cm deviation."""
    monitor, links = LinkMonitor(), new_links(4)
    S, heard = (
        (0.05**2 * np.eye(4) + shared**2)[None],
        Reception(*np.outer([0, 0.03, 0], np.ones(4))),
    )
    for tick, innovations in enumerate(rounds):
        history = monitor.history(tick / 10, links, 0.1)
        prediction = Prediction(np.array([innovations], float), None, S)
        verdict = judge(history, heard, prediction, np.ones(1), np.array(walls, float))
        monitor.update(links, verdict.rows, 0.1)
    return monitor, links, verdict


@pytest.mark.parametrize("miss", [0.6, -0.6, 40.0])
def test_a_link_that_is_off_loses_its_weight_at_once_and_disagrees_if_it_stays(miss):
    for count in (1, 3):
        monitor, links, (added, *_) = judged([[0, 0, 0, 0]] * 5 + [[0, miss, 0, 0]] * count)
        assert added[1] > 1 and np.delete(added, 1).max() < 1e-3
        assert off(monitor, links) == ([links[1]] if count > 1 else [])


def test_it_regains_its_weight_when_it_clears():
    monitor, links, (added, *_) = judged([[0, 1, 0, 0]] * 20 + [[0, 0, 0, 0]] * 3)
    assert off(monitor, links) == [] and added[1] < 1e-3


def test_the_other_links_show_what_an_uncertain_prediction_hides():
    _, _, (added, *_) = judged([[0.5, 1.2, 0.5, 0.5]], shared=1.0)
    assert added[1] > 100 * np.delete(added, 1).max()


def test_a_step_may_begin_a_wall_and_a_thick_one_takes_two_ranges():
    def begun(rounds):
        return judged([[0, 0, 0, 0]] * 5 + rounds)[2].wall_changes[1] ** 0.5

    assert begun([[0, 0.35, -0.35, 0]]) == pytest.approx([0, 0.3, 0, 0], abs=0.02)
    assert begun([[0, 2, 0, 0]])[1] < 0.31 and begun([[0, 2, 0, 0]] * 2)[1] > 1.8


def test_a_wall_ends_when_its_link_falls_back_by_as_much():
    monitor, links, verdict = judged([[0] * 4, [0, -0.6, -0.3, 0]], walls=(0.6, 0.6, 0.6, -0.2))
    holds, gone, thinner, negative = verdict.wall_changes[0]
    assert holds < 1e-3 and thinner < 0.02 and gone > 0.99 and negative == 0.5
    assert monitor.rows(links)[0, RESIDUAL] == pytest.approx(0.6)


def test_each_link_keeps_its_own_past_whichever_links_are_judged_together():
    monitor, links, _ = judged([[0, 1, 0, 0]] * 3)
    copied = monitor.copy()
    for own in ([links[0]], links[::-1], [links[1]]):
        history = monitor.history(0.5, own, 0.1)
        assert history.seconds() == pytest.approx(0.3)
        assert history.rows[:, 0].tolist() == [3 * (link is links[1]) for link in own]
    monitor.update(own, 0 * history.rows, 0.1)
    assert copied.history(0.5, own, 0.1).rows.any() and off(copied, links) == own
