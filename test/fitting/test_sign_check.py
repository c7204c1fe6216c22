from dataclasses import replace

import numpy as np
import pytest
from helpers import HALL, ROOM, distances
from parts import site_model

from toa_localizer.fitting.gauss_newton import PoseProblem
from toa_localizer.fitting.observations import observe
from toa_localizer.fitting.sign_check import FLIPPED, odds_of_flipped_sign


def odds(sign, anchors=HALL, seed=0):
    """After each of some places, with delays and multipath."""
    model, random, count = site_model(anchors), np.random.default_rng(seed), len(anchors)
    site_errors, delays, found = model.prior, random.normal(0, 0.1, count), []
    for place in random.uniform(1, 7, (12, 2)):
        levels = sign * (distances(anchors, place) + delays + random.normal(0, 0.05, count))
        tags = np.zeros(count, int)
        parts = np.arange(count), tags, np.zeros((count, 3)), levels, np.full(count, 0.03**2), tags
        found.append(odds_of_flipped_sign(PoseProblem(model, observe(model, *parts), site_errors)))
        site_errors = replace(site_errors, flipped=found[-1])
    return found


@pytest.mark.parametrize("seed", range(3))
def test_the_wrong_sign_is_found_and_the_right_one_is_never_suspected(seed):
    assert odds(-1, seed=seed)[-1] > FLIPPED and max(odds(1, seed=seed)) < FLIPPED / 2


def test_without_a_spare_anchor_nothing_is_said():
    assert set(odds(-1, dict(list(ROOM.items())[:3]))) == {0.0}
