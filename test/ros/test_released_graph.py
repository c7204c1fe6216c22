"""The nodes' names, topics, services and parameters as b868276 released them. Add, never edit."""

import pytest

pytest.importorskip(
    "toa_localizer.msg", reason="needs ROS 2 and the built package: see scripts/test"
)

from helpers import HALL, ROOT, ranges_csv, standing
from rcl_interfaces.srv import ListParameters

POSE, RANGES = "geometry_msgs/msg/PoseWithCovarianceStamped", "toa_localizer/msg/RangeArray"
ODOMETRY, TF = "nav_msgs/msg/Odometry", "tf2_msgs/msg/TFMessage"
FIELDS = "topic anchor_field range_field tag_field valid_field unit tag"
# By program: the node's name, what it publishes, and its parameters.
SOURCES = {
    "serial": ("toa_serial", {"/ranges": RANGES}, "port baud tag command"),
    "player": (
        "toa_player",
        {"/ranges": RANGES, "/odom": ODOMETRY, "/clock": "rosgraph_msgs/msg/Clock"},
        f"recording odom anchors pace clock {FIELDS}",
    ),
    "simulator": (
        "toa_simulator",
        {"/ranges": RANGES, "/odom": ODOMETRY, "/truth": "geometry_msgs/msg/PoseStamped"},
        "anchors pace stops seed rate speed dwell height noise multipath offset blockage",
    ),
}


def wait_for(probe, node, kind, released):
    """Fails unless the node comes to have these publishers, subscribers or services."""
    look_up = getattr(probe.node, f"get_{kind}_names_and_types_by_node")
    probe.until(lambda: node in probe.node.get_node_names())
    probe.until(lambda: released.items() <= {n: t for n, (t, *_) in look_up(node, "/")}.items())


def parameters_of(probe, node):
    return set(probe.call(ListParameters, f"/{node}/list_parameters").result.names)


def test_the_localizer(probe):
    probe.localizer(tag="T1")
    wait_for(probe, "toa_localizer", "subscriber", {"/ranges": RANGES, "/odom": ODOMETRY})
    wait_for(probe, "toa_localizer", "service", {"/toa_localizer/reset": "std_srvs/srv/Trigger"})
    probe.start("player", recording=ranges_csv(probe.folder, standing(HALL, (3, 2), 1, 1)))
    published = {
        "/toa_localizer/pose": POSE,
        "/toa_localizer/stop_pose": POSE,
        "/toa_localizer/tag_T1/pose": POSE,
        "/toa_localizer/tag_T1/stop_pose": POSE,
        "/toa_localizer/markers": "visualization_msgs/msg/MarkerArray",
        "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
        "/tf": TF,
    }
    wait_for(probe, "toa_localizer", "publisher", published)
    released = (
        "anchors tags map_frame tag_frame tf transform_tolerance height side model method sigma"
        f" link_error max_range pose_rate min_stop stop_tolerance {FIELDS}"
    )
    assert set(released.split()) <= parameters_of(probe, "toa_localizer")


@pytest.mark.parametrize("program", SOURCES)
def test_the_sources_of_ranges(probe, program):
    node, published, parameters = SOURCES[program]
    given = {
        "serial": {"port": probe.folder / "unplugged"},
        "player": {"recording": ranges_csv(probe.folder, standing(HALL, (3, 2), 1, 1))},
        "simulator": {"anchors": ROOT / "config" / "anchors.yaml"},
    }
    probe.start(program, **given[program], **({"clock": True} if program == "player" else {}))
    wait_for(probe, node, "publisher", published)
    assert set(parameters.split()) <= parameters_of(probe, node)
