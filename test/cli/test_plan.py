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
from matplotlib.font_manager import fontManager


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


def test_there_is_no_position_where_too_few_anchors_are_in_reach(tmp_path):
    def plan(reach):
        options = ["--height", HEIGHT, "--max-range", reach, "-o", tmp_path / "plan.svg"]
        return command("plan", anchors_csv(tmp_path, ROOM), *options).out

    assert "0% of the floor is covered; no position anywhere" in plan(1) and "RMS" not in plan(1)
    x, y = np.meshgrid(np.linspace(0, 10, 200), np.linspace(0, 8, 200))
    heard = sum(
        np.sqrt((x - a) ** 2 + (y - b) ** 2 + (c - HEIGHT) ** 2) <= 9 for a, b, c in ROOM.values()
    )
    share = int(re.match(r"(\d+)% of the floor is covered; no position elsewhere", plan(9))[1])
    assert share == pytest.approx(100 * np.mean(heard >= 3), abs=3)
    assert "no position" in (tmp_path / "plan.svg").read_text() and "covered" not in plan(20)


def test_an_id_that_no_font_can_draw_gets_one_plain_line(tmp_path, recwarn, monkeypatch):
    anchors = dict(zip(["\u03b1", "\U00013000", "\U00013001", "D"], ROOM.values()))
    options = ["--height", HEIGHT, "-o", tmp_path / "plan.png"]
    monkeypatch.setattr(
        fontManager, "ttflist", [f for f in fontManager.ttflist if "DejaVu" in f.name]
    )
    (line,) = command("plan", anchors_csv(tmp_path, anchors), *options).err.splitlines()
    assert "no installed font" in line and not [w for w in recwarn if "Glyph" in str(w.message)]
