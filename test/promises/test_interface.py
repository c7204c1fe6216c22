"""The first promise: a program written against a release keeps working.

The lists here are what b868276 released. A later release adds to them, and never edits them.
`test/ros/test_released_graph.py` has the part that needs running nodes.
"""

import ast
import inspect
from dataclasses import fields
from operator import attrgetter

import pytest
from helpers import HALL, ROOT, anchors_csv, command, feed, ranges_csv, standing

import toa_localizer
from toa_localizer.cli.main import parser
from toa_localizer.formats.parameters import SPECS

NAMES = "Estimate Fix GeometryError Localizer LocalizerError crlb locate theory two_step"
SIGNATURES = {
    "two_step": "anchors, ranges, method='noise-est-lin', sigma=None, solver='numpy'",
    "crlb": "anchors, position, sigma, repeats=1",
    "theory.linear_mse": "anchors, position, sigma, repeats=1",
    "theory.noise_estimate_bias": "anchors, position, sigma, repeats=1",
    "theory.bias_eli_mse": "anchors, position, sigma, repeats=1",
    "locate": "anchors, ranges, height=None, *, sigma=None, **settings",
    "Localizer": "anchors, tags=None, **settings",
    "Localizer.add_ranges": "self, time, ranges, tag=''",
    "Localizer.add_odometry": "self, time, x, y, yaw",
    "Localizer.finish": "self",
    "Localizer.reset": "self",
    "Localizer.diagnostics": "self",
    "Estimate": "position, covariance, first_step, noise_variance",
    "Fix": "position, covariance, status='ok', yaw=None, yaw_variance=None, ranges=0, anchors=0,"
    " blocked=(), left_out=(), time=0.0, start=0.0, tag='', moving=False, final=False,"
    " odom_origin=None",
}
METHODS = "bias-eli bias-eli-lin noise-est noise-est-lin w-bias-eli-lin aw-bias-eli-lin s-ls"
# Each parameter's default, and values that it has to accept: its bounds, or its choices.
PARAMETERS = {
    "anchors": ("", ["site.yaml"]),
    "tags": ("", ["tags.yaml"]),
    "map_frame": ("map", ["world"]),
    "tag_frame": ("uwb_tag", ["tag"]),
    "tf": ("odom", ["odom", "tags", "none"]),
    "transform_tolerance": (1.0, [0.0, 60.0]),
    "height": (None, [-1e4, 1e4]),
    "side": ("below", ["below", "above"]),
    "model": ("radio", ["radio", "paper"]),
    "method": ("noise-est-lin", METHODS.split()),
    "sigma": (None, [1e-6, 100.0]),
    "link_error": (None, [0.0, 10.0]),
    "max_range": (1000.0, [0.1, 1e6]),
    "pose_rate": (20.0, [0.01, 1000.0]),
    "min_stop": (2.0, [0.0, 3600.0]),
    "stop_tolerance": (0.05, [0.001, 10.0]),
    "topic": ("", ["/uwb/{anchor}"]),
    "anchor_field": ("", ["nodes[].id"]),
    "range_field": ("", ["nodes[].dis"]),
    "tag_field": ("", ["id"]),
    "valid_field": ("", ["valid"]),
    "unit": ("", ["m", "cm", "mm"]),
    "tag": ("", ["0123"]),
}
READING = (
    "FILE --config X --anchors X --topic X --anchor-field X --range-field X --tag-field X"
    " --valid-field X --unit X --tag X -o X --output X"
)
POSES = (
    f"{READING} --tags X --height X --side X --model X --method X --sigma X --link-error X"
    " --max-range X --pose-rate X --min-stop X --stop-tolerance X --odom X --plot X"
    " --format csv --format tum"
)
# The shortest and the longest line of each command.
COMMAND_LINES = [
    "locate FILE",
    f"locate {POSES} --by X",
    "track FILE",
    f"track {POSES}",
    "calibrate FILE --truth X -o X",
    f"calibrate {READING} --tags X --height X --method X --sigma X --max-range X --truth X --by X",
    "plan FILE",
    "plan FILE --config X --height X --side X --model X --sigma X --link-error X --max-range X"
    " --area 0 0 1 1 -o X --plot X",
    "convert FILE",
    f"convert {READING} --odom X --by X --format csv --format sqlite3 --format mcap",
    "reproduce",
    "reproduce -o X --output X --runs 1000 --seed 1",
]
COLUMNS = (
    "time,start,tag,x,y,z,yaw,cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz,cov_yaw,"
    "ranges,anchors,status"
)
MESSAGES = {
    "RangeArray": ["std_msgs/Header header", "string tag", "RangeMeasurement[] ranges"],
    "RangeMeasurement": ["string anchor", "float64 range", "float64 variance"],
}
FILES = """
    scripts/entry/localizer_node scripts/entry/player_node scripts/entry/serial_node
    scripts/entry/simulator_node scripts/entry/toa-localizer
    launch/demo.launch.py launch/localizer.launch.py launch/replay.launch.py
    config/anchors.yaml config/dds-loopback.xml config/nav2.yaml config/robot_localization.yaml
    config/tags.yaml config/toa_localizer.rviz config/toa_localizer.yaml
"""


