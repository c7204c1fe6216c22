"""`survey` and `track --smooth` on an hour and on six minutes, and surveys of simulated sites."""

import os
import sys
import tempfile
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from common import SITE, peak_megabytes, report, seconds_per_call
from estimators import with_scipy

sys.path.append(str(Path(__file__).parents[1] / "test"))

from simulated_sites import SimulatedSite
from simulated_surveys import SimulatedSurvey

RATE, HEARD, HEIGHT = 100, 10, 0.3  # ranges a second, from so many of the nearest anchors
SITES = range(2000, 2200)


def record(folder: Path, seconds: int) -> None:
    """A walk at 1 m/s that sweeps a hall of 30 anchors in six minutes, and then comes again."""
    random = np.random.default_rng(0)
    plan = np.array([(x, y) for x in range(6) for y in range(5)]) * 8.0
    positions = np.column_stack(
        [plan + random.normal(0, 0.5, plan.shape), random.uniform(2, 4, 30)]
    )
    radios = SimulatedSite(1, positions)
    radios.heard, times = HEARD, np.arange(0, seconds, HEARD / RATE)
    x, y = 20 + 19 * np.sin(times / 57), 16 + 15 * np.sin(times / 11.3)
    rows = radios.ranges(np.column_stack([x, y, np.full(len(x), HEIGHT)]))
    with open(folder / "ranges.csv", "w") as file:
        file.write("time,anchor,range\n")
        for time, row in zip(times, rows):
            file.writelines(f"{time:.1f},{a},{r:.3f}\n" for a, r in radios.named(row))
    for name, axes in (("anchors", "{},{},{}"), ("heights", ",,{2}")):
        lines = [f"{a},{axes.format(*p)}" for a, p in zip(radios.names, positions)]
        (folder / f"{name}.csv").write_text("\n".join(["anchor,x,y,z", *lines]))


def costs(folder: Path) -> None:
    commands = {
        "survey": "survey --anchors heights.csv -o site.yaml",
        "track --smooth": "track --smooth --anchors anchors.csv -o track.csv",
    }
    figures: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
    for seconds in (360, 3600):
        record(folder, seconds)
        for name, words in commands.items():
            code = "from toa_localizer.cli.main import main; assert not main()"
            options = [*words.split(), "ranges.csv", "--height", str(HEIGHT)]
            before = sum(os.times()[2:4])
            peak = peak_megabytes(code, *options, folder=folder)
            figures[name].append((sum(os.times()[2:4]) - before, peak))
    ranges = np.linalg.norm(SITE.positions - (5, 5, HEIGHT), axis=1)
    rounds = 3600 * RATE / HEARD
    peer = rounds * seconds_per_call({"": lambda: with_scipy(SITE.positions, ranges)})[""]
    for name, ((short, small), (long, large)) in figures.items():
        line = (
            f"an hour in {long:.0f} s and {large:.0f} MB (120 s, 1000 MB), {long / peer:.1f} times"
            f" scipy on each round; six minutes in {short:.1f} s and {small:.0f} MB"
        )
        # A tenth of the data gets a tenth of the time allowed, start-up included.
        holds = long <= 120 and large <= 1000 and short <= 12 and long < 12 * short
        report(holds, f"{name}: {line}, {long / short:.1f} times less")


def surveyed(seed: int) -> list[tuple[float, bool, str]]:
    site = SimulatedSurvey(seed)
    return site.score(site.run())


def honesty() -> None:
    with Pool() as pool:
        sites = pool.map(surveyed, SITES, 1)
    errors, held, verdicts = map(np.array, zip(*(anchor for site in sites for anchor in site)))
    refused = [SimulatedSurvey(seed).hasty for seed, site in zip(SITES, sites) if not site]
    sure = errors[verdicts == "sure"]
    line = f"{len(sites)} sites, {len(refused)} refused, of which {sum(refused)} were hasty;"
    line += f" {len(errors)} anchors, median error {np.median(errors):.2f} m, {held.mean():.1%}"
    line += f" in their ellipse (90%); {len(sure)} sure, the worst {sure.max():.2f} m off (1 m)"
    report(held.mean() >= 0.9 and sure.max() <= 1, line)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        costs(Path(scratch))
    honesty()
