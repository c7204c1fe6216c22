"""Where anchors leave the position open, the pose fits its ranges and the covariance admits it."""

import numpy as np
from helpers import distances, holds, points

from toa_localizer import Localizer, locate


def located(anchors, place, errors=0.0, noise=0.03, seed=0):
    scatter = noise * np.random.default_rng(seed).normal(size=(60, len(anchors)))
    return locate(points(anchors), distances(anchors, place) + errors + scatter)


def misfit(anchors, fix, place):
    return np.abs(distances(anchors, fix.position) - distances(anchors, place)).max()


def test_in_a_corridor_the_pose_stays_on_the_ring_that_its_ranges_allow():
    anchors = {"a": (2, 0.2, 2.4), "b": (20, 3, 2.4), "c": (39, 3.1, 2.4), "d": (55, 3.3, 2.4)}
    place, random = (40.0, 0.6, 1.5), np.random.default_rng(0)
    fixes = [located(anchors, place, 0.1 * random.normal(size=4), seed=k) for k in range(40)]
    assert max(misfit(anchors, fix, place) for fix in fixes) < 1
    assert np.mean([holds(fix, place) for fix in fixes]) > 0.85


def test_two_anchors_of_each_floor_admit_both_floors():
    heard = {"a": (0, 0, 2.5), "b": (12, 0, 2.5), "c": (12, 9, 5.5), "d": (0, 9, 5.5)}
    anchors = heard | {"e": (12, 9, 2.5), "f": (0, 0, 5.5)}
    ranges = distances(anchors, (3, 1.5, 4.6))
    ranges[4:] = np.nan
    fix = locate(points(anchors), ranges + 0.03 * np.random.default_rng(0).normal(size=(60, 6)))
    assert "ambiguous" in fix.status and holds(fix, (3, 1.5, 4.6)) and holds(fix, (3, 2.46, 1.72))


def test_noisy_radios_along_a_corridor_are_not_sure_of_its_side():
    anchors, random = (
        {"a": (0, 3), "b": (9, 2.5), "c": (21, 4), "d": (30, 2)},
        np.random.default_rng(0),
    )
    fixes = [located(anchors, (23, -1), random.uniform(0.2, 2.8, 4), 0.2, k) for k in range(40)]
    assert np.mean([holds(fix, (23, -1)) for fix in fixes]) > 0.85


def test_a_height_above_flat_anchors_does_not_sink():
    anchors = {"a": (0, 0, 1), "b": (32, 0, 1), "c": (29, 16, 1), "d": (3, 15, 1)}
    localizer, random = Localizer(anchors, side="above"), np.random.default_rng(0)
    for time in np.arange(400) / 10:
        place = 16 + 7 * np.cos(time / 8), 7 + 4 * np.sin(time / 8), 7.0
        ranges = distances(anchors, place) + 0.03 * random.normal(size=4)
        fix = localizer.add_ranges(time, dict(zip(anchors, ranges)))[-1]
        assert holds(fix, place) and "weak height" in fix.status and abs(fix.position[2] - 7) < 1
