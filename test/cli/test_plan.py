import re

import numpy as np
import pytest
from helpers import (
    HALL,
    HEIGHT,
    ROOM,
    anchors_csv,
    command,
    rms,
    standing,
    write_csv,
)


def test_the_plan_predicts_the_error(tmp_path):
    area = ["--area", 2.99, 2.49, 3.01, 2.51, "--model", "paper", "--sigma", 0.2]
    result = command(
        "plan", anchors_csv(tmp_path), "--height", HEIGHT, *area, "-o", tmp_path / "plan.png"
    )
    rows = [
        (a, r, n)
        for n, (_, own) in enumerate(standing(HALL, (3, 2.5), 0, 40, noise=0.2))
        for a, r in own.items()
    ]
    options = ["--anchors", tmp_path / "anchors.csv", "--height", HEIGHT, "--by", "n", *area[5:]]
    found = command(
        "locate", write_csv(tmp_path / "r.csv", "anchor,range,n", rows), *options
    ).numbers("x", "y")
    predicted = float(re.search(r"median ([\d.]+) m", result.out)[1])
    assert predicted == pytest.approx(rms(np.linalg.norm(found - (3, 2.5), axis=1)), rel=0.1)
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_the_plan_warns_and_places_the_missing_anchor(tmp_path):
    def plan(anchors, *options):
        return command(
            "plan", anchors_csv(tmp_path, anchors), "-o", tmp_path / "plan.png", *options
        )

    assert "flat" in plan(ROOM).err and plan(ROOM, "--height", 0.3).err == ""
    assert "collinear" in plan({a: HALL[a] for a in ("A1", "A5", "A2")}, "--height", 0.3).err
    three = plan({a: HALL[a] for a in ("A1", "A2", "A4")}, "--height", 0.3)
    x, y = map(float, re.search(r"at \(([\d.]+), ([\d.]+)", three.out).groups())
    assert x > 7 and y > 6
