"""The launch files, on the real `launch` where ROS 2 is installed. The wheels have none."""

import os
import signal
import subprocess

import pytest

pytest.importorskip("ros2launch", reason="needs the real ros2 launch, which the wheels lack")

from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseWithCovarianceStamped
from helpers import HALL, anchors_csv, command, drive, first_day, ranges_csv, standing
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import GetParameters
from wheeled_robot import LATCHED, START, WheeledRobot, is_near

PARENT = """
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import *
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

def ours(name, **passed):
    path = f"{get_package_share_directory('toa_localizer')}/launch/{name}.launch.py"
    source = PythonLaunchDescriptionSource(path)
    return IncludeLaunchDescription(source, launch_arguments=list(passed.items()))

def show(context):
    print("scope:", sorted(context.launch_configurations.items()), flush=True)

def generate_launch_description():
    own = dict(model="burger", rate="fast", use_sim_time="true")
    return LaunchDescription([
        *(DeclareLaunchArgument(name, default_value=text) for name, text in own.items()),
        OpaqueFunction(function=show),
        %s,
        OpaqueFunction(function=show),
    ])
"""


@pytest.fixture
def launch(probe):
    """Starts `ros2 launch` as a terminal does, in a process group of its own."""
    started = []

    def start(name, **arguments):
        words = ["toa_localizer", name if name.endswith(".py") else f"{name}.launch.py"]
        if "(" in name:  # the actions of a file that includes ours
            words = [probe.folder / "robot.launch.py"]
            words[0].write_text(PARENT % name)
        words += [f"{key}:={value}" for key, value in arguments.items()]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        process = subprocess.Popen(["ros2", "launch", *words], start_new_session=True, **output)
        started.append(process)
        return process

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)
            print(process.communicate(timeout=30)[0])


def log_of(probe, process):
    probe.until(lambda: process.poll() is not None, 90)
    log = process.communicate()[0]
    assert "Traceback" not in log, log
    return log


def stops_of(probe, namespace=""):
    return probe.collect(PoseWithCovarianceStamped, f"{namespace}/toa_localizer/stop_pose")


def place_of(message):
    return message.pose.pose.position.x, message.pose.pose.position.y


@pytest.mark.parametrize("name, place", [("demo", (2.5, 2.0)), ("replay", (3.0, 2.5))])
def test_it_runs_to_its_end(probe, launch, name, place):
    stops, table = stops_of(probe), ranges_csv(probe.folder, standing(HALL, place, 0, 3))
    own = {"stops": 1} if name == "demo" else {"bag": table, "anchors": anchors_csv(probe.folder)}
    assert "died" not in log_of(probe, launch(name, height=0.3, **own))
    assert place_of(probe.until(lambda: stops)[0]) == pytest.approx(place, abs=0.15)


def test_a_bad_anchors_file_ends_the_launch(probe, launch):
    log = log_of(probe, launch("localizer", anchors="missing.yaml", port="/dev/null"))
    assert "missing.yaml: cannot read it" in log


def test_included_twice_they_take_only_what_is_passed_and_leave_the_scope_alone(probe, launch):
    stops = [stops_of(probe, namespace) for namespace in ("/a", "/b")]
    table = ranges_csv(probe.folder, standing(HALL, (7, 6), 0, 8))
    site = str(anchors_csv(probe.folder))
    process = launch(
        "GroupAction([PushRosNamespace('a'), ours('demo', stops='1', tag_frame='a')]),"
        f"ours('replay', namespace='b', bag='{table}', anchors='{site}', height='0.3')"
    )
    names = ["use_sim_time", "model", "tag_frame"]
    a, b = (
        probe.call(GetParameters, f"/{space}/toa_localizer/get_parameters", names=names).values
        for space in "ab"
    )
    assert (a[0].bool_value, a[1].string_value, a[2].string_value) == (False, "radio", "a")
    assert (b[0].bool_value, b[1].string_value, b[2].string_value) == (True, "radio", "uwb_tag")
    assert "died" not in log_of(probe, process)
    for messages, place in zip(stops, [(2.5, 2.0), (7, 6)]):
        assert place_of(probe.until(lambda m=messages: m)[0]) == pytest.approx(place, abs=0.15)