def test_the_exported_names():
    assert set(NAMES.split()) <= set(toa_localizer.__all__) <= set(vars(toa_localizer))
    assert issubclass(toa_localizer.GeometryError, toa_localizer.LocalizerError)
    assert issubclass(toa_localizer.LocalizerError, ValueError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    today = inspect.signature(attrgetter(name)(toa_localizer)).parameters
    for place, (key, old) in enumerate(released.items()):
        assert (today[key].kind, today[key].default) == (old.kind, old.default)
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(today)[place] == key
    assert all(new.default is not new.empty for key, new in today.items() if key not in released)


def test_the_fields_of_the_diagnostics():
    localizer = toa_localizer.Localizer(HALL)
    feed(localizer, standing(HALL, (3, 2), 0, 1))
    health = localizer.diagnostics()
    for report, names in (
        (health, "tags received dropped hints rewinds"),
        (health.tags[0], "tag why anchors odometry"),
        (health.tags[0].anchors[0], "anchor state rate noise range residual"),
    ):
        assert set(names.split()) <= {field.name for field in fields(report)}


@pytest.mark.parametrize("name", PARAMETERS)
def test_parameters_keep_their_defaults_and_values(name):
    default, values = PARAMETERS[name]
    assert SPECS[name].default == default
    assert [SPECS[name].check(name, value) for value in values] == values


@pytest.mark.parametrize("line", COMMAND_LINES, ids=lambda line: line[:24])
def test_command_lines_still_parse(line):
    name = line.split()[0]
    assert parser().parse_args(line.split()).run.__module__.endswith(name)


@pytest.mark.parametrize("name", ["locate", "track"])
def test_the_columns_of_the_output(tmp_path, name):
    ranges = ranges_csv(tmp_path, standing(HALL, (3, 2), 0, 1))
    assert command(name, ranges, "--anchors", anchors_csv(tmp_path)).out.startswith(COLUMNS)


@pytest.mark.parametrize("name", MESSAGES)
def test_messages_never_change(name):
    lines = (ROOT / "msg" / f"{name}.msg").read_text().splitlines()
    declared = [" ".join(line.partition("#")[0].split()) for line in lines]
    assert list(filter(None, declared)) == MESSAGES[name]


@pytest.mark.parametrize("path", FILES.split())
def test_programs_launch_files_and_configurations_keep_their_names(path):
    assert (ROOT / path).is_file()


@pytest.mark.parametrize(
    "name, own", [("demo", "stops"), ("localizer", "port baud command"), ("replay", "bag rate")]
)
def test_launch_arguments(name, own):
    """Beside these, each parameter is one. The files are read, as `launch` may be missing."""
    files = [ROOT / "launch" / f"{name}.launch.py", ROOT / "toa_localizer" / "ros" / "launching.py"]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    keys = [key for node in nodes if isinstance(node, ast.Dict) for key in node.keys]
    declared = {key.value for key in keys if isinstance(key, ast.Constant)}
    assert set(f"params odom use_sim_time rviz {own}".split()) <= declared
