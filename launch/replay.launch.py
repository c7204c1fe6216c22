"""Plays a bag, or any other recording, into the localizer.

ros2 launch toa_localizer replay.launch.py bag:=my_bag anchors:=anchors.yaml rviz:=true
"""

from pathlib import Path
from runpy import run_path

from launch import LaunchDescription

left_to_launch = run_path(str(Path(__file__).with_name("interrupts.py")))["left_to_launch"]
with left_to_launch():
    from toa_localizer.errors import LocalizerError
    from toa_localizer.formats.bags.metadata import read_metadata
    from toa_localizer.formats.bags.playback import obstacle, odometry_topic, play_options
    from toa_localizer.formats.messages.altimeter import AltimeterFields
    from toa_localizer.formats.messages.imu import ImuFields
    from toa_localizer.formats.range_fields import RangeFields
    from toa_localizer.ros.launching import (
        Arguments,
        add_localizer,
        description,
        in_effect,
        is_true,
        log,
    )
    from toa_localizer.ros.processes import Processes

ARGUMENTS = {
    "bag": ("", "A ROS 2 or ROS 1 bag, a table or a serial log. It must be given."),
    "rate": ("1.0", "Recorded seconds in one real second."),
    "odom": ("", "The odometry: a topic of the bag, or a table. By default the bag's odom."),
    "use_sim_time": ("true", "Whether to follow the recording's clock."),
}


@left_to_launch()
def setup(arguments: Arguments, processes: Processes) -> None:
    bag, odom, rate = arguments["bag"], arguments["odom"], arguments["rate"]
    if not bag:
        raise LocalizerError("the argument bag must name the recording")
    ends = None if is_true(arguments["rviz"]) else 1.0  # rviz keeps its last picture
    namespace, metadata = processes.namespace, read_metadata(Path(bag))
    values = in_effect(arguments, namespace)
    # A vehicle's parameter file must not make a replay feed that vehicle.
    feed = (
        {"mavlink": "", "ground_check": "false", "hover": "true"}
        if values.get("mavlink") and not arguments["mavlink"]
        else {}
    )
    sensors = {name: values[name] for name in ("altimeter", "imu") if values.get(name)}
    if metadata and not any(Path(own).is_file() for own in (odom, *sensors.values())):
        if cause := obstacle(metadata, values.get("topic", ""), namespace):
            log.info(f"playing only the sensors, and not with ros2 bag play: {cause}")
        else:
            found = odometry_topic(metadata.types, odom or "odom", namespace)
            if odom and not found:
                log.warning(f"{bag} has no odometry on {odom}")
            add_localizer(arguments | {"odom": found or odom}, processes, **feed)
            processes.add_ros2(["bag", "play", bag, *play_options(metadata, rate, namespace)], ends)
            return
    # Our player finds the ranges itself, and publishes them as our own message.
    unset = dict.fromkeys([*RangeFields.specs(), *AltimeterFields.specs(), *ImuFields.specs()], "")
    unset["flip_sign"] = "false"
    topics = {name: name for name in sensors}
    add_localizer(arguments | {"odom": "odom"}, processes, **unset | topics | feed)
    source = {name: values[name] for name in [*unset, "anchors", "base_frame"] if name in values}
    source |= {"recording": bag, "odom": odom, "find_odom": "true", "pace": rate, "clock": "true"}
    processes.add_ours("player_node", source, ends)


def generate_launch_description() -> LaunchDescription:
    return description(setup, ARGUMENTS)
