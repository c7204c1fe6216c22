import numpy as np
import pytest
from helpers import distances
from parts import PLACE, pose_at, problem_of, refined, site_model

from toa_localizer.fitting.solutions import likeliest, without_twins
from toa_localizer.radio.state import Y

WALL = {"a": (0, 0, 2), "b": (4, 0.02, 2), "c": (8, -0.02, 2), "d": (12, 0, 2)}


def test_starts_that_meet_count_once_and_a_mirror_image_apart():
    model = site_model(WALL)
    starts = np.array([pose_at(model, place) for place in ((2, 2), (4, 3), (3, -2))])
    found = refined(problem_of(model, distances(WALL, PLACE)), starts)
    assert without_twins(found, 1).parameters[:, Y] == pytest.approx([2.5, -2.5], abs=0.1)
    chosen = likeliest(found, np.array([0.3, 0.3, 0.4]), 3)
    assert chosen[:, Y] == pytest.approx([-2.5, 2.5], abs=0.1)
