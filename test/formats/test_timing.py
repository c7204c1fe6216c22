import numpy as np
import pytest
from helpers import command, write_csv

TIMES = np.arange(100) / 10


def converted(folder, header, stamps, *options):
    rows = [(stamp, anchor, 3.1) for stamp in stamps for anchor in "ABC"]
    result = command(
        "convert", write_csv(folder / "r.csv", f"{header},anchor,range", rows), *options
    )
    return result.numbers("time")[::3, 0], result.err


def test_a_spreadsheets_days_are_converted(tmp_path):
    times, said = converted(tmp_path, "time", 45382.5 + TIMES / 86400)
    assert times == pytest.approx(1711886400 + TIMES, abs=1e-4) and "spreadsheet's days" in said


@pytest.mark.parametrize("factor, unit", [(1e3, "ms"), (1e6, "us")])
def test_counts_since_boot_are_named_and_an_option_settles_them(tmp_path, factor, unit):
    stamps = np.round((523.4 + TIMES) * factor)
    times, said = converted(tmp_path, "Timestamp", stamps)
    assert times == pytest.approx(stamps) and f"--time-unit {unit}" in said
    times, said = converted(tmp_path, "Timestamp", stamps, "--time-unit", unit)
    assert times == pytest.approx(523.4 + TIMES) and not said
    assert converted(tmp_path, "system_time", stamps)[0] == pytest.approx(523.4 + TIMES)


@pytest.mark.parametrize("start", [0, 0.5, 45382.5, 1711886400])
@pytest.mark.parametrize("step", [0.001, 0.1, 1, 4])
def test_seconds_are_left_alone(tmp_path, start, step):
    times, said = converted(tmp_path, "time", start + 10 * step * TIMES)
    assert times == pytest.approx(start + 10 * step * TIMES) and not said


@pytest.mark.parametrize("stamps", [np.floor(TIMES), ["1.7E+09"] * 100], ids=["seconds", "all"])
def test_rounded_times_are_spread_and_named(tmp_path, stamps):
    times, said = converted(tmp_path, "time", stamps)
    assert times - times[0] == pytest.approx(TIMES, abs=1e-6) and "times are rounded" in said


def test_a_time_of_an_unknown_name_is_offered_and_can_be_chosen(tmp_path):
    assert "--time-field" in converted(tmp_path, "quand", 2 * TIMES)[1]
    times, said = converted(tmp_path, "quand", 2 * TIMES, "--time-field", "quand")
    assert times == pytest.approx(2 * TIMES) and not said


def test_a_time_of_flight_is_no_time(tmp_path):
    assert converted(tmp_path, "time_of_flight", 2 * TIMES)[0] == pytest.approx(TIMES)
