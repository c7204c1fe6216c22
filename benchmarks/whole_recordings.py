"""The cost of long recordings and of large sites, and simulated surveys and smoothing."""

import os
import sys
import tempfile
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from common import SITE, peak_megabytes, report, seconds_per_call
from estimators import with_scipy

sys.path.append(str(Path(__file__).parents[1] / "test"))

from simulated_buildings import RobotInBuilding, SimulatedBuilding
from simulated_robots import SimulatedRobot
from simulated_runs import smoother_beside_filter
from simulated_sites import SimulatedSite
from simulated_surveys import SimulatedSurvey, SurveyOfBuilding, SurveyOfFloors, large_hall

RATE, HEARD, HEIGHT = 100, 10, 0.3  # ranges a second, from so many of the nearest anchors
SITES = {SimulatedSurvey: 70, SurveyOfBuilding: 63, SurveyOfFloors: 20}  # from seed 4000 on
RUNS = 40  # of each kind that are smoothed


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
    write(folder, radios, times, np.column_stack([x, y, np.full(len(x), HEIGHT)]))


def write(folder: Path, radios: SimulatedSite, times: np.ndarray, places: np.ndarray) -> None:
    rows = (row for part in np.array_split(places, 100) for row in radios.ranges(part))
    with open(folder / "ranges.csv", "w") as file:
        file.write("time,anchor,range\n")
        for time, row in zip(times, rows):
            file.writelines(f"{time:.1f},{a},{r:.3f}\n" for a, r in radios.named(row))
    for name, axes in (("anchors", "{},{},{}"), ("heights", ",,{2}")):
        lines = [f"{a},{axes.format(*p)}" for a, p in zip(radios.names, radios.positions)]
        (folder / f"{name}.csv").write_text("\n".join(["anchor,x,y,z", *lines]))


def cost(folder: Path, words: str) -> tuple[float, float]:
    """A command's seconds of CPU time and its megabytes, on the recording in `folder`."""
    code = "from toa_localizer.cli.main import main; assert not main()"
    options, before = [*words.split(), "ranges.csv", "--height", str(HEIGHT)], sum(os.times()[2:4])
    peak = peak_megabytes(code, *options, folder=folder)
    return sum(os.times()[2:4]) - before, peak


def peers_round() -> float:
    ranges = np.linalg.norm(SITE.positions - (5, 5, HEIGHT), axis=1)
    return seconds_per_call({"": lambda: with_scipy(SITE.positions, ranges)})[""]


def large_sites(folder: Path) -> None:
    """The cost of each anchor may double from 200 anchors to 500."""
    commands = {
        "survey": "survey --anchors heights.csv -o site.yaml",
        "calibrate": "calibrate --anchors anchors.csv -o site.yaml",
        "track": "track --anchors anchors.csv -o track.csv",
    }
    first: dict[str, tuple[float, float]] = {}
    for columns, rows in ((20, 10), (25, 20)):
        radios, times, places = large_hall(columns, rows)
        write(folder, radios, times, places)
        peer, count = len(times) * peers_round(), columns * rows
        for name, words in commands.items():
            seconds, megabytes = cost(folder, words)
            each = seconds / count, megabytes / count
            holds = all(now <= 2 * then for now, then in zip(each, first.setdefault(name, each)))
            line = f"{seconds:.0f} s and {megabytes:.0f} MB, {seconds / peer:.1f} times scipy"
            report(holds, f"{name} with {count} anchors: {line} on each round")


def costs(folder: Path) -> None:
    commands = {
        "survey": "survey --anchors heights.csv -o site.yaml",
        "track --smooth": "track --smooth --anchors anchors.csv -o track.csv",
    }
    figures: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
    for seconds in (360, 3600):
        record(folder, seconds)
        for name, words in commands.items():
            figures[name].append(cost(folder, words))
    peer = 3600 * RATE / HEARD * peers_round()
    for name, ((short, small), (long, large)) in figures.items():
        line = (
            f"an hour in {long:.0f} s and {large:.0f} MB (120 s, 1000 MB), {long / peer:.1f} times"
            f" scipy on each round; six minutes in {short:.1f} s and {small:.0f} MB"
        )
        # A tenth of the data gets a tenth of the time allowed, start-up included.
        holds = long <= 120 and large <= 1000 and short <= 12 and long < 12 * short
        report(holds, f"{name}: {line}, {long / short:.1f} times less")


def surveyed(site: SimulatedSurvey) -> list[tuple[float, bool, str]]:
    return site.score(site.run())


def honesty() -> None:
    for kind, count in SITES.items():
        sites = [kind(4000 + seed) for seed in range(count)]
        with Pool() as pool:
            scores = pool.map(surveyed, sites, 1)
        errors, held, verdicts = map(np.array, zip(*(anchor for own in scores for anchor in own)))
        refused = [site.hasty for site, own in zip(sites, scores) if not own]
        sure = errors[verdicts == "sure"]
        line = f"{count} sites, {len(refused)} refused, of which {sum(refused)} were hasty;"
        line += f" {len(errors)} anchors, median error {np.median(errors):.2f} m, {held.mean():.1%}"
        line += f" in their ellipse (90%); {len(sure)} sure, the worst {sure.max(initial=0):.2f} m"
        holds = held.mean() >= 0.9 and sure.max(initial=0) <= 0.55
        report(holds, f"{kind.__name__}: {line} off (0.55 m)")


def smoothing() -> None:
    for kind in (SimulatedSite, SimulatedRobot, SimulatedBuilding, RobotInBuilding):
        with Pool() as pool:
            runs = [kind(4000 + seed) for seed in range(RUNS)]
            ratios, coverages, misleading = np.array(pool.map(smoother_beside_filter, runs, 1)).T
        mean, worse = np.exp(np.log(ratios).mean()), np.sum(ratios > 1.25)
        line = f"{mean:.2f} of the filter's error, over 1.25 on {worse} of {RUNS} and at worst"
        line += f" {ratios.max():.1f}; {coverages.mean():.0%} held, {misleading.mean():.1%} mislead"
        report(mean < 1, f"smoothing, {kind.__name__}: {line}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        costs(Path(scratch))
        large_sites(Path(scratch))
    honesty()
    smoothing()
