"""`locate` and `track`."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import (
    HALL,
    HEIGHT,
    ROOT,
    anchors_csv,
    command,
    distances,
    drive,
    ranges_csv,
    standing,
    write_csv,
)

PLACES = [(3.0, 2.5), (7.0, 6.0)]
HEADER = "time,start,tag,x,y,z,yaw,cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz,cov_yaw"
HEADER += ",ranges,anchors,status"


@pytest.fixture
def site(tmp_path):
    return ["--anchors", anchors_csv(tmp_path), "--height", HEIGHT]


@pytest.fixture
def stops(tmp_path):
    return ranges_csv(tmp_path, standing(HALL, PLACES[0], 0, 4) + standing(HALL, PLACES[1], 4, 4))


@pytest.fixture
def driven(tmp_path):
    moments = drive(stops=2, rate=10)
    odometry = [
        (f"{m.time:.3f}", m.odometry.place.real, m.odometry.place.imag, m.odometry.yaw)
        for m in moments
    ]
    return ranges_csv(tmp_path, [(m.time, m.ranges) for m in moments]), write_csv(
        tmp_path / "odom.csv", "time,x,y,yaw", odometry
    )


def test_locate_prints_one_row_a_stop(site, stops):
    result = command("locate", stops, *site)
    assert result.out.splitlines()[0] == HEADER and result.err == ""
    np.testing.assert_allclose(result.numbers("x", "y"), PLACES, atol=0.03)
    assert result.numbers("start", "time", "ranges").tolist() == [[0, 3.9, 240], [4, 7.9, 240]]


def test_a_2d_site_leaves_z_empty(tmp_path):
    flat = {name: place[:2] for name, place in HALL.items()}
    ranges = ranges_csv(tmp_path, standing(flat, PLACES[0], 0, 1))
    (row,) = command("locate", ranges, "--anchors", anchors_csv(tmp_path, flat)).rows
    assert [name for name, cell in row.items() if not cell] == [
        "tag",
        "z",
        "yaw",
        "cov_xz",
        "cov_yz",
        "cov_zz",
        "cov_yaw",
    ]


@pytest.mark.parametrize("model", ["radio", "paper"])
@pytest.mark.parametrize(
    "method", ["bias-eli", "noise-est", "w-bias-eli-lin", "aw-bias-eli-lin", "s-ls"]
)
def test_every_method_can_be_chosen(site, stops, method, model):
    result = command("locate", stops, *site, "--method", method, "--model", model)
    np.testing.assert_allclose(result.numbers("x", "y"), PLACES, atol=0.03)


def test_groups_keep_their_labels_as_text_and_a_failed_one_says_why(tmp_path, site):
    rows = [(a, r, "=1+1", "$\\bad$") for a, r in zip(HALL, distances(HALL, PLACES[0]))] + [
        ("A1", 2, "007", "t")
    ]
    table = write_csv(tmp_path / "r.csv", "anchor,range,spot,tag", rows)
    good, failed = command(
        "locate", table, *site, "--by", "spot", "--plot", tmp_path / "p.svg"
    ).rows
    assert (good["spot"], good["x"], failed["spot"], failed["x"]) == (
        "'=1+1",
        "3.000000",
        "007",
        "",
    )
    assert "too few anchors" in failed["status"] and (tmp_path / "p.svg").stat().st_size > 1000


def test_track_uses_no_future_range(site, driven):
    ranges, odometry = driven
    whole = command("track", ranges, *site, "--odom", odometry).rows
    ranges.write_text("".join(ranges.read_text().splitlines(True)[: 1 + 6 * 80]))
    assert command("track", ranges, *site, "--odom", odometry).rows[:80] == whole[:80]
    assert whole[0]["yaw"] == "" and whole[79]["yaw"] != ""


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_bag_gives_the_poses_of_its_table(tmp_path, site, driven, storage):
    (ranges, odometry), bag = driven, tmp_path / "bag"
    for _ in range(2):  # the second run replaces the first bag
        assert (
            command("convert", ranges, "--odom", odometry, "-o", bag, "--format", storage).status
            == 0
        )
    columns = ("time", "x", "y", "cov_xx")
    expected = command("track", ranges, *site, "--odom", odometry).numbers(*columns)
    np.testing.assert_allclose(
        command("track", bag, *site, "--odom", "/odom").numbers(*columns), expected, atol=2e-6
    )


def test_tum_lines(tmp_path, site, stops):
    assert command("locate", stops, *site, "-o", tmp_path / "poses.tum").status == 0
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "poses.tum")[0], [3.9, 3, 2.5, 0.3, 0, 0, 0, 1], atol=0.03
    )


def test_options_win_over_the_config(tmp_path, site, stops):
    (tmp_path / "p.yaml").write_text(
        f"/**:\n  ros__parameters:\n    anchors: {site[1]}\n    height: 1\n"
    )
    for options, z in (([], 1.0), (["--height", 0.3], 0.3)):
        assert (
            command("locate", stops, "--config", tmp_path / "p.yaml", *options).numbers("z")[0] == z
        )


def test_standard_input(site, stops):
    arguments = [sys.executable, "-m", "toa_localizer", "locate", "-", *map(str, site)]
    piped = subprocess.check_output(arguments, input=stops.read_text(), text=True, cwd=ROOT)
    assert piped == command("locate", stops, *site).out


@pytest.mark.parametrize(
    "options, cause",
    [
        (["--unit", "mm"], "1000 times too short"),
        (["--min-stop", 60], "never stood for 60 s"),
        (["--by", "spot"], "no column 'spot'"),
        (["--odom", "missing.csv"], "missing.csv: cannot read it"),
    ],
)
def test_a_failure_is_one_line_and_leaves_the_output_alone(tmp_path, site, stops, options, cause):
    output = tmp_path / "out.csv"
    output.write_text("earlier")
    result = command("locate", stops, *site, *options, "-o", output)
    assert result.status == 1 and cause in result.err and result.err.count("\n") == 1
    assert output.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    "words, cause",
    [
        ("locate --sigma -1", "sigma must be a number from"),
        ("locate --side up", "side must be one of"),
        ("track --rate fast", "rate must be a number"),
        ("locate --plot picture.doc", "name the picture"),
        ("locate -o poses.xlsx", "cannot write xlsx"),
        ("track -o poses.json", "cannot write json"),
        ("survey -o site.csv", "name the output *.yaml"),
        ("locate --by point --odom odom.csv", "give one of them"),
    ],
)
def test_a_wrong_command_line_has_the_status_2(tmp_path, monkeypatch, site, stops, words, cause):
    monkeypatch.chdir(tmp_path)
    result = command(*words.split(), stops, *site)
    assert result.status == 2 and cause in result.err and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("name", ["locate", "track"])
@pytest.mark.parametrize(
    "site_unit, range_unit, cause",
    [
        (0.3048, 1, "positions look like feet"),
        (1, 0.3048, "ranges look like feet"),
        (1, 0.0254, "ranges look like inches"),
        (0.0254, 1, "positions look like inches"),
    ],
)
def test_feet_and_inches_are_named_and_give_no_pose(tmp_path, name, site_unit, range_unit, cause):
    anchors = anchors_csv(tmp_path, {a: np.divide(own, site_unit) for a, own in HALL.items()})
    rounds = standing(HALL, PLACES[0], 0, 0.5)
    rounds = [(t, {a: r / range_unit for a, r in own.items()}) for t, own in rounds]
    result = command(name, ranges_csv(tmp_path, rounds), "--anchors", anchors, "--height", HEIGHT)
    assert result.status == 1 and cause in result.err and "toa-localizer info" in result.err


@pytest.mark.parametrize("seed", range(4))
def test_no_pose_comes_from_zero_anchors(tmp_path, site, seed):
    values = np.random.default_rng(seed).uniform(20, 90, 6) * [1, 0.02, 1, 0.02, 1, 0.02]
    rounds = [(k / 10, dict(zip(HALL, values + k % 3 / 50))) for k in range(30)]
    for name in ("locate", "track"):
        result = command(name, ranges_csv(tmp_path, rounds), *site)
        rows = [] if result.status else result.rows
        assert all(row["anchors"] != "0" and row["status"] != "ok" for row in rows if row["x"])


def test_odometry_on_another_clock_is_named(tmp_path, site, stops):
    odometry = write_csv(tmp_path / "odom.csv", "time,x,y,yaw", [(-9, 0, 0, 0), (-8, 1, 0, 0)])
    assert "not in time with the ranges" in command("track", stops, *site, "--odom", odometry).err


def test_no_output_overwrites_an_input_or_a_folder(tmp_path, site, stops):
    (tmp_path / "link.csv").symlink_to(stops)
    (tmp_path / "photos").mkdir()
    (tmp_path / "photos" / "a.jpg").touch()
    before = stops.read_text()
    for output in (stops, site[1], tmp_path / "link.csv"):
        assert "would overwrite" in command("locate", stops, *site, "-o", output).err
    assert "would overwrite" in command("convert", stops, "-o", tmp_path, "--format", "mcap").err
    assert "something else" in command("convert", stops, "-o", tmp_path / "photos").err
    assert stops.read_text() == before and (tmp_path / "photos" / "a.jpg").exists()


def test_an_initial_yaw_is_used_until_the_drive_overrules_it(site, driven):
    ranges, odometry = driven
    result = command("track", ranges, *site, "--odom", odometry, "--initial-yaw=-2")
    plain = command("track", ranges, *site, "--odom", odometry).rows
    assert float(result.rows[5]["yaw"]) == -2 and not plain[5]["yaw"]
    assert result.rows[-1] == plain[-1] and "the ranges have overruled it" in result.err
    assert "only --odom" in command("locate", ranges, *site, "--initial-yaw=1").err


def test_the_poses_before_a_fault_in_a_long_file_are_printed(tmp_path, site):
    path = ranges_csv(tmp_path, standing(HALL, PLACES[0], 0, 20, rate=500))
    whole = command("track", path, *site)
    with path.open("a") as file:
        file.write("01/02/2024 10:00:00,A1,4.0\n" * 2)
    result = command("track", path, *site)
    assert result.status == 1 and "line 60002" in result.err
    assert len(whole.rows) > 300 and result.out.splitlines() == whole.out.splitlines()
