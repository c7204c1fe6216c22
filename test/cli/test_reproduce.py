import re

import pytest
from helpers import (
    command,
)


def test_reproduce(tmp_path):
    result = command("reproduce", "--runs", 1000, "-o", tmp_path)
    assert "35 of 35 claims hold" in result.out and len(list(tmp_path.glob("trial?.png"))) == 6
    bound = re.search(r"^3,theory,bound,1000,([\d.]+)", (tmp_path / "trials.csv").read_text(), re.M)
    assert float(bound[1]) == pytest.approx(2.0228e-3, rel=1e-4)
