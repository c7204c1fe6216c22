"""Many walking tags on one core, beside one scipy fit for each of their rounds."""

from itertools import chain
from time import process_time

import numpy as np
from common import report
from scipy.optimize import least_squares

from toa_localizer import Localizer
from toa_localizer.formats.text.read_ahead import batches

RATE, HEIGHT = 10, 1.2
# We and scipy take turns of so many rounds. After shorter ones, each would find the caches cold.
TURN = 1000
RUNS = 5  # of fifty tags, whose median counts
PAIRS = 3  # runs of 500 tags, each between two of fifty
ANCHORS = {f"A{k}": (10.0 * (k % 4), 20.0 * (k // 4), 2.5 + k % 3 / 2) for k in range(8)}
POINTS = np.array(list(ANCHORS.values()))
Round = tuple[float, dict[str, float], str]


def walks(tags: int, seconds: int) -> list[list[Round]]:
    """Each tick's rounds. The tags take turns, and walk on circles of their own at about 1 m/s."""
    rng = np.random.default_rng(0)
    centres, radii = rng.uniform(8, 12, (tags, 2)) @ (1.5, 1j), rng.uniform(3, 6, tags)
    phases, speeds = rng.uniform(0, 2 * np.pi, tags), rng.uniform(0.7, 1.3, tags)
    delays, ticks = rng.normal(0, 0.03, (tags, len(POINTS))), []
    for tick in range(seconds * RATE):
        times = (tick + np.arange(tags) / tags) / RATE
        places = centres + radii * np.exp(1j * (phases + speeds / radii * times))
        lines = np.c_[places.real, places.imag, np.full(tags, HEIGHT)][:, None] - POINTS
        ranges = np.linalg.norm(lines, axis=2) + rng.normal(delays, 0.05)
        rows = enumerate(zip(times.tolist(), ranges.tolist()))
        ticks.append([(time, dict(zip(ANCHORS, own)), f"T{k}") for k, (time, own) in rows])
    return ticks


def residuals(x: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.append(x, HEIGHT) - POINTS, axis=1) - ranges


def jacobian(x: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    lines = np.append(x, HEIGHT) - POINTS
    return lines[:, :2] / np.linalg.norm(lines, axis=1, keepdims=True)


def beside_scipy(tags: int, seconds: int, together: bool = True) -> tuple[float, float]:
    """The seconds for one round, ours and scipy's."""
    localizer, ours, peer = Localizer(ANCHORS, height=HEIGHT), 0.0, 0.0
    places = dict.fromkeys((f"T{k}" for k in range(tags)), POINTS.mean(axis=0)[:2])
    for ticks in batches(iter(walks(tags, seconds)), TURN // tags):
        start = process_time()
        for rounds in ticks:
            if together:
                fixes = localizer.add_rounds(rounds)
            else:
                fixes = [fix for own in rounds for fix in localizer.add_ranges(*own)]
        middle = process_time()
        for _, ranges, tag in chain(*ticks):
            given = (np.array(list(ranges.values())),)
            places[tag] = least_squares(residuals, places[tag], jacobian, method="lm", args=given).x
        ours, peer = ours + middle - start, peer + process_time() - middle
        assert len(fixes) == tags and np.abs(fixes[0].position[:2] - places["T0"]).max() < 1
    return ours / (tags * seconds * RATE), peer / (tags * seconds * RATE)


if __name__ == "__main__":
    runs = np.array([beside_scipy(50, 60) for _ in range(RUNS)])
    speeds, share = runs[:, 1] / runs[:, 0], 50 * RATE * np.median(runs[:, 0])
    line = f"{np.median(speeds):.2f} times scipy's speed (target 0.4; {speeds.min():.2f} to"
    line += f" {speeds.max():.2f}), on {share:.0%} of a core"
    report(np.median(speeds) >= 0.4, f"fifty tags: {line}")
    ours, peer = beside_scipy(50, 60, together=False)
    report(
        peer / ours >= 0.25, f"one tag a call: {peer / ours:.2f} times scipy's speed (target 0.25)"
    )
    costs = [[np.divide(*beside_scipy(tags, 15)) for tags in (50, 500, 50)] for _ in range(PAIRS)]
    factors = [2 * many / (before + after) for before, many, after in costs]
    line = f"each costs {np.median(factors):.2f} times what one of fifty does (limit 1.1;"
    report(np.median(factors) < 1.1, f"500 tags: {line} {min(factors):.2f} to {max(factors):.2f})")
