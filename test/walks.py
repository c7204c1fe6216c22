"""Whole recordings with plain errors, for the survey, the calibration and the smoother."""

import numpy as np
from helpers import HALL, HEIGHT, points, standing, write_csv
from simulated_buildings import crosses

PLACES = np.random.default_rng(0).uniform([1, 1], [9, 7], (14, 2))
HEIGHTS = {name: place[2] for name, place in HALL.items()}


def loops(seconds=60, rate=5):
    """Rows of time, x, y, z and yaw: a walk all over the hall."""
    t = np.arange(0, seconds, 1 / rate)
    way = 5 + 4 * np.sin(t / 6) + 1j * (4 + 3 * np.sin(t / 3.7 + 1))
    yaws = np.unwrap(np.angle(np.gradient(way)))
    return np.column_stack([t, way.real, way.imag, 0 * t + HEIGHT, yaws])


def straight():
    t = np.arange(0, 16, 0.2)
    return np.column_stack([t, 1 + t / 2, 0 * t + 3, 0 * t + HEIGHT, 0 * t])


def along(path, anchors=HALL, arm=0j, offsets=0.0, noise=0.03, seed=0):
    """(time, ranges by anchor) of a tag that is `arm` from the robot's centre."""
    table, tag = points(anchors), path[:, 1:4].copy()
    turned = arm * np.exp(1j * path[:, 4])
    tag[:, :2] += np.column_stack([turned.real, turned.imag])
    ranges = np.linalg.norm(tag[:, None, : table.shape[1]] - table, axis=2) + offsets
    ranges += noise * np.random.default_rng(seed).normal(size=ranges.shape)
    return [(t, dict(zip(anchors, row))) for t, row in zip(path[:, 0].tolist(), ranges.tolist())]


def behind_walls(ranges, path):
    """Two walls cross the hall. Each adds 0.8 m to the links that pass it."""
    walls = np.array([(3.5, 3.5 + 5j), (6 + 5.5j, 10.5 + 5.5j)])
    ends = (own @ [1, 1j] for own in (path[:, 1:3], points(HALL)[:, :2]))
    added = 0.8 * crosses(*ends, walls).sum(axis=2)
    return [
        (time, {name: own[name] + wall for name, wall in zip(HALL, row)})
        for (time, own), row in zip(ranges, added.tolist())
    ]


def odometry_of(path):
    """In a frame of its own, with wheels that are 1% small."""
    way = 1.01 * (path[:, 1] + 1j * path[:, 2] - 3) * np.exp(2j)
    return np.column_stack([path[:, 0], way.real, way.imag, path[:, 4] + 2])


def at_stops(anchors=HALL, places=PLACES, seconds=2):
    """(time, ranges by anchor, tag, the stop's name)."""
    return [
        (time, ranges, "", f"p{k}")
        for k, place in enumerate(places)
        for time, ranges in standing(anchors, place, 10 * k, seconds, seed=k)
    ]


def stops_csv(folder, rounds, change=lambda anchor, value: value):
    rows = [(t, a, change(a, r), name) for t, ranges, _, name in rounds for a, r in ranges.items()]
    return write_csv(folder / "ranges.csv", "time,anchor,range,point", rows)


def misses(found, anchors=HALL, laid=False):
    """Each anchor's horizontal error, after the best shift and turn if `laid`."""
    ours, true = (np.array([complex(*site[a][:2]) for a in anchors]) for site in (found, anchors))
    if laid:
        ours, true = ours - ours.mean(), true - true.mean()
        ours *= np.exp(1j * np.angle(np.vdot(ours, true)))
    return np.abs(ours - true)
