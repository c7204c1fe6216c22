import numpy as np
import pytest
from helpers import command

LINE = "1495[0.00,0.00,2.25]=3.10 2024[5.00,0.00,2.25]=4.20"
PREFIXES = {
    "tera term": "[Sun Mar 31 14:05:{:06.3f} 2024] ",
    "ts": "Mar 31 14:05:{:06.3f} ",
    "ts -s": "00:00:{:09.6f} ",
    "ros": "[driver-1] [INFO] [17118939{:06.3f}] [uwb]: ",
    "grabserial": "[{:.6f} 0.250000] ",
    "arduino": "14:05:{:06.3f} -> ",
    "iso": "2024-03-31T14:05:{:06.3f}Z\t",
    "a script's seconds": "{:.2f},",
    "minicom, in whole seconds": "[2024-03-31 14:05:{:06.3f}",
}


@pytest.mark.parametrize("name", PREFIXES)
def test_a_terminals_stamps_are_the_times(tmp_path, name):
    times = np.arange(40) / 4
    stamps = [PREFIXES[name].format(time) for time in times]
    stamps = [own[:-4] + "] " for own in stamps] if "minicom" in name else stamps
    (tmp_path / "log").write_text("".join(f"{stamp}{LINE}\n" for stamp in stamps))
    result = command("convert", tmp_path / "log")
    found = result.numbers("time")[::2, 0]
    assert found - found[0] == pytest.approx(times) and bool(result.err) == ("minicom" in name)


def test_times_that_are_made_up_are_named_and_can_be_set(tmp_path):
    (tmp_path / "log").write_text(f"{LINE}\n" * 3)
    assumed, told = (command("convert", tmp_path / "log", *own) for own in ([], ["--rate", 2]))
    assert assumed.numbers("time")[-1] == 0.2 and "give --rate" in assumed.err
    assert told.numbers("time")[-1] == 1.0 and not told.err


def test_an_empty_log_is_called_empty(tmp_path):
    (tmp_path / "log").touch()
    assert "log is empty" in command("locate", tmp_path / "log").err
