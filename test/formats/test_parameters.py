import pytest
from helpers import ROOT

from toa_localizer import LocalizerError
from toa_localizer.formats.parameters import parameters_of, read_parameters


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


@pytest.mark.parametrize("name, tf", [("nav2", "odom"), ("robot_localization", "tags")])
@pytest.mark.parametrize("node", ["/toa_localizer", "/robot/toa_localizer"])
def test_our_configurations_match_a_node_in_any_namespace(name, tf, node):
    assert parameters_of(ROOT / "config" / f"{name}.yaml", node)["tf"] == tf
