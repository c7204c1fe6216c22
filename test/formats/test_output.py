"""No command loses what was in its output's place."""

import pytest
from helpers import HALL, anchors_csv, command, ranges_csv, standing
from walks import along, loops


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


def test_a_bag_is_kept_under_another_name(tmp_path):
    bag, before = tmp_path / "bag", []
    for seconds in (1, 2, 3):
        result = command(
            "convert", ranges_csv(tmp_path, standing(HALL, (3, 2), 0, seconds)), "-o", bag
        )
        before.append(contents(bag))
    assert "kept as bag.old2" in result.err
    assert [contents(tmp_path / name) for name in ("bag.old", "bag.old2")] == before[:2]


@pytest.mark.parametrize(
    "words, name",
    [
        ("convert -o", "mine.csv"),
        ("locate -o", "mine.csv"),
        ("track -o", "mine.tum"),
        ("track --plot", "mine.png"),
        ("track --plot", "mine.svg"),
        ("track --plot", "mine.pdf"),
        ("calibrate --height 0.3 -o", "mine.yaml"),
        ("survey --height 0.3 -o", "mine.yaml"),
    ],
)
def test_a_users_file_is_kept_and_an_earlier_result_is_replaced(tmp_path, words, name):
    output, (verb, *options) = tmp_path / name, words.split()
    output.write_text("1.000000 2.000000 3.000000 0.000000 0.100000 0.000000 0.000000 0.994987\n")
    mine, results = output.read_text(), []
    for seed in (0, 0 if verb == "convert" else 1):  # ranges may be the only copy of a live run
        rounds = (
            standing(HALL, (3, 2), 0, 1, seed=seed)
            if "height" not in words
            else along(loops(30, 2), seed=seed)
        )
        files = [ranges_csv(tmp_path, rounds), "--anchors", anchors_csv(tmp_path)]
        results.append(command(verb, *files, *options, output))
    (kept,) = tmp_path.glob("*.old*")
    assert kept.read_text() == mine and output.read_bytes() != kept.read_bytes()
    assert kept.name in results[0].err and "kept" not in results[1].err


def located(tmp_path, seed, *options):
    ranges = ranges_csv(tmp_path, standing(HALL, (3, 2), 0, 1, seed=seed))
    return command("track", ranges, "--anchors", anchors_csv(tmp_path), *options)


@pytest.mark.parametrize("option, name", [("-o", "a.csv"), ("-o", "a.tum"), ("--plot", "a.svg")])
def test_a_result_that_was_edited_is_kept(tmp_path, option, name):
    output = tmp_path / name
    located(tmp_path, 0, option, output)
    output.write_bytes(edited := output.read_bytes().replace(b"3", b"4", 1))
    assert "kept as a.old" in located(tmp_path, 1, option, output).err
    assert next(tmp_path.glob("a.old.*")).read_bytes() == edited


def test_ranges_are_kept_though_we_wrote_them(tmp_path):
    for seconds in (1, 2):
        ranges = ranges_csv(tmp_path, standing(HALL, (3, 2), 0, seconds))
        result = command("convert", ranges, "-o", tmp_path / "live.csv")
    assert "kept as live.old.csv" in result.err


def test_without_a_cache_every_earlier_result_is_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(anchors_csv(tmp_path)))  # a file, and no folder
    first, second = (located(tmp_path, seed, "-o", tmp_path / "a.csv") for seed in (0, 1))
    assert first.status == second.status == 0 and "kept as a.old.csv" in second.err
