"""The whole command, start-up included: beside plain scripts, and on ten million ranges."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
from common import SITE, peak_megabytes, report

from toa_localizer.arrays import Array
from toa_localizer.formats.site_file import site_yaml
from toa_localizer.simulation.robot import Scenario, simulate

HERE = Path(__file__).resolve().parent
RECORDINGS = Path(os.environ.get("TOA_RECORDINGS", HERE.parents[1] / "shared" / "recordings"))
OURS, TURNS = ["-m", "toa_localizer"], 21
# For each command, the height that scipy is told, and how many times faster we should be.
TARGETS = {
    "locate": ("", 1.5),
    "locate --height 1.3": ("", 2.5),
    "track --height 1.3": ("1.3", 1.4),
}
MAIN = "from toa_localizer.cli.main import main; assert not main()"
BARE_LOOP = """import csv, sys
def main(rows):
    next(rows)
    for row in rows: float(row[0]), float(row[2])
main(csv.reader(open(sys.argv[1])))"""


def seconds_of_runs(commands: Mapping[str, Sequence[object]], turns: int = 5) -> dict[str, Array]:
    """Python runs the commands in turn, so many times."""
    samples: dict[str, list[float]] = {name: [] for name in commands}
    for _ in range(turns):
        for name, words in commands.items():
            start = perf_counter()
            subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)
            samples[name].append(perf_counter() - start)
    return {name: np.array(own) for name, own in samples.items()}


def real_recording(folder: Path) -> None:
    """Each command runs next to its peer, as the machine's speed changes within seconds."""
    if not folder.is_dir():
        print(f"Skipped the real recording: TOA_RECORDINGS names no folder with {folder.name}.")
        return
    files = [folder / "ranges.csv", folder / "anchors.csv"]
    for name, (height, target) in TARGETS.items():
        command = [*OURS, *name.split(), files[0], "--anchors", files[1]]
        script = [HERE / "scipy_script.py", *files, *height.split()]
        ours, peer = seconds_of_runs({"ours": command, "peer": script}, TURNS).values()
        low, ratio, high = np.quantile(peer / ours, [0.25, 0.5, 0.75])
        line = f"{median(ours):.2f} s, {ratio:.2f} times as fast as scipy in {3 - bool(height)}D"
        line += f" (target {target}; quartiles"
        report(ratio >= target, f"{name} on {folder.name}: {line} {low:.2f} and {high:.2f})")


def record(path: Path, size: int) -> None:
    lap = [m.ranges for m in simulate(SITE, Scenario(rate=100, dwell=60, stops=5))][6000:]
    with open(path, "w") as file:
        file.write("time,anchor,range\n")
        for tick, ranges in zip(range(size // 10), cycle(lap)):
            file.writelines(f"{tick / 100},{a},{r:.3f}\n" for a, r in ranges.items())


def info(table: Path) -> None:
    commands = {"info": [*OURS, "info", table], "": ["-c", BARE_LOOP, table]}
    ours, bare = map(median, seconds_of_runs(commands).values())
    line = f"{ours:.2f} s, {ours / bare:.1f} times a bare loop over csv.reader (5)"
    report(ours <= 5 * bare, f"info on a million ranges: {line}")


def long_recordings(folder: Path) -> None:
    (folder / "anchors.yaml").write_text(site_yaml(SITE))
    figures: dict[str, list[tuple[float, float]]] = {}
    for size in (10**6, 10**7):
        record(folder / "ranges.csv", size)
        if size == 10**6:
            info(folder / "ranges.csv")
        for name, words in {
            "locate on a table": "locate ranges.csv --height 0.3",
            "convert to a bag": f"convert ranges.csv -o bag{size}",
            "info on the bag": f"info bag{size}",
        }.items():
            before = os.times().children_user
            peak = peak_megabytes(MAIN, *words.split(), "--anchors", "anchors.yaml", folder=folder)
            figures.setdefault(name, []).append((os.times().children_user - before, peak))
    for name, ((short, small), (long, large)) in figures.items():
        line = f"1 million ranges {short:.1f} s and {small:.1f} MB, 10 million {long:.0f} s"
        report(large < 1.1 * small, f"{name}: {line} and {large:.1f} MB")


if __name__ == "__main__":
    real_recording(RECORDINGS / "trek1000-los")
    with tempfile.TemporaryDirectory() as scratch:
        long_recordings(Path(scratch))
