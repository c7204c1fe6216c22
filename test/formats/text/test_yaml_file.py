from toa_localizer.formats.text.yaml_file import load_yaml


def test_valid_yaml_is_read_as_it_stands_and_its_text_is_not_altered(tmp_path):
    values = {
        "note": "above door:left",
        "path": "hall \u2013 east/\uff21\u00a0\u201c1\u201d.yaml",
        "id": "0123",
    }
    path = tmp_path / "a.yaml"
    path.write_text(
        "".join(f"{key}: {text}\n" for key, text in values.items()) + "none: ~\n", "utf-8"
    )
    assert load_yaml(path) == {**values, "none": None}
