import pytest
from bags import typestore, write_bag

from toa_localizer.formats.bags.metadata import Metadata, read_metadata
from toa_localizer.formats.bags.playback import obstacle, odometry_topic, play_options

OURS, ODOMETRY = "toa_localizer/msg/RangeArray", "nav_msgs/msg/Odometry"
BAG = Metadata(8, "sqlite3", "", [], {"/ranges": OURS, "/uwb/a": "d/msg/Far", "/odom": ODOMETRY})


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A prefix with the files by which a ROS installation names its packages and types."""

    def add(*names):
        for name in names:
            path = f"{name}.idl" if "/" in name else f"ament_index/resource_index/packages/{name}"
            (tmp_path / "share" / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "share" / path).touch()

    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", "humble")
    add("ros2bag", "rosbag2_storage_default_plugins", OURS)
    return add


@pytest.mark.usefixtures("install")
@pytest.mark.parametrize(
    "changes, topic, namespace, cause",
    [
        ({}, "", "", ""),
        ({}, "/ranges", "/robot", ""),
        ({}, "", "/robot", "the bag has no /robot/ranges"),
        ({}, "uwb/{anchor}", "", "d/msg/Far is not installed"),
        ({"types": {"/uwb": OURS}}, "", "", "the bag has no /ranges"),
        ({"storage": "mcap"}, "", "", "rosbag2_storage_mcap is not installed"),
        ({"compression": "zstd"}, "", "", "rosbag2_compression_zstd is not installed"),
        ({"version": 9}, "", "", "the bag was recorded by a newer ROS"),
    ],
)
def test_what_would_play_to_its_end_with_no_pose(changes, topic, namespace, cause):
    assert obstacle(BAG._replace(**changes), topic, namespace) == cause


def test_a_drivers_bag_plays_where_all_is_installed(install, monkeypatch):
    install("rosbag2_storage_mcap", "d/msg/Far")
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    assert obstacle(BAG._replace(version=9, storage="mcap"), "/uwb/*", "") == ""
    monkeypatch.delenv("AMENT_PREFIX_PATH")
    assert obstacle(BAG, "", "") == "ros2bag is not installed"


def test_recorded_results_and_a_second_clock_are_not_played():
    assert play_options(BAG, "4", "") == ["--rate", "4", "--delay", "3", "--clock"]
    ours = [f"/toa_localizer/{name}" for name in ("pose", "tag_7/stop_pose", "markers", "heading")]
    bag = BAG._replace(types=dict.fromkeys(["/ranges", "/clock", *ours], ""))
    assert play_options(bag, "1", "")[4:] == ["--topics", "/ranges", "/clock"]


def test_the_odometry_is_found_in_the_namespace_or_at_the_root():
    assert odometry_topic(BAG.types, "odom", "/robot") == "/odom"
    assert odometry_topic(BAG.types | {"/robot/odom": ODOMETRY}, "odom", "/robot") == "/robot/odom"
    assert odometry_topic(BAG.types, "ranges", "") == ""


def test_the_metadata_of_a_bag(tmp_path):
    store = typestore({})
    message = store.types["std_msgs/msg/Float64"](1.0)
    bag = write_bag(tmp_path / "b", store, [("/x", 1.0, message)], "mcap", "ZSTD", "FILE")
    types = {"/x": "std_msgs/msg/Float64"}
    assert read_metadata(bag) == (8, "mcap", "zstd", [bag / "b.mcap.zstd"], types)
    for text in ("", "a: b", "rosbag2_bagfile_information: [1]", "{"):
        (bag / "metadata.yaml").write_text(text)
        assert read_metadata(bag) is None
