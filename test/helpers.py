"""Sites, simulated ranges and the command, as the tests use them."""

import csv
import io
import os
import re
import sys
from contextlib import redirect_stderr, redirect_stdout
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from toa_localizer.cli.main import main
from toa_localizer.radio.site import Site
from toa_localizer.simulation.robot import Scenario, simulate

ROOT = Path(__file__).resolve().parents[1]
RECORDINGS = Path(os.environ.get("TOA_RECORDINGS", ROOT.parent / "shared" / "recordings"))
needs_recordings = pytest.mark.skipif(
    not RECORDINGS.is_dir(), reason="no real recordings: TOA_RECORDINGS names their folder"
)

HALL = {
    "A1": (0.0, 0.0, 2.4),
    "A2": (10.0, 0.0, 2.0),
    "A3": (10.0, 8.0, 2.6),
    "A4": (0.0, 8.0, 2.1),
    "A5": (5.0, 0.0, 2.8),
    "A6": (5.0, 8.0, 2.2),
}
ROOM = {name: HALL[name] for name in ("A1", "A2", "A3", "A4")}
HEIGHT = 0.3
CHI2_95 = {1: 3.841, 2: 5.991, 3: 7.815}


def points(anchors):
    return np.array(list(anchors.values()), float)


def distances(anchors, place):
    """To a place at `HEIGHT`, unless it has a z of its own."""
    table = points(anchors)
    return np.linalg.norm(table - [*place, HEIGHT][: table.shape[1]], axis=1)


def standing(anchors, place, start, seconds, rate=10, noise=0.03, seed=0):
    """(time, ranges by anchor) for a tag at rest."""
    random, exact = np.random.default_rng(seed), distances(anchors, place)
    return [
        (start + tick / rate, dict(zip(anchors, exact + noise * random.normal(size=len(exact)))))
        for tick in range(round(seconds * rate))
    ]


def feed(localizer, rounds, tag=""):
    return [fix for time, ranges in rounds for fix in localizer.add_ranges(time, ranges, tag)]


def stops_of(localizer, rounds):
    return [fix for fix in feed(localizer, rounds) + localizer.finish() if fix.final]


def drive(**scenario):
    return list(simulate(Site.of(HALL), Scenario(**scenario)))


def error(fix, place):
    return float(np.linalg.norm(fix.position[: len(place)] - np.array(place)))


def holds(fix, place):
    """Whether the 95% ellipse, in as many dimensions as `place` has, holds it."""
    n = len(place)
    miss = fix.position[:n] - np.array(place)
    return bool(miss @ np.linalg.solve(fix.covariance[:n, :n], miss) < CHI2_95[n])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def write_csv(path, header, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])
    return path


def anchors_csv(folder, anchors=HALL):
    return write_csv(folder / "anchors.csv", "anchor,x,y,z", [(a, *p) for a, p in anchors.items()])


def floor_plan_yaml(folder, origin="[-1, -1, 0]"):
    """A hall of 22 x 16 m with two racks, as Nav2's map_saver writes it."""
    shades = np.pad(np.full((154, 214), 254, np.uint8), 3)
    shades[58:62, 60:160] = shades[98:102, 60:160] = shades[:30, :30] = 0
    (folder / "map.pgm").write_bytes(b"P5\n220 160\n255\n" + shades.tobytes())
    lines = "image: map.pgm", "mode: trinary", "resolution: 0.1", f"origin: {origin}", "negate: 0"
    (folder / "map.yaml").write_text(
        "\n".join([*lines, "occupied_thresh: 0.65", "free_thresh: 0.25"])
    )
    return folder / "map.yaml"


def ranges_csv(folder, rounds):
    rows = [(f"{t:.3f}", a, f"{r:.4f}") for t, ranges in rounds for a, r in ranges.items()]
    return write_csv(folder / "ranges.csv", "time,anchor,range", rows)


def differences_csv(folder, rounds, sign=1):
    """Each anchor's range less that of the one before it."""
    rows = [
        (f"{time:.3f}", a, b, f"{sign * (ranges[a] - ranges[b]):.4f}")
        for time, ranges in rounds
        for b, a in pairwise(ranges)
    ]
    return write_csv(folder / "differences.csv", "time,anchor,reference,difference", rows)


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))

    def numbers(self, *columns):
        return np.array([[float(row[column]) for column in columns] for row in self.rows])


def first_day():
    """The words of each command of docs/first-day.md, with what the page says that it prints."""
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / "docs/first-day.md").read_text(), re.S)
    steps = [step.partition("\n") for step in re.split(r"(?m)^\$ ", "".join(blocks))[1:]]
    return [(line.split(), shown) for line, _, shown in steps]


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    if "needs the package rosbags" in err.getvalue() and "rosbags" not in sys.modules:
        pytest.importorskip("rosbags")
    return Result(status, out.getvalue(), err.getvalue())
