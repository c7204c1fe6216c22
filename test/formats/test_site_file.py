import numpy as np
import pytest
from helpers import ROOT

from toa_localizer import LocalizerError
from toa_localizer.formats.parameters import SPECS, read_parameters
from toa_localizer.formats.site_file import read_known, read_site, read_tags, site_yaml
from toa_localizer.radio.site import MAX_ANCHORS

SAME = {
    "plain.yaml": "anchors:\n  0123: [0, 0, 2.5]\n  1E15: [4, 0, 2]\n  no: [0, 3, 1]\n",
    "bare.yaml": "0123: [0, 0, 2.5]\n1E15: 4, 0, 2\nno: 0 3 1\n",
    "typed.yaml": "Anchors:\n  0123: [0,0,2.5]\n  1E15: [4,0,2]\n  no: {X: 0, y: 3, z: 1 m}\n",
    "surveyed.txt": "Anchor E N Elev\n0123 0 0 2.5\n1E15 4 0 2\nno 0 3 1\n",
    "list.yml": "anchors:\n- {id: 0123, x: 0, y: 0, z: '2,5'}\n- {id: 1E15, position: [4, 0, 2]}\n- no: [0, 3, 1]\n",
    "mm.yaml": "unit: mm\nanchors: {0123: [0, 0, 2500], 1E15: [4e3, 0, 2000], no: [0, 3000, 1000]}",
    "site.json": '{"anchors": {"0123": [0, 0, 2.5], "1E15": [4, 0, 2], "no": [0, 3, 1]}}',
    "no suffix": "anchors:\n  0123: [0, 0, 2.5]\n  1E15: [4, 0, 2]\n  no: [0, 3, 1]\n",
    "plain.csv": "anchor,x,y,z\n0123,0,0,2.5\n1E15,4,0,2\nno,0,3,1\n",
    "alt.csv": "anchor,x,y,alt\n0123,0,0,2.5\n1E15,4,0,2\nno,0,3,1\n",
    "hinted.csv": "anchor,x,y,height above floor\n0123,0,0,2.5\n1E15,4,0,2\nno,0,3,1\n",
    "units.csv": "anchor,x,y,z,unit\n0123,0,0,250,cm\n1E15,4,0,2,m\nno,0,3000,1000,mm\n",
    "shared.yaml": "topic: /r\nunits: cm\nanchors:\n- {id: 0123, x: 0, y: 0, height: 250, colour: red}\n- 1E15: [400, 0, 200]\n- no: [0, 300, 100]\n",
    "sheet.csv": "\ufeffSurvey\n\nID;X [cm];Y [cm];Height [cm]\n'0123;0;0;250,0\n1E15;400;0;200\nno;0;300;100\n;;;\n",
}
THREE = "  a: [0, 0]\n  b: [4, 0]\n  c: [0, 3]\n"
BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


