import sys
import sysconfig

import pytest

from toa_localizer.errors import MissingPackageError


@pytest.mark.parametrize(
    "managed, in_venv, apt, start",
    [
        (False, False, "", "python3 -m pip install x"),
        (True, True, "python3-x", "python3 -m pip install x"),
        (True, False, "python3-x", "sudo apt install python3-x"),
        (True, False, "", "python3 -m venv --system-site-packages"),
    ],
)
def test_the_advice_is_a_command_that_this_python_accepts(
    tmp_path, monkeypatch, managed, in_venv, apt, start
):
    if managed:
        (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(sys, "prefix", str(tmp_path) if in_venv else sys.base_prefix)
    assert f"run `{start}" in str(MissingPackageError("it", "x", apt))
