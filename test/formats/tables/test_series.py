"""Odometry, truth and altimeter tables have the times, the units and the order of ranges."""

import numpy as np
import pytest
from helpers import write_csv

from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.tables.altimeter import read_altimeter
from toa_localizer.formats.tables.poses import read_odometry, read_truth
from toa_localizer.formats.timing import Timing

TIMES = np.arange(40) / 10
READERS = {
    "odometry": lambda path, timing: [own[:2] for own in read_odometry(path, timing)],
    "altimeter": lambda path, timing: [
        own[:2] for own in read_altimeter(AltimeterFields(str(path)), timing)
    ],
    "truth": lambda path, timing: list(
        zip((truth := read_truth(path, timing=timing)).times, truth.positions[:, 0])
    ),
}


@pytest.fixture(params=READERS)
def read(request, tmp_path):
    def read(title, stamps, order=slice(None), **timing):
        rows = np.column_stack([stamps, 100 * TIMES, 0 * TIMES, 100 * TIMES, 0 * TIMES])[order]
        path = write_csv(tmp_path / "table.csv", f"{title},x [cm],y [cm],z [cm],yaw", rows)
        return np.array(READERS[request.param](path, Timing(**timing)))

    return read


def test_rows_are_sorted(read):
    order = np.random.default_rng(0).permutation(len(TIMES))
    np.testing.assert_allclose(read("time", TIMES, order), np.c_[TIMES, TIMES], atol=1e-9)


def test_the_unit_of_the_ranges_times_applies_where_the_rows_bear_it_out(read):
    for stamps in (1000 * TIMES, TIMES):
        np.testing.assert_allclose(read("time", stamps, time_unit="ms")[:, 0], TIMES, atol=1e-9)


def test_the_time_has_the_name_that_was_given_or_its_own(read):
    for title in ("clock_of_host", "time"):
        assert read(title, TIMES, time_field="clock_of_host")[:, 0] == pytest.approx(TIMES)


def test_rounded_times_are_spread_out(read, caplog):
    assert read("time", np.floor(TIMES))[:, 0] == pytest.approx(TIMES, abs=0.11)
    assert len(caplog.messages) == 1
