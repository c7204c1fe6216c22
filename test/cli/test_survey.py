import numpy as np
import pytest
from bags import typestore, write_bag
from helpers import HALL, HEIGHT, anchors_csv, command, ranges_csv, standing, write_csv
from simulated_surveys import SurveyOfFloors
from walks import HEIGHTS, along, at_stops, loops, misses, odometry_of, stops_csv, straight

from toa_localizer.cli.plots.maps import plot_survey
from toa_localizer.formats.site_file import read_site
from toa_localizer.survey.anchors import surveyor


def survey(folder, ranges, *options):
    heights = write_csv(folder / "heights.csv", "anchor,z", HEIGHTS.items())
    site = ["--anchors", heights, "--height", HEIGHT, "-o", folder / "site.yaml"]
    return command("survey", ranges, *site, *options)


def written(folder):
    site = read_site(folder / "site.yaml")
    return dict(zip(site.ids, site.positions))


def test_a_survey_prints_draws_and_writes_what_the_other_commands_take(tmp_path):
    ranges = stops_csv(tmp_path, at_stops())
    result = survey(tmp_path, ranges, "--by", "point", "--plot", tmp_path / "site.svg")
    assert result.status == 0 and "mirror image" in result.err
    header, *rows, radios = result.out.splitlines()
    assert "sd x" in header and radios.startswith("radios:") and len(rows) == len(HALL)
    for name, *numbers, verdict in map(str.split, rows):
        assert np.array(numbers[:3], float) == pytest.approx(written(tmp_path)[name], abs=1e-3)
        assert 0.02 < float(numbers[3]) < 0.2 and verdict == "sure"
    assert misses(written(tmp_path)).max() < 0.1
    assert "stops" in (tmp_path / "site.svg").read_text()
    site = ["--anchors", tmp_path / "site.yaml", "--height", HEIGHT]
    assert len(command("locate", ranges, *site, "--by", "point").rows) == 14
    assert command("plan", *site[1:], "-o", tmp_path / "plan.png").status == 0


def test_odometry_from_a_table(tmp_path):
    odometry = write_csv(tmp_path / "odom.csv", "time,x,y,yaw", odometry_of(loops(40)))
    result = survey(tmp_path, ranges_csv(tmp_path, along(loops(40))), "--odom", odometry)
    assert misses(written(tmp_path)).max() < 0.25 and "mirror" not in result.err


def test_a_path_from_slam_in_the_same_bag_gives_the_maps_frame(tmp_path):
    store = typestore({"d/msg/Ranging": "string anchor\nfloat64 distance"})
    new = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    messages = []
    for (time, x, y, *_), (_, ranges) in zip(loops() + [0, 20, -7, 0, 0], along(loops())):
        stamp = new["Time"](100 + int(time), round(time % 1 * 1e9))
        pose = new["Pose"](new["Point"](x, y, 0.0), new["Quaternion"](0.0, 0.0, 0.0, 1.0))
        stamped = new["PoseStamped"](new["Header"](stamp, "map"), pose)
        messages.append(("/pose", 100 + time, stamped))
        messages += [("/uwb", 100 + time, new["Ranging"](*item)) for item in ranges.items()]
    bag = write_bag(tmp_path / "bag", store, messages)
    assert "which has /pose" in survey(tmp_path, bag, "--truth", "/slam").err
    assert survey(tmp_path, bag, "--truth", "/pose").status == 0
    assert misses({a: own - [20, -7, 0] for a, own in written(tmp_path).items()}).max() < 0.1


def test_a_straight_walk_writes_nothing_and_says_what_to_record(tmp_path):
    (tmp_path / "site.yaml").write_text("old")
    result = survey(tmp_path, ranges_csv(tmp_path, along(straight())))
    assert (
        result.status == 1 and "in doubt: A" in result.err and "record off the line" in result.err
    )
    assert (tmp_path / "site.yaml").read_text() == "old"


def test_ctrl_c_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    ranges = ranges_csv(tmp_path, along(loops(10)))
    (tmp_path / "site.yaml").write_text("old")
    monkeypatch.setattr(surveyor, "Uncertainty", interrupt)
    assert survey(tmp_path, ranges).status == 130 and (tmp_path / "site.yaml").read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} == {"ranges.csv", "heights.csv", "site.yaml"}


@pytest.mark.parametrize("words", ["locate", "track", "track --smooth"])
def test_the_anchors_uncertainty_reaches_the_covariance(tmp_path, words):
    ranges = ranges_csv(
        tmp_path, standing(HALL, (3, 2), 0, 3) if words == "locate" else along(loops(6))
    )
    lines = [f"{a}: {{position: {list(p)}, position_error: 0.4}}" for a, p in HALL.items()]
    (tmp_path / "site.yaml").write_text("\n".join(lines))
    exact, rough = (
        command(*words.split(), ranges, "--anchors", site, "--height", HEIGHT)
        .numbers("cov_xx", "cov_yy")[-1]
        .sum()
        for site in (anchors_csv(tmp_path), tmp_path / "site.yaml")
    )
    # Six anchors all round, each off by 0.4 m, put a pose off by about 0.4 * sqrt(4 / 6).
    assert 0.25 < (rough - exact) ** 0.5 < 0.6


def test_floors_are_drawn_apart(tmp_path):
    plot_survey(tmp_path / "site.svg", SurveyOfFloors(2).run())
    assert all(f"floor {k} of 2" in (tmp_path / "site.svg").read_text() for k in (1, 2))
