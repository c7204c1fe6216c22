import numpy as np
import pytest

from toa_localizer.survey.paths.lasting_errors import novelty


def test_levels_and_changes_add_up_to_the_information_of_a_gauss_markov_process():
    ways = np.random.default_rng(0).exponential(0.3, 20)
    places, changes = np.r_[0, np.cumsum(ways)], np.diff(np.eye(21), axis=0)
    information = np.diag(novelty(np.r_[np.inf, ways]))
    information += changes.T @ (changes / (2 * np.sinh(ways))[:, None])
    assert np.linalg.inv(information) == pytest.approx(np.exp(-abs(places[:, None] - places)))


def test_a_step_makes_a_series_begin_anew():
    ways = np.array([np.inf, 0.1, 0.1, 0.1])
    stepped = novelty(ways, np.array([0, 0, 1, 0]))
    assert stepped == pytest.approx(novelty(np.array([np.inf, 0.1, np.inf, 0.1])))