def saved(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize("name", SAME)
def test_anchors_as_people_write_them(tmp_path, name):
    site = read_site(saved(tmp_path, name, SAME[name]))
    assert site.ids == ("0123", "1E15", "no")
    np.testing.assert_array_equal(site.positions, [[0, 0, 2.5], [4, 0, 2], [0, 3, 1]])


@pytest.mark.parametrize(
    "name, text, cause",
    [
        ("a.yaml", "", "expected a line `anchors:`"),
        ("a.yaml", "anchors:\n" + THREE + "  a: [1, 1]\n", "line 5: .*'a' is listed twice"),
        ("a.yaml", "anchors:\n" + THREE + "  d: [1, 1, 1]\n", "give z for all or for none"),
        ("a.yaml", "anchors:\n" + THREE + "  d: [1, .nan]\n", "anchor 'd': expected a number"),
        ("a.yaml", "anchors:\n" + THREE + "  d: [1,5, 2,5]\n", "decimal points"),
        ("a.yaml", "a: [47.3, 8.5]\nb: [47.3001, 8.5]\nc: [47.3, 8.5001]\n", "look like degrees"),
        ("a.csv", "id,x,y,unit\na,0,0,m\nb,1,0,yd\n", "line 3: the unit 'yd'"),
        ("a.csv", "id,lat,lon\na,5400000,0\n", "not in degrees"),
        ("a.yaml", "version: 2\nanchors:\n" + THREE, "upgrade toa_localizer"),
        ("a.yaml", "anchors:\n  a: [0, 0\n", "not valid YAML"),
        ("a.yaml", "anchors:\n  a: [0, 0]\n", "too few anchors"),
        ("a.yaml", "[" * 5000 + "]" * 5000, "not valid YAML: .*nest"),
        ("a.yaml", "anchors:\n\ta: [0, 0]\n", "line 2: .* indent with spaces"),
        ("a.yaml", BOMB, "aliases expand"),
        ("a.yaml", "# a long comment\n" * 1_800_000, "larger than the limit"),
        ("a.csv", "anchor,x,y\na,0,\n", "line 2: y is ''"),
        ("a.csv", "id,x\na,0\nb,4\n", "no column names fit in 'id,x'"),
        ("a.csv", "anchor,x [mm],y\na,0,0\n", "unit of every coordinate"),
        ("a.csv", "x,y,z\n0,0,0\n", "no column of ids"),
        ("a.csv", "id,x,y\n" + "".join(f"{n},{n},0\n" for n in range(MAX_ANCHORS + 1)), "limit of"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_anchors_file_gets_one_line_with_the_cause(tmp_path, name, text, cause):
    with pytest.raises(LocalizerError, match=cause) as caught:
        read_site(saved(tmp_path, name, text))
    assert name in str(caught.value) and "\n" not in str(caught.value)


def test_version_1_opens_whole_and_is_written_back_the_same(tmp_path):
    text = """version: 1
anchors:
  '007': {position: [0.0, 0.0, 2.0], offset: 0.12, noise: 0.03}
  0x1A: {position: [448000.125, 0.0, 2.0], offset: -0.05, noise: 0.02}
  'a: b': {position: [0.0, 3.0, 2.0], offset: 0.0}
calibration: {scale: 0.01, curve: 0.05, link_error: 0.04, offset_error: 0.05, scale_error: 0.003,
  curve_error: 0.02, steepness: 0.2}
"""
    first = read_site(saved(tmp_path, "stored.yaml", text))
    for site in (first, read_site(saved(tmp_path, "again.yaml", site_yaml(first)))):
        assert site.offsets == {"007": 0.12, "0x1A": -0.05, "a: b": 0.0}
        assert site.noises == {"007": 0.03, "0x1A": 0.02} and site.positions[1, 0] == 448000.125
        assert list(vars(site.calibration).values()) == [0.01, 0.05, 0.04, 0.05, 0.003, 0.02, 0.2]


def test_the_shipped_files_open_and_show_every_default():
    config = ROOT / "config"
    assert (
        len(read_site(config / "anchors.yaml").ids) == 6
        and len(read_tags(config / "tags.yaml")) == 2
    )
    defaults = {name: spec.default for name, spec in SPECS.items() if spec.default is not None}
    assert read_parameters(config / "toa_localizer.yaml") == defaults
    assert read_parameters(config / "robot_localization.yaml")["tf"] == "tags"


@pytest.mark.parametrize(
    "name, text",
    [
        ("a.csv", "anchor,x,y,z\nA,,,2.5\nB,1,3,2\nC,4,5,\nD,,,\n"),
        ("a.csv", "id;x [cm];y [cm];z [cm]\nA;;;250\nB;100;300;200\nC;400;500;\nD;;;\n"),
        ("a.yaml", "anchors:\n  A: 2.5\n  B: [1, 3, 2]\n  C: [4, 5]\n  D:\n"),
        ("a.yaml", "A: {z: 2.5}\nB: {x: 1, y: 3, z: 2}\nC: [4, 5, ~]\nD: {}\n"),
    ],
)
def test_what_is_known_before_a_survey(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    known = np.nan_to_num(list(read_known(tmp_path / name).positions.values()), nan=-1)
    assert known.tolist() == [[-1, -1, 2.5], [1, 3, 2], [4, 5, -1], [-1, -1, -1]]
    with pytest.raises(LocalizerError):
        read_site(tmp_path / name)


@pytest.mark.parametrize(
    "name, text, warning",
    [
        ("a.yaml", "topic: /r\nanchors:\n" + THREE, "passing over the key 'topic'"),
        ("a.yaml", "anchors:\n" + THREE + "  d: {x: 1, y: 1, ofset: 1}\n", "did you mean offset"),
        (
            "a.csv",
            "id,x,y,hauteur\na,0,0,2\nb,4,0,2\nc,0,3,2\n",
            "no z, and passing over 'hauteur'",
        ),
        (
            "a.csv",
            "id,x,y,ceiling level\na,0,0,2\nb,4,0,2\nc,0,3,2\n",
            "taking 'ceiling level' for z",
        ),
    ],
)
def test_what_is_passed_over_or_guessed_is_named(tmp_path, caplog, name, text, warning):
    assert read_site(saved(tmp_path, name, text)).ids[:3] == ("a", "b", "c")
    assert len(caplog.messages) == 1 and warning in caplog.text


def test_latitude_and_longitude_become_metres(tmp_path):
    """At 45 degrees, one of latitude is 111,132 m long and one of longitude 78,847 m."""
    text = "id,lat,lon,alt\na,45,-120,2\nb,45.001,-120,2\nc,45,-119.999,3\n"
    expected = [[0, 0, 2], [0, 111.132, 2], [78.847, 0, 3]]
    np.testing.assert_allclose(
        read_site(saved(tmp_path, "a.csv", text)).positions, expected, atol=2e-3
    )