@pytest.mark.parametrize(
    "ours, cause",
    [
        ("ours('localizer')", "must name the anchors file"),
        ("ours('replay')", "must name the recording"),
        ("GroupAction([ours('demo', params='none.yaml')])", "there is no file none.yaml"),
        ("GroupAction([ours('demo', namespace='a b')])", "not a valid namespace"),
        ("GroupAction([ours('demo', model='burger')])", "model must be one of"),
        ("GroupAction([ours('replay', bag='none', anchors='none')])", "none: cannot read it"),
    ],
)
def test_a_failure_of_ours_ends_only_what_we_started(probe, launch, ours, cause):
    robot = "ExecuteProcess(cmd=['sh', '-c', 'sleep 6; echo robot lives'], output='screen')"
    log = log_of(probe, launch(f"{robot}, {ours}"))
    before, after = (line for line in log.splitlines() if line.startswith("scope:"))
    assert cause in log and "robot lives" in log and before == after


def test_a_file_that_passes_no_site_is_told_what_it_did_not_pass(probe, launch):
    log = log_of(probe, launch("ours('localizer')", anchors=anchors_csv(probe.folder)))
    assert "must name the anchors file" in log and "which it did not pass" in log


def test_arguments_stay_text_and_win_over_the_parameter_file(probe, launch):
    file, site = probe.folder / "user.yaml", anchors_csv(probe.folder)
    file.write_text(
        "/**: {ros__parameters: {pose_rate: 5.0}}\n"
        "toa_localizer: {ros__parameters: {anchors: none.yaml, tag: mine}}\n"
    )
    launch("localizer", params=file, anchors=site, tag="4E21")
    values = probe.call(GetParameters, "/toa_localizer/get_parameters", names=["anchors", "tag"])
    assert [value.string_value for value in values.values] == [str(site), "4E21"]


def test_rviz_gets_the_parameter_files_frame_or_is_done_without(probe, launch, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(probe.folder))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    file, stops = probe.folder / "user.yaml", stops_of(probe)
    file.write_text("toa_localizer: {ros__parameters: {map_frame: hall}}")
    log = log_of(probe, launch("demo", params=file, rviz="true", stops=1))
    assert probe.until(lambda: stops)[0].header.frame_id == "hall"
    if "rviz2" in get_packages_with_prefixes():
        assert "Fixed Frame: hall" in next(probe.folder.rglob("*.rviz")).read_text()
    else:
        assert "going on without rviz" in log and "sudo apt install" in log


def test_a_bag_of_a_driver_that_is_not_installed_gives_poses(probe, launch):
    from bags import typestore, write_bag

    store = typestore({"d/msg/Far": "string anchor_id\nfloat64 range"})
    rounds, kind = standing(HALL, (3, 2.5), 1, 3), store.types["d/msg/Far"]
    messages = [("/ranges", t, kind(*item)) for t, ranges in rounds for item in ranges.items()]
    bag, stops = write_bag(probe.folder / "bag", store, messages), stops_of(probe)
    log = log_of(probe, launch("replay", bag=bag, anchors=anchors_csv(probe.folder), height=0.3))
    assert "not with ros2 bag play" in log
    assert place_of(probe.until(lambda: stops)[0]) == pytest.approx((3, 2.5), abs=0.15)


@pytest.mark.parametrize("namespace", ["", "/a"], ids=["ros2 bag play", "our player"])
def test_either_player_gives_the_commands_stops_with_the_bags_odometry(probe, launch, namespace):
    moments, site, bag = drive(stops=3), anchors_csv(probe.folder), probe.folder / "bag"
    odometry = probe.folder / "odom.csv"
    rows = [(m.time, m.odometry.place.real, m.odometry.place.imag, m.odometry.yaw) for m in moments]
    odometry.write_text("\n".join(["time,x,y,yaw", *(",".join(map(str, row)) for row in rows)]))
    table = ranges_csv(probe.folder, [(m.time, m.ranges) for m in moments])
    command("convert", table, "--odom", odometry, "-o", bag)
    expected = command("locate", bag, "--anchors", site, "--height=0.3", "--odom=odom")
    stops, own = stops_of(probe, namespace), {"namespace": namespace} if namespace else {}
    log_of(probe, launch("replay", bag=bag, anchors=site, height=0.3, rate=4, **own))
    probe.until(lambda: len(stops) == 3)
    for stop, place in zip(stops, expected.numbers("x", "y")):
        assert place_of(stop) == pytest.approx(place, abs=0.01)
    assert stops[-1].pose.covariance[35] < 0.1


@pytest.mark.parametrize("delay", [0.02, 0.06, 2.0])
@pytest.mark.parametrize("after", ["verbosity", "[simulator_node-2]: process started"])
def test_ctrl_c_is_clean_at_any_moment(probe, launch, after, delay):
    process = launch("demo")
    next(line for line in process.stdout if after in line)
    probe.spin(delay)
    os.killpg(process.pid, signal.SIGINT)
    assert "ERROR" not in log_of(probe, process)


