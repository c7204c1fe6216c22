"""Whatever comes in, what goes out is a finite pose with a positive covariance, or nothing."""

import numpy as np
import pytest
from helpers import HALL, distances

from toa_localizer import Localizer


@pytest.mark.parametrize("seed", [*range(40), 58])
def test_no_stream_breaks_the_localizer(seed):
    random = np.random.default_rng(seed)
    anchors = {
        name: place[: 2 + (seed % 4 > 0)] for name, place in list(HALL.items())[: 3 + seed % 5]
    }
    tags = {"a": (0.3, 0.0), "b": (-0.3, 0.1)} if seed % 3 == 0 else None
    settings = [
        {},
        {"height": 0.3},
        {"model": "paper"},
        {"link_error": 0},
        {"min_stop": 0},
        {"sigma": 1e-6},
    ]
    localizer, time, place, fixes = (
        Localizer(anchors, tags, **settings[seed % 7 % 6]),
        0.0,
        np.ones(2),
        [],
    )
    for _ in range(250):
        time += random.choice(
            [0, 0.05, 0.1, 3, -0.5, -9, 1e4], p=[0.1, 0.4, 0.45, 0.02, 0.02, 0.005, 0.005]
        )
        place += random.normal(size=2) * random.choice([0, 0.05, 8], p=[0.6, 0.38, 0.02])
        ranges = distances(anchors, place)
        wild = random.random(len(ranges)) < random.choice([0, 0.2, 1], p=[0.8, 0.15, 0.05])
        ranges[wild] = random.choice([1e-9, 0.5, 999.0, np.nan, -1.0, 30.0], wild.sum())
        fixes += localizer.add_ranges(time, dict(zip(anchors, ranges)), random.choice(["a", "b"]))
        if seed % 2:
            fixes += localizer.add_odometry(
                time, *place * random.choice([1, 1e6], p=[0.99, 0.01]), 0.5
            )
    placed = [fix for fix in fixes + localizer.finish() if fix.position is not None]
    assert placed
    for fix in placed:
        assert np.isfinite(fix.position).all() and np.linalg.eigvalsh(fix.covariance)[0] > 0
        assert fix.yaw is None or 0 < fix.yaw_variance < 4
