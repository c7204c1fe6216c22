import numpy as np
import pytest
from helpers import HALL, HEIGHT, anchors_csv, command, ranges_csv, standing, write_csv
from walks import along, loops, straight

from toa_localizer import LocalizerError
from toa_localizer.formats.tables.poses import read_odometry, read_truth


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "poses").write_text(content)
        return tmp_path / "poses"

    return save


@pytest.mark.parametrize(
    "content",
    [
        "time,x,y,yaw\n1,0.5,2,1.5707963\n",
        "Time [ms];X [cm];Y [cm];Theta [deg]\n1000;50,0;200;90\n",
        "stamp,x,y,z,qx,qy,qz,qw\n1,0.5,2,0,0,0,0.70710678,0.70710678\n",
        "# from a motion capture\n1 0.5 2 0 0 0 0.70710678 0.70710678\n",
        "%time,field.pose.pose.position.x,field.pose.pose.position.y,field.pose.pose.orientation.x,field.pose.pose.orientation.y,field.pose.pose.orientation.z,field.pose.pose.orientation.w,field.twist.twist.linear.x\n1,0.5,2,0,0,0.70710678,0.70710678,9\n",
        "__time,/uwb/range,/odom/position/x,/odom/position/y,/odom/orientation/yaw\n0.5,3.1,,,\n1,,0.5,2,1.5707963\n",
        '{"t": 1, "x": 0.5, "y": 2, "theta": 1.5707963}\n',
        "stamp:\n  secs: 1\n  nsecs: 0\nx: 0.5\ny: 2.0\ntheta: 1.5707963\n---\n",
    ],
)
def test_odometry_and_timed_truth(saved, content):
    np.testing.assert_allclose(
        [own[:4] for own in read_odometry(saved(content))], [[1, 0.5, 2, np.pi / 2]], atol=1e-6
    )
    truth = read_truth(saved(content))
    assert (truth.times[0], *truth.positions[0, :2], truth.names) == (1, 0.5, 2, None)


def test_unlabelled_degrees_are_not_taken_for_radians(saved):
    with pytest.raises(LocalizerError, match="looks like degrees"):
        list(read_odometry(saved("time,x,y,yaw\n0,0,0,10\n1,0,0,25\n")))


def odometry_with(folder, path, yaws):
    rows = np.column_stack([path[:, :3], yaws])
    return np.array(list(read_odometry(write_csv(folder / "odom.csv", "time,x,y,heading", rows))))[
        :, :4
    ]


@pytest.mark.parametrize(
    "path", [loops(8), loops(60), straight()[:, [0, 2, 1, 3, 4]] + [0, 0, 0, 0, np.pi / 2]], ids=len
)
def test_the_path_tells_degrees_from_radians(tmp_path, caplog, path):
    assert odometry_with(tmp_path, path, path[:, 4])[:, 3] == pytest.approx(path[:, 4])
    assert not caplog.text
    assert odometry_with(tmp_path, path, np.degrees(path[:, 4]))[:, 3] == pytest.approx(path[:, 4])
    assert "in degrees" in caplog.text


def test_a_robot_that_spins_as_it_slides_keeps_its_radians(tmp_path):
    spin = straight()[:, 0]
    assert odometry_with(tmp_path, straight(), spin)[:, 3] == pytest.approx(spin)


def test_a_compass_is_refused(tmp_path):
    with pytest.raises(LocalizerError, match="clockwise"):
        odometry_with(tmp_path, loops(), 90 - np.degrees(loops()[:, 4]))


def test_odometry_in_any_order(tmp_path):
    path = loops(20)
    for rows in (path[::-1], np.random.default_rng(0).permutation(path)):
        assert odometry_with(tmp_path, rows, rows[:, 4]) == pytest.approx(path[:, [0, 1, 2, 4]])


@pytest.mark.parametrize("name", ["own.csv", "own.tum"])
def test_our_own_track_serves_as_truth_and_as_odometry(tmp_path, name):
    path, site = loops(10), ["--anchors", anchors_csv(tmp_path), "--height", HEIGHT]
    command("track", ranges_csv(tmp_path, along(path)), *site, "-o", tmp_path / name)
    truth = read_truth(tmp_path / name)
    assert truth.yaws is None and truth.positions == pytest.approx(path[:, 1:4], abs=0.1)
    assert np.array(list(read_odometry(tmp_path / name)))[:, :4] == pytest.approx(
        path[:, [0, 1, 2, 4]] * [1, 1, 1, 0], abs=0.1
    )


def test_our_own_stops_hold_for_their_whole_time(tmp_path):
    ranges = ranges_csv(tmp_path, standing(HALL, (3, 2), 0, 5) + standing(HALL, (7, 6), 9, 5))
    command("locate", ranges, "--anchors", anchors_csv(tmp_path), "-o", tmp_path / "own.csv")
    found = read_truth(tmp_path / "own.csv").at(np.array([1.0, 7.0, 10.0]), ())[:, :2]
    assert found == pytest.approx(
        np.array([(3, 2), (np.nan, np.nan), (7, 6)]), abs=0.05, nan_ok=True
    )


def test_latitudes_are_no_truth(saved):
    with pytest.raises(LocalizerError, match="latitude and longitude"):
        read_truth(saved("time,lat,lon\n0,47.3,8.5\n"))


@pytest.mark.parametrize("read", [read_truth, lambda path: list(read_odometry(path))])
@pytest.mark.parametrize("row, word", [("{0},{0},2,,0.5", "'z' is empty"), ("{0},{0},2,1,", "yaw")])
def test_an_empty_column_is_said(saved, caplog, read, row, word):
    read(saved("\n".join(["time,x,y,z,yaw", *(row.format(k) for k in range(3))])))
    assert len(caplog.messages) == 1 and word in caplog.text and "empty" in caplog.text


@pytest.mark.parametrize("form", ["gt_{}", "{}_true", "Vicon Pos {}", "mocap.position.{}"])
def test_the_coordinates_may_carry_their_sources_name(saved, form):
    header = ",".join(["time", "acc_x", "acc_y", *map(form.format, "xyz")])
    assert read_truth(saved(f"{header}\n0,8,9,1,2,3\n")).positions.tolist() == [[1, 2, 3]]


def test_of_two_poses_in_a_table_one_is_chosen_by_option(saved):
    path = saved("time,uwb_x,uwb_y,uwb_yaw,gt_x,gt_y,gt_yaw\n0,8,9,1,1,2,0.5\n")
    with pytest.raises(LocalizerError, match=r"both 'uwb_x' and 'gt_x'.*--truth-field"):
        read_truth(path)
    truth = read_truth(path, field="gt_x")
    assert (truth.positions.tolist(), truth.yaws.tolist()) == ([[1, 2]], [0.5])
    assert list(read_odometry(path, field="uwb_x")) == [pytest.approx((0, 8, 9, 1, 0, 0, 0))]
