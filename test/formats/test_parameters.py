import pytest

from toa_localizer import LocalizerError
from toa_localizer.formats.parameters import read_parameters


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
