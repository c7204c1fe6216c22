import pytest
from helpers import ROOT

from toa_localizer import LocalizerError
from toa_localizer.formats.parameters import SPECS, parameters_of, read_parameters, share_in


def saved(folder, text):
    (folder / "p.yaml").write_text(text)
    return folder / "p.yaml"


@pytest.mark.parametrize(
    "text",
    [
        "height: 1\ntag: 0123\n",
        "/**:\n  ros__parameters:\n    height: 1.0\n    tag: '0123'\n    use_sim_time: true\n",
        "ekf:\n  ros__parameters: {frequency: 3}\nrobot:\n  toa_localizer:\n    ros__parameters: {height: 1, tag: 0123}\n",
    ],
)
def test_parameter_files(tmp_path, text):
    assert read_parameters(saved(tmp_path, text)) == {"height": 1.0, "tag": "0123"}


@pytest.mark.parametrize(
    "text, cause", [("hieght: 1", "did you mean height"), ("pose_rate: -1", "from 0.01 to 1000 Hz")]
)
def test_a_bad_parameter_names_its_cause(tmp_path, text, cause):
    with pytest.raises(LocalizerError, match=cause):
        read_parameters(saved(tmp_path, text))


@pytest.mark.parametrize(
    "node, frame",
    [
        ("/toa_localizer", "root"),
        ("/a/toa_localizer", "one"),
        ("/b/toa_localizer", "b"),
        ("/a/b/toa_localizer", "all"),
    ],
)
def test_a_node_gets_the_sections_that_match_its_name(tmp_path, node, frame):
    sections = {
        "/**": "all",
        "toa_localizer": "root",
        "/*/toa_localizer": "one",
        "b/toa_localizer": "b",
    }
    text = "".join(
        f"{name}:\n  ros__parameters: {{map_frame: {value}, other: 1}}\n"
        for name, value in sections.items()
    )
    assert parameters_of(saved(tmp_path, text), node) == {"map_frame": frame}


@pytest.mark.parametrize("name, tf", [("toa_localizer", "odom"), ("robot_localization", "tags")])
@pytest.mark.parametrize("node", ["/toa_localizer", "/robot/toa_localizer"])
def test_our_configurations_match_a_node_in_any_namespace(name, tf, node):
    assert parameters_of(ROOT / "config" / f"{name}.yaml", node)["tf"] == tf


def test_a_file_that_ros2_param_dump_wrote(tmp_path):
    text = """/robot/toa_localizer:
  ros__parameters:
    height: null
    sigma: 'null'
    pose_rate: 5.0
    qos_overrides:
      /tf: {publisher: {depth: 100}}
    start_type_description_service: true
    use_sim_time: false
"""
    assert read_parameters(saved(tmp_path, text)) == {"height": None, "sigma": None, "pose_rate": 5}


def test_other_nodes_parameters_under_a_wildcard_are_left_to_them(tmp_path, caplog):
    text = "/**:\n  ros__parameters: {mode: mapping, target_frame: base, height: 1}\n"
    assert read_parameters(saved(tmp_path, text)) == {"height": 1.0}
    assert "ignoring the unknown parameter 'mode': did you mean model?" in caplog.text


@pytest.mark.parametrize("section, name", [("/**", "hieght"), ("toa_localizer", "mode")])
def test_a_slip_of_the_hand_is_an_error(tmp_path, section, name):
    with pytest.raises(LocalizerError, match=f"{name}.*did you mean"):
        read_parameters(saved(tmp_path, f"{section}:\n  ros__parameters: {{{name}: 1}}\n"))


def test_amcls_names_are_understood_and_ours_win(tmp_path):
    text = """amcl:
  ros__parameters:
    alpha1: 0.2
    base_frame_id: base_footprint
    odom_frame_id: /odom
    global_frame_id: world
    set_initial_pose: true
    initial_pose: {x: 1.0, y: 2.0, yaw: -1.5}
    tf_broadcast: False
    transform_tolerance: 0.5
toa_localizer:
  ros__parameters: {map_frame: site}
"""
    assert parameters_of(saved(tmp_path, text), "/amcl", "/toa_localizer") == {
        "base_frame": "base_footprint",
        "odom_frame": "odom",
        "map_frame": "site",
        "initial_yaw": "-1.5",
        "tf": "tags",
        "transform_tolerance": "0.5",
    }


def test_a_zero_and_a_false_are_set_and_an_empty_text_is_not(tmp_path):
    text = "/**: {ros__parameters: {height: 0.0, hover: false, tag: '', sigma: null}}"
    assert parameters_of(saved(tmp_path, text), "/node") == {"height": "0.0", "hover": "false"}


@pytest.mark.parametrize(
    "given, words",
    [
        ({"share": "1-2/4"}, "a node has one share"),
        ({"share": "1/4", "tags": "tags.yaml"}, "tags is for one robot"),
        ({"share": "1/4", "as_amcl": True}, "as_amcl is for one robot"),
    ],
)
def test_a_share_is_one_node_of_independent_tags(given, words):
    defaults = {name: spec.default for name, spec in SPECS.items()}
    assert share_in(defaults) is None and share_in(defaults | {"share": "2/4"}) == (2, 4)
    with pytest.raises(LocalizerError, match=words):
        share_in(defaults | given)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/robot")
    values = read_parameters(saved(tmp_path, "anchors: ~/a.yaml\ntopic: ~/ranges\n"))
    assert values == {"anchors": "/robot/a.yaml", "topic": "~/ranges"}
    file = saved(tmp_path, "/**: {ros__parameters: {anchors: ~/a.yaml, topic: ~/ranges}}")
    assert parameters_of(file, "/toa_localizer") == values
