"""`Localizer` at 2,300 ranges a second, and the command on long recordings: time and memory."""

import os
import tempfile
from collections.abc import Iterable
from itertools import cycle, islice
from pathlib import Path
from time import process_time

import numpy as np
from common import ROUNDS, SITE, peak_megabytes, report, seconds_per_call
from estimators import with_scipy

from toa_localizer import Localizer
from toa_localizer.formats.site_file import site_yaml
from toa_localizer.simulation.robot import Moment, Scenario, simulate


def moments(seconds: float, dwell: float) -> Iterable[Moment]:
    return islice(simulate(SITE, Scenario(rate=ROUNDS, dwell=dwell)), round(seconds * ROUNDS))


def feed(
    localizer: Localizer, stream: Iterable[Moment], odometry: bool, singly: bool = False
) -> int:
    poses = 0
    for tick, m in enumerate(stream):
        if odometry and tick % 5 == 0:
            place, yaw = m.odometry
            poses += len(localizer.add_odometry(m.time, place.real, place.imag, yaw))
        if singly:
            for k, pair in enumerate(m.ranges.items()):
                poses += len(localizer.add_ranges(m.time + k / (10 * ROUNDS), [pair]))
        else:
            poses += len(localizer.add_ranges(m.time, m.ranges))
    return poses


def load() -> None:
    for name, dwell, odometry, singly, height in (
        ("standing", 3600, False, False, 0.3),
        ("driving", 0, False, False, 0.3),
        ("driving, one range a call", 0, False, True, 0.3),
        ("stop and go with odometry", 4, True, False, 0.3),
        ("stop and go, height unknown", 4, False, False, None),
    ):
        stream = list(moments(60, dwell))
        ranges = np.array(list(stream[0].ranges.values()))
        peer = (
            seconds_per_call({"": lambda r=ranges: with_scipy(SITE.positions, r)}, 5)[""] * ROUNDS
        )
        start = process_time()
        poses = feed(Localizer(SITE, height=height), stream, odometry, singly)
        share = (process_time() - start) / 60
        line = f"{name}: {share:.1%} of a core (target 15%), {poses / 60:.1f} poses a second"
        report(share < 0.15, f"Localizer {line}; scipy on every round {peer:.1%}")


def memory() -> None:
    code = "from streams import *; feed(Localizer(SITE, height=0.3), moments({}, {}), {})"
    for name, dwell in (("standing", 3600), ("stop and go with odometry", 4)):
        short, long = (
            peak_megabytes(code.format(seconds, dwell, dwell < 3600), folder=Path(__file__).parent)
            for seconds in (60, 600)
        )
        line = f"the process peaks at {short:.1f} MB in 60 s, and at {long:.1f} MB in 600 s"
        report(long < 1.02 * short, f"Localizer {name}: {line}")


def long_recordings(folder: Path) -> None:
    (folder / "anchors.yaml").write_text(site_yaml(SITE))
    lap = [m.ranges for m in simulate(SITE, Scenario(rate=100, dwell=60, stops=5))][6000:]
    figures = []
    for size in (10**6, 10**7):
        with open(folder / "ranges.csv", "w") as file:
            file.write("time,anchor,range\n")
            for tick, ranges in zip(range(size // 10), cycle(lap)):
                file.writelines(f"{tick / 100},{a},{r:.3f}\n" for a, r in ranges.items())
        options = ["locate", "ranges.csv", "--anchors", "anchors.yaml", "--height", "0.3"]
        before, code = os.times().children_user, "from toa_localizer.cli.main import main; main()"
        peak = peak_megabytes(code, *options, folder=folder)
        figures.append((os.times().children_user - before, peak))
    (short, small), (long, large) = figures
    line = f"1 million ranges {short:.1f} s and {small:.1f} MB, 10 million {long:.0f} s"
    report(large < 1.05 * small and long < 11 * short, f"locate: {line} and {large:.1f} MB")


if __name__ == "__main__":
    load()
    memory()
    with tempfile.TemporaryDirectory() as scratch:
        long_recordings(Path(scratch))
