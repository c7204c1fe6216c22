import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, hear, heard_of, new_links, pose_at, site_model, starter_of

from toa_localizer.radio.state import POSE, POSITION, XY, Y

WALL = {"a": (0, 0, 2), "b": (4, 0.02, 2), "c": (8, -0.02, 2), "d": (12, 0, 2)}


def fitted(anchors, age=0.0):
    """A starter, and its fit of ranges that are so many seconds old."""
    starter, links = starter_of(site_model(anchors)), new_links(len(anchors))
    hear(links, 0.0, distances(anchors, PLACE))
    return starter, starter.fit_latest(age, links)


def test_a_tracker_starts_at_the_fit_and_is_less_sure_than_it():
    starter, fit = fitted(HALL)
    position, covariance = starter.tracker(
        0.0, fit, *fit.all_answers(), heard_of(site_model())
    ).position()
    assert fit.state[POSE] == pytest.approx(pose_at(site_model()), abs=1e-3)
    assert position == pytest.approx(fit.state[POSITION])
    assert np.linalg.eigvalsh(covariance[XY, XY] - 2 * fit.covariance[XY, XY]).min() > 0


def test_each_answer_starts_a_tracker_that_knows_nothing_of_the_other():
    starter, fit = fitted(WALL)
    heard = heard_of(site_model(WALL))
    places = [starter.tracker(0.0, fit, answer, heard).position() for answer in fit.all_answers()]
    assert sorted(position[Y] for position, _ in places) == pytest.approx([-2.5, 2.5], abs=0.1)
    assert max(covariance[Y, Y] for _, covariance in places) < 1


def test_old_ranges_say_less():
    fresh, old = (np.trace(fitted(HALL, age)[1].covariance[XY, XY]) for age in (0.0, 2.0))
    assert old > 10 * fresh
