import pytest

from toa_localizer.radio.ids import IdIndex


@pytest.mark.parametrize(
    "ids, name, expected",
    [
        (["0x1A2B", "7"], "6699", 0),
        (["0x1A2B", "7"], "1a2b", 0),
        (["1a2b", "7"], "0x1A2B", 0),
        (["0123", "83"], "123", 0),
        (["0123", "5"], "83", None),
        (["1E15", "5"], "1000000000000000", None),
        (["1E15", "5"], "1e15", 0),
        (["0CA8", "1151"], "CA8", 0),
        (["0x9ABC", "7"], "-25924", 0),
        (["0x10", "10"], "10", 1),
        (["01", "001"], "1", None),
        (["3", "4"], "3.0", 0),
    ],
)
def test_spellings_of_an_id(ids, name, expected):
    assert IdIndex(ids, "anchor").find(name) == expected
