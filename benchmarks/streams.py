"""`Localizer` at 2,300 ranges a second: time and memory."""

from collections.abc import Iterable
from functools import partial
from itertools import islice, pairwise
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


def differences() -> None:
    """Each anchor with the next, as in Loco's TDoA2, beside as many ranges."""
    for name, rate, dwell, size in (
        ("standing", ROUNDS, 3600, 10),
        ("driving", ROUNDS, 0, 10),
        ("driving, one a call", 40, 0, 1),
        ("driving, ten rounds a second", 10, 0, 10),
    ):
        calls: dict[str, list[tuple[float, list[tuple[object, ...]]]]] = {}
        for m in islice(simulate(SITE, Scenario(rate=rate, dwell=dwell)), 30 * rate):
            ranges = list(m.ranges.items())
            pairs = [(a, b, own - other) for (a, own), (b, other) in pairwise(ranges + ranges[:1])]
            for kind, rows in (("add_ranges", ranges), ("add_differences", pairs)):
                calls.setdefault(kind, []).extend(
                    (m.time + k / (10 * rate), rows[k : k + size]) for k in range(0, 10, size)
                )

        def run(kind: str, calls: dict = calls) -> None:
            add = getattr(Localizer(SITE, height=0.3), kind)
            for call in calls[kind]:
                add(*call)

        seconds = seconds_per_call({kind: partial(run, kind) for kind in calls}, 9)
        ratio = seconds["add_differences"] / seconds["add_ranges"]
        report(ratio <= 2, f"Localizer {name}: a difference costs {ratio:.2f} ranges (target 2)")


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
    differences()
    memory()
