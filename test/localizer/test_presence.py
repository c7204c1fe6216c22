"""A fleet as sites have it: tags come and go, sleep, and lie at many heights."""

import pytest
from helpers import HALL, HEIGHT, anchors_csv, command, distances, standing, write_csv

from toa_localizer import Localizer, LocalizerError
from toa_localizer.localizer import intake

HIGH = {name: (x, y, z + 3) for name, (x, y, z) in HALL.items()}
RANGES = dict(zip(HALL, distances(HALL, (3, 2))))


def present(localizer):
    return [report.tag for report in localizer.diagnostics().tags]


def test_the_limit_counts_the_tags_that_are_present(monkeypatch):
    monkeypatch.setattr(intake, "MAX_TAGS", 8)
    localizer = Localizer(HALL, height=HEIGHT)
    fixes = localizer.add_rounds([(60.0 * n, RANGES, f"v{n}") for n in range(40)])
    assert len({fix.tag for fix in fixes if not fix.final}) == 40
    assert present(localizer) == ["v0", *(f"v{n}" for n in range(34, 40))]
    localizer.finish()
    assert present(localizer) == ["v0"]


def test_a_full_site_says_so_and_takes_new_tags_once_the_old_have_left(monkeypatch):
    monkeypatch.setattr(intake, "MAX_TAGS", 3)
    localizer = Localizer(HALL, height=HEIGHT, tag_timeout=10)
    localizer.add_rounds([(0, RANGES, tag) for tag in "abc"])
    placed = [bool(localizer.add_ranges(time, RANGES, "d")) for time in range(20)]
    assert not any(placed[:10]) and placed[-1]
    assert "3 tags are present" in localizer.diagnostics().hints[0]


def test_a_tag_that_leaves_hands_in_its_stop():
    localizer = Localizer(HALL, height=HEIGHT, tag_timeout=10)
    for time, ranges in standing(HALL, (3, 2), 0, 3):
        localizer.add_rounds([(time, ranges, "first"), (time, ranges, "second")])
    assert not localizer.wait(9)
    assert [(fix.tag, fix.final) for fix in localizer.wait(11)] == [("second", True)]


def test_neither_a_stray_stamp_nor_another_clock_retires_a_tag():
    localizer = Localizer(HALL, height=HEIGHT, tag_timeout=10)
    for time in range(30):
        late = 1e9 if time == 15 else time
        localizer.add_rounds([(time, RANGES, "a"), (time + 5000, RANGES, "b"), (late, RANGES, "c")])
        assert present(localizer) == ["a", "b", "c"]


def pallets(folder, times, heights):
    rows = [
        (time, tag, anchor, round(metres + 0.01 * (k % 3), 3))
        for k, time in enumerate(times)
        for tag, z in heights.items()
        for anchor, metres in zip(HIGH, distances(HIGH, (2, 2, z)))
    ]
    return (
        write_csv(folder / "ranges.csv", "time [s],tag,anchor,range", rows),
        "--anchors",
        anchors_csv(folder, HIGH),
    )


@pytest.mark.parametrize(
    "times, outage",
    [
        (range(0, 70, 10), ""),
        ([0, 10, 20, 60, 70, 80], "no pose for 40 s: no ranges came (tag p)"),
        ([*range(10), *range(19, 30)], "no pose for 10 s: no ranges came (tag p)"),
    ],
    ids=["sleeps", "oversleeps", "drops out"],
)
def test_a_tags_sleep_is_no_outage(tmp_path, times, outage):
    result = command("track", *pallets(tmp_path, times, {"p": 1.2}), "--height", 1.2)
    assert result.err.removeprefix("toa-localizer: ").strip() == outage


def test_a_wrong_height_is_not_blamed_on_calibration(tmp_path):
    result = command("track", *pallets(tmp_path, range(10), {"top": 3.6}), "--height", 1.2)
    assert "tag top" in result.err and "--tag-heights" in result.err
    assert "calibrate" not in result.rows[-1]["status"]


@pytest.mark.parametrize(
    "words", [["track"], ["track", "--smooth"], ["locate"], ["locate", "--by", "time"]]
)
def test_each_tag_has_its_own_height(tmp_path, words):
    heights = {"low": 0.15, "usual": 1.2, "top": 3.6}
    table = write_csv(tmp_path / "heights.csv", "tag,z", [("low", 0.15), ("top", 3.6)])
    files = pallets(tmp_path, [k / 2 for k in range(10)], heights)
    rows = command(*words, *files, "--height", 1.2, "--tag-heights", table).rows
    assert {(row["tag"], float(row["z"]), row["status"]) for row in rows} == {
        (*own, "ok") for own in heights.items()
    }
    assert [float(row["x"]) for row in rows] == pytest.approx([2] * len(rows), abs=0.05)


@pytest.mark.parametrize(
    "anchors, tags, height, cause",
    [
        (HALL, {"T": (0, 0, 0)}, 1, "independent tags"),
        ({name: place[:2] for name, place in HALL.items()}, None, 1, "with a z"),
        (HALL, None, "high", "height of tag 'T'"),
    ],
)
def test_heights_that_cannot_be_used_are_refused(anchors, tags, height, cause):
    with pytest.raises(LocalizerError, match=cause):
        Localizer(anchors, tags, tag_heights={"T": height})
