import numpy as np
import pytest
from parts import new_links

from toa_localizer.radio.link_errors import USUAL_SHARES
from toa_localizer.together import alone
from toa_localizer.tracking.link_monitor import LinkMonitor


def judged(rounds, shared=0.0, walls=(0, 0, 0, 0)):
    """The monitor, its links and the last added variances, for innovations of 5 cm deviation."""
    monitor, links = LinkMonitor(USUAL_SHARES), new_links(4)
    S = (0.05**2 * np.eye(4) + shared**2)[None]
    for tick, innovations in enumerate(rounds):
        misses = np.array([innovations], float)
        added = alone(
            monitor.judge(tick / 10, links, misses, S, np.ones(1), 0.1, np.array(walls, float))
        )
    return monitor, links, added


@pytest.mark.parametrize("miss", [0.6, -0.6, 40.0])
def test_a_link_that_is_off_loses_its_weight_at_once_and_disagrees_if_it_stays(miss):
    for count in (1, 3):
        monitor, links, added = judged([[0, 0, 0, 0]] * 5 + [[0, miss, 0, 0]] * count)
        assert added[1] > 1 and np.delete(added, 1).max() < 1e-3
        assert monitor.disagreeing(links) == ([links[1]] if count > 1 else [])


def test_it_regains_its_weight_when_it_clears():
    monitor, links, added = judged([[0, 1, 0, 0]] * 20 + [[0, 0, 0, 0]] * 3)
    assert monitor.disagreeing(links) == [] and added[1] < 1e-3


def test_the_other_links_show_what_an_uncertain_prediction_hides():
    _, _, added = judged([[0.5, 1.2, 0.5, 0.5]], shared=1.0)
    assert added[1] > 100 * np.delete(added, 1).max()


def test_a_step_may_begin_a_wall_and_a_thick_one_takes_two_ranges():
    def begun(rounds):
        monitor, links, _ = judged([[0, 0, 0, 0]] * 5 + rounds)
        return [monitor.states[link].new_wall ** 0.5 for link in links]

    assert begun([[0, 0.35, -0.35, 0]]) == pytest.approx([0, 0.3, 0, 0], abs=0.02)
    assert begun([[0, 2, 0, 0]])[1] < 0.31 and begun([[0, 2, 0, 0]] * 2)[1] > 1.8


def test_a_wall_ends_when_its_link_falls_back_by_as_much():
    monitor, links, _ = judged([[0, 0, 0, 0], [0, -0.6, -0.3, 0]], walls=(0.6, 0.6, 0.6, -0.2))
    holds, gone, thinner, negative = (monitor.states[link] for link in links)
    assert holds.wall_ended < 1e-3 and thinner.wall_ended < 0.02 and gone.wall_ended > 0.99
    assert negative.wall_ended == 0.5 and holds.residual == pytest.approx(0.6)