NAV2_PARAMETERS = """
amcl:
  ros__parameters:
    alpha1: 0.2
    base_frame_id: base_link
    set_initial_pose: true
    initial_pose: {x: 0.0, y: 0.0, yaw: 0.4}
toa_localizer:
  ros__parameters:
    anchors: $(env HOME)/anchors.csv
    height: 0
    # tags: $(find-pkg-share not_installed)/tags.yaml
map_server:
  ros__parameters:
    topic_name: floor
"""


@pytest.mark.parametrize("space", ["", "/r1"])
def test_in_the_place_of_nav2s_localization(probe, launch, monkeypatch, space):
    monkeypatch.setenv("HOME", str(anchors_csv(probe.folder).parent))
    (probe.folder / "nav2.yaml").write_text(NAV2_PARAMETERS)
    (probe.folder / "map.pgm").write_bytes(b"P5 3 2 255\n" + b"\xfe" * 6)
    (probe.folder / "map.yaml").write_text(
        "{image: map.pgm, resolution: 1.0, origin: [0, 0, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    robot, own = WheeledRobot(probe, space), {"namespace": space[1:]} if space else {}
    robot.tags = {"": (0.4, 0.0, 0.3)}
    robot.mount(uwb_tag=("base_link", robot.tags[""]))
    files = {"params_file": "~/nav2.yaml", "map": "~/map.yaml"}
    launch("localization_launch.py", use_sim_time="true", **files, **own)
    assert probe.call(GetState, f"{space}/amcl/get_state").current_state.label == "active"
    robot.connect()
    robot.go(2)
    assert is_near(robot.composed(), START)
    if "nav2_map_server" in get_packages_with_prefixes():
        maps = probe.collect(OccupancyGrid, f"{space}/floor", LATCHED)
        assert probe.until(lambda: maps)[0].info.width == 3


@pytest.mark.parametrize(
    "text, cause",
    [
        ("toa_localizer: {ros__parameters: {hieght: 1}}", "did you mean height"),
        ("toa_localizer: {ros__parameters: {anchors: $(var none)}}", "'none' does not exist"),
        ("amcl: [", "not valid YAML"),
    ],
)
def test_a_bad_params_file_is_one_line(probe, launch, text, cause):
    (file := probe.folder / "nav2.yaml").write_text(text)
    assert cause in log_of(probe, launch("localization_launch.py", params_file=file))


def test_two_launches_share_a_fleet_out_and_take_the_usual_section(probe, launch):
    file = probe.folder / "site.yaml"
    values = f"anchors: {anchors_csv(probe.folder)}, height: 0.0, use_sim_time: true"
    file.write_text(f"toa_localizer: {{ros__parameters: {{{values}, share: 1-2/3}}}}")
    launch("localizer", params=file)
    launch("localizer", params=file, share="3/3")
    for number in (1, 2, 3):
        service, names = f"/toa_localizer_{number}/get_parameters", ["share", "height"]
        share, height, clock = probe.call(
            GetParameters, service, names=[*names, "use_sim_time"]
        ).values
        assert (share.string_value, height.type, clock.bool_value) == (f"{number}/3", 3, True)
    assert sum("toa_localizer" in name for name in probe.node.get_node_names()) == 3


def test_the_first_days_replay(probe, launch, monkeypatch):
    monkeypatch.chdir(probe.folder)
    *steps, (words, shown) = first_day()
    for (program, *own), text in steps:
        if program == "cat":
            (probe.folder / own[0]).write_text(text)
        elif own[0] in ("simulate", "survey"):
            assert command(*own).status == 0
    stops, arguments = stops_of(probe), dict(word.split(":=") for word in words[4:])
    assert shown.rpartition("]: ")[2] in log_of(probe, launch(words[3], rate=5, **arguments))
    assert len(stops) == 9 and place_of(stops[0]) == pytest.approx((2.5, -6), abs=0.2)


@pytest.mark.parametrize("name", ["demo", "replay"])
def test_an_imu_gives_a_heading(probe, launch, name):
    headings = probe.collect(PoseWithCovarianceStamped, "/toa_localizer/heading")
    own = {"stops": 2, "inertial": "true"}
    if name == "replay":
        anchors, ranges, imu = (
            anchors_csv(probe.folder),
            probe.folder / "r.csv",
            probe.folder / "i.csv",
        )
        assert command("simulate", anchors, "-o", ranges, "--imu", imu, "--stops", 2).status == 0
        own = {"bag": ranges, "anchors": anchors, "imu": imu, "rate": 3}
    assert "died" not in log_of(probe, launch(name, height=0.3, **own))
    assert probe.until(lambda: headings)[-1].pose.pose.orientation.z == pytest.approx(
        0.04, abs=0.15
    )
