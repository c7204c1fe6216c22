from dataclasses import replace

import numpy as np
import pytest
from helpers import HALL
from hypothesis import given
from hypothesis import strategies as st

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.site_file import read_site, site_yaml
from toa_localizer.radio.error_map import ErrorMap, cell_keys
from toa_localizer.radio.site import Site

KEYS = cell_keys(0, np.array([4, 4, 5]), np.array([-2, -2, -2]))
MAP = ErrorMap(
    np.ones(2),
    0.25,
    np.full((1, 2), 0.3),
    KEYS,
    np.array([0, 4, 1]),
    np.array([0.3, -0.1, 2.0]),
    np.array([0.1j]),
)
SITE = replace(Site.of(HALL), error_map=MAP)
TEXT, PLACE = site_yaml(SITE), np.array([2.0, 0.5, 0.3])


def errors_in(folder, text):
    (folder / "site.yaml").write_text(text, newline="")
    site = read_site(folder / "site.yaml")
    return dict(zip(site.ids, site.error_map.at(PLACE, None, site.positions).round(3).tolist()))


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_it_comes_back_as_it_was(tmp_path, ending):
    assert errors_in(tmp_path, TEXT.replace("\n", ending)) == dict.fromkeys(HALL, 0) | {
        "A1": 0.3,
        "A5": -0.1,
    }
    assert site_yaml(read_site(tmp_path / "site.yaml")) == TEXT


def test_an_anchor_that_was_edited_loses_its_part_and_a_new_one_has_none(tmp_path, caplog):
    text = TEXT.replace("[5.0, 0.0,", "[5.8, 0.0,").replace(
        "anchors:\n", "anchors:\n  N: [1, 1, 2]\n"
    )
    assert errors_in(tmp_path, text) == dict.fromkeys(["N", *HALL], 0) | {"A1": 0.3}
    assert "not used for A5" in caplog.text


@pytest.mark.parametrize(
    "text, cause",
    [
        (TEXT[:-200], "damaged"),
        (TEXT.partition("  data")[0], "damaged"),
        (TEXT.replace("\n  A", "\n  B"), "of other anchors"),
        (TEXT.replace("  version: 1", "  version: 2"), "upgrade"),
    ],
    ids=["cut short", "empty", "other", "newer"],
)
def test_a_bad_one_is_named(tmp_path, text, cause):
    with pytest.raises(LocalizerError, match=f"site.yaml: .*map of errors.*{cause}"):
        errors_in(tmp_path, text)


@given(st.integers(TEXT.index("|") + 1, len(TEXT) - 1), st.sampled_from("Aq0+/="))
def test_a_changed_letter_is_an_error_or_harmless(tmp_path_factory, at, letter):
    try:
        errors = errors_in(tmp_path_factory.mktemp("map"), TEXT[:at] + letter + TEXT[at + 1 :])
    except LocalizerError:
        return
    assert errors == dict.fromkeys(HALL, 0) | {"A1": 0.3, "A5": -0.1}
