"""A message's fields never change, as stored bags would no longer open."""

import pytest
from helpers import ROOT

MESSAGES = {
    "RangeArray": ["std_msgs/Header header", "string tag", "RangeMeasurement[] ranges"],
    "RangeMeasurement": ["string anchor", "float64 range", "float64 variance"],
    "DifferenceArray": [
        "std_msgs/Header header",
        "string tag",
        "DifferenceMeasurement[] differences",
    ],
    "DifferenceMeasurement": [
        "string anchor",
        "string reference",
        "float64 difference",
        "float64 variance",
    ],
}


@pytest.mark.parametrize("name", MESSAGES)
def test_messages_never_change(name):
    lines = (ROOT / "msg" / f"{name}.msg").read_text().splitlines()
    declared = [" ".join(line.partition("#")[0].split()) for line in lines]
    assert list(filter(None, declared)) == MESSAGES[name]
