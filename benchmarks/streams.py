"""`Localizer` at 2,300 ranges a second: time and memory."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from time import process_time

import numpy as np
from common import ROUNDS, SITE, peak_megabytes, report, seconds_per_call
from estimators import with_scipy

from toa_localizer import Localizer
from toa_localizer.simulation.robot import Moment, Scenario, simulate


def moments(seconds: float, dwell: float) -> Iterable[Moment]:
    return islice(simulate(SITE, Scenario(rate=ROUNDS, dwell=dwell)), round(seconds * ROUNDS))


def feed(
    localizer: Localizer, stream: Iterable[Moment], odometry: bool, singly: bool = False
) -> int:
    poses = 0
    for tick, m in enumerate(stream):
        if odometry and tick % 5 == 0:
            place, yaw, *_ = m.odometry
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


if __name__ == "__main__":
    load()
    memory()
