import gzip

import numpy as np
import pytest

from toa_localizer import LocalizerError
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.recording import Recording
from toa_localizer.formats.tables.poses import read_odometry, read_truth
from toa_localizer.formats.text.text_file import MAX_LINE
from toa_localizer.radio.ids import IdIndex

CLEAN = "time,anchor,range\n0.5,A1,1.25\n0.5,A2,3.5\n1.5,A1,1.5\n"
EXPECTED = [(0.0, "A1", 1.25), (0.0, "A2", 3.5), (1.0, "A1", 1.5)]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return save


def read(path, ids=("A1", "A2", "A3"), **fields):
    with Recording(path, RangeFields(**fields)) as recording:
        messages = list(recording.ranges(IdIndex(ids, "anchor") if ids else None))
    return [(round(m.time - messages[0].time, 6), a, r) for m in messages for a, r, _ in m.ranges]


def timed(first, second):
    return f"time;anchor;range\n{first};A1;1.25\n{first};A2;3.5\n{second};A1;1.5\n"


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": ("Messung K\xfcche\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'time,anchor,range\n"0,5",A1,"1,25"\n"0,5",A2,"3,5"\n"1,5",A1,"1,5"\n',
    "title and gaps": "Run 3, hall\n\n" + CLEAN.replace("\n", "\n,,\n"),
    "full width": CLEAN.replace("1.25", "\uff11\uff0e25").replace(",A2", "\uff0cA2"),
    "pasted with a total": f"```csv\n{CLEAN}Total,,6.25\n```\n",
    "a time left out": CLEAN.replace("0.5,A2", ",A2"),
    "joined logs": CLEAN.replace("1.5,A1", "time,anchor,range\n1.5,A1"),
    "names": CLEAN.replace("time,anchor,range", " Timestamp , Anchor ID ,DISTANCE"),
    "units": "t [ms],anchor,range_mm\n500,A1,1250\n500,A2,3500\n1500,A1,1500\n",
    "a row of units": "time,anchor,range\ns,,cm\n0,A1,125\n0,A2,350\n1,A1,150\n",
    "thousands": 'time,anchor,range (mm)\n0.5,A1,"1,250"\n0.5,A2,"3,500"\n1.5,A1,"1,500"\n',
    "wide": "time,A1,A2,A3\n0.5,1.25,3.5,\n1.5,1.5\n",
    "wide with words": "time,range_A1 [cm],range_A2 [cm],rssi\n0.5,125,350,-80\n1.5,150,NaN,-81\n",
    "a flag": "time,anchor,range,valid\n0,A1,1.25,1\n0,A2,3.5,true\n1,A1,1.5,1\n1,A2,3.5,0\n",
    "iso dates": timed("2024-03-31T23:59:59.5Z", "2024-04-01T02:00:00.5+02:00"),
    "dotted dates": timed("31.03.2024 14:05:09,5", "31.03.2024 14:05:10,5"),
    "us dates": timed("3/31/2024 11:59:59 AM", "3/31/2024 12:00:00 PM"),
    "past midnight": timed("23:59:59.500", "00:00:00.500"),
    "nanoseconds": timed(1711893909500000000, 1711893910500000000),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_table_as_people_save_it_gives_the_clean_result(saved, content):
    assert read(saved(content)) == EXPECTED


def test_without_times_rounds_come_at_10_hz(saved):
    expected = [(0.0, "A1", 1.25), (0.0, "A2", 3.5), (0.1, "A1", 1.5)]
    assert read(saved("anchor,range\nA1,1.25\nA2,3.5\nA1,1.5\n")) == expected
    assert read(saved("A1,A2\n1.25,3.5\n1.5,\n"), ids=None) == expected


def test_options_name_the_columns_and_the_unit(saved):
    path = saved("time,who,howfar\n0,A1,125\n0,A2,350\n1,A1,150\n")
    assert read(path, anchor_field="who", range_field="howfar", unit="cm") == EXPECTED


def test_a_cut_or_garbled_row_is_skipped_with_a_warning(saved, caplog):
    assert read(saved(CLEAN + "2.0,A1,x7\n2.5")) == EXPECTED
    assert "skipped 2 unreadable rows; the first: line 5" in caplog.text


@pytest.mark.parametrize(
    "content, cause",
    [
        ("", "is empty"),
        ("time,anchor,range\n", "holds no ranges"),
        ("2022-08-14 11:43:11.724,4.85,4.48,4.51\n", "have no names"),
        ("time,anchor,range\n0,5,A1,1,25\n", "decimal commas"),
        ("time,anchor,distance,dist\n0,A1,1,2\n", "both 'distance' and 'dist'"),
        ("time,anchor,range [yd]\n0,A1,1\n", "must be in one of"),
        ('time,anchor,range_mm\n0,A1,"1,250"\n', "thousands or decimals"),
        ("time;anchor;range_mm\n0;A1;1.250\n", "thousands or decimals"),
        (timed("01/02/2024 10:00:00", "01/02/2024 10:00:01"), "day or month first"),
        ("time,A2,A3,A4\n0,1,2,3\n", "'A4' is no anchor's id"),
        (b"PK\x03\x04", "save it as CSV"),
        (CLEAN + "9" * (MAX_LINE + 1), "line 5: longer than the limit"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_cannot_be_read_names_its_cause(saved, content, cause):
    with pytest.raises(LocalizerError, match=cause):
        read(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "time,x,y,yaw\n1,0.5,2,1.5707963\n",
        "Time [ms];X [cm];Y [cm];Theta [deg]\n1000;50,0;200;90\n",
        "stamp,x,y,z,qx,qy,qz,qw\n1,0.5,2,0,0,0,0.70710678,0.70710678\n",
    ],
)
def test_odometry_and_timed_truth(saved, content):
    np.testing.assert_allclose(
        list(read_odometry(saved(content))), [[1, 0.5, 2, np.pi / 2]], atol=1e-6
    )
    truth = read_truth(saved(content))
    assert (truth.times[0], *truth.positions[0, :2], truth.names) == (1, 0.5, 2, None)


def test_unlabelled_degrees_are_not_taken_for_radians(saved):
    with pytest.raises(LocalizerError, match="looks like degrees"):
        list(read_odometry(saved("time,x,y,yaw\n0,0,0,10\n1,0,0,25\n")))
