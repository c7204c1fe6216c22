"""Turning a file's bytes into lines."""

from toa_localizer.formats.text.text_file import TextFile


def test_ids_stay_apart_if_their_bytes_do_not_fit_the_start_of_the_file(tmp_path):
    path = tmp_path / "late.csv"
    path.write_bytes(b"tag\n" * 3000 + b"B\xe4r\nB\xf6r\n")
    with TextFile(path) as file:
        texts = [text for _, text in file if text]
    assert texts[-2:] == [r"B\xe4r", r"B\xf6r"]
