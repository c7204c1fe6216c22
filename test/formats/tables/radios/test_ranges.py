import gzip
import json

import numpy as np
import pytest

from toa_localizer import LocalizerError
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.recording import Recording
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
    "windows-1252": ("Messung K\xfcche\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'time,anchor,range\n"0,5",A1,"1,25"\n"0,5",A2,"3,5"\n"1,5",A1,"1,5"\n',
    "title and gaps": "Run 3, hall\n\n" + CLEAN.replace("\n", "\n,,\n"),
    "full width": CLEAN.replace("1.25", "\uff11\uff0e25"),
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
    "pairs": "time,id1,dist1,id2,dist2\n0,A1,1.25,A2,3.5\n1,,,A1,1.5\n",
    "pairs in words": "t,Anchor 1 ID,Anchor 1 Distance (cm),Anchor 2 ID,Anchor 2 Distance (cm)\n0,A1,125,A2,350\n1,A1,150\n",
    "powers beside": "time,A1_range,A1_rssi,A1 fp power,A2_range,A2_rssi\n0,1.25,-80,-82,3.5,-81\n1,1.5,-80,-82,,\n",
    "powers by unit": "time,A1 RTT(mm),A1 (dBm),A2 RTT(mm),A2 (dBm)\n0,1250,-80,3500,-81\n1,1500,-80,,\n",
    "a column of units": "time,anchor,range,unit\n0,A1,125,cm\n0,A2,3500,mm\n1,A1,1.5,m\n",
    "seconds and nanoseconds": "t_sec,t_nsec,anchor,range\n5,500000000,A1,1.25\n5,500000000,A2,3.5\n6,500000000,A1,1.5\n",
    "json": '[\n {\n  "time": 0,\n  "anchor": "A1", "range": 1.25\n },\n {"time": 0, "anchor": "A2", "range": 3.5}, {"time": 1, "anchor": "A1", "range": 1.5}\n]',
    "plotjuggler with a title": "Source: hall\nRun report,,\n__time, /uwb/A1/range, /uwb/A2/range\n0, 1.25, 3.5\n1, 1.5,\n",
    "json lines": '{"t": 0, "id": "A1", "dist_cm": 125}\n{"id": "A2", "t": 0, "dist_cm": "350", "note": "}{"}\n{"t": 1, "id": "A1", "dist_cm": 150}\n',
    "json with arrays": '{"stamp": 0, "ranges": [{"id": "A1", "distance": 1.25}, {"id": "A2", "distance": 3.5}]}\n{"stamp": 1, "ranges": [{"id": "A1", "distance": 1.5}]}',
    "json with two arrays": '{"t": 0, "anchor_ids": ["A1", "A2"], "ranges": [1.25, 3.5]}\n{"t": 1, "anchor_ids": ["A1"], "ranges": [1.5]}',
    "json by anchor": '{"t": 0, "ranges": {"A1": 1.25, "A2": 3.5}, "rssi": {"A1": -80, "A2": -81}}\n{"t": 1, "ranges": {"A1": 1.5, "A2": null}}',
    "json of objects by anchor": '{"t": 0, "A1": {"range": 1.25, "rssi": -80}, "A2": {"range": 3.5}}\n{"t": 1, "A1": {"range": 1.5}}',
    "json in a wrapper": '{"site": "hall", "data": [{"time": 0, "A1": 1.25, "A2": 3.5}, {"time": 1, "A1": 1.5}]}',
    "json of columns": '{"time": [0, 0, 1], "anchor": ["A1", "A2", "A1"], "range": [1.25, 3.5, 1.5]}',
    "json from pandas": '{"time":{"0":0,"1":1},"A1":{"0":1.25,"1":1.5},"A2":{"0":3.5,"1":null}}',
    "rostopic": "%time,field.header.seq,field.header.stamp,field.anchor_id,field.range\n1700000000000000000,0,0,A1,1.25\n1700000000000000000,1,0,A2,3.5\n1700000001000000000,2,0,A1,1.5\n",
    "rostopic of Range": "%time,field.header.frame_id,field.min_range,field.range\n1700000000000000000,A1,0,1.25\n1700000000000000000,A2,0,3.5\n1700000001000000000,A1,0,1.5\n",
    "rostopic of an array that grows": "%time,field.nodes0.id,field.nodes0.dis\n1700000000000000000,A1,1.25\n1700000000000000000,A3,nan,A2,3.5\n1700000001000000000,A1,1.5\n".replace(
        "A3,nan", ","
    ),
    "plotjuggler": "__time,/imu/z,/uwb/A1/range,/uwb/A2/range,/battery/data\n0,,1.25,,\n0,,,3.5,\n0.5,9.8,,,12\n1,,1.5,,\n",
    "plotjuggler of an array": "__time,/uwb/header/stamp/sec,/uwb/header/stamp/nanosec,/uwb/ranges[0]/anchor,/uwb/ranges[0]/range,/uwb/ranges[1]/anchor,/uwb/ranges[1]/range\n0,7,5000,A1,1.25,A2,3.5\n1,7,9000000,A1,1.5,,\n",
    "ros2 topic echo": "header:\n  stamp:\n    sec: 5\n    nanosec: 750000000\nranges:\n- anchor: A1\n  range: 1.25\n- anchor: A2\n  range: 3.5\n---\nheader:\n  stamp:\n    sec: 6\n    nanosec: 750000000\nranges:\n- anchor: A1\n  range: 1.5\n---\n",
    "iso dates": timed("2024-03-31T23:59:59.5Z", "2024-04-01T02:00:00.5+02:00"),
    "dotted dates": timed("31.03.2024 14:05:09,5", "31.03.2024 14:05:10,5"),
    "us dates": timed("3/31/2024 11:59:59 AM", "3/31/2024 12:00:00 PM"),
    "months by name": timed("31 Mar 2024 14:05:09.5", "31 March 2024 14:05:10.5"),
    "times with dashes": timed("09-20-10.000", "09-20-11.000"),
    "a date beside dashes": "Date,Time,anchor,range\n2023-06-12,23-59-59,A1,1.25\n2023-06-12,23-59-59,A2,3.5\n2023-06-13,00-00-00,A1,1.5\n",
    "a tail of NULs": CLEAN + "\0" * 2 * MAX_LINE,
    "past midnight": timed("23:59:59.500", "00:00:00.500"),
    "nanoseconds": timed(1711893909500000000, 1711893910500000000),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_table_as_people_save_it_gives_the_clean_result(saved, content):
    assert read(saved(content)) == EXPECTED


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_it_needs_no_anchors_file(saved, content):
    assert read(saved(content), ids=None) == EXPECTED


@pytest.mark.parametrize(
    "content, warning",
    [
        (CLEAN.replace("time", "ros_time"), "taking 'ros_time' for the time"),
        (CLEAN.replace("time", "created_at"), "--time-field"),
        ("uptime_ms,anchor,range\n500,A1,1.25\n500,A2,3.5\n1500,A1,1.5\n", "taking 'uptime_ms'"),
        (CLEAN.replace("anchor", "who"), "taking 'who' for the anchor's id"),
        (
            CLEAN.replace("1.5,A1,1.5", "range,time,anchor\n1.5,1.5,A1"),
            "from line 4 on, the columns are range,",
        ),
        (CLEAN.replace("1.5,A1,1.5", "# t [ms];anchor;range [cm]\n1500;A1;150"), "from line 4 on"),
        ("time,A1,A2\n0.5,1.25,3.5\ntime,A3,A2,A1\n1.5,,,1.5\n", "from line 3 on"),
        ("time,A1,A2,A3,B7\n0.5,1.25,3.5,,4.2\n1.5,1.5,,,4.1\n", "passing over 'B7'"),
        (CLEAN + "9" * 2 * MAX_LINE, "line 5 is longer than the limit"),
        (SAME["us dates"] + "3/31/2024 12:00", "skipped 1 unreadable"),
        (SAME["json lines"].replace("\n", '\n{"t": 0, "id\n', 1), "line 2: not valid JSON"),
        (SAME["json lines"] + '{"t": 2, "id": "A', "skipped 1 unreadable"),
        (SAME["json"][:-2] + ', {"time": 2, "anch', "it is cut short"),
        (SAME["ros2 topic echo"] + "header:\n  stamp:\n", "it is cut short"),
        (
            "%time,field.anchorId,field.range\n" + "0,A1,1250\n0,A2,3500\n1,A1,1500\n",
            "read as millimetres",
        ),
    ],
    ids=lambda value: value[:24],
)
def test_a_guess_is_right_and_is_said_in_one_line(saved, caplog, content, warning):
    assert read(saved(content)) == EXPECTED
    assert len(caplog.messages) == 1 and warning in caplog.text


def test_large_numbers_are_not_taken_for_metres_in_silence(saved, caplog):
    assert read(saved("time,A1,A2,A3\n0,310,420,555\n1,311,421,556\n"))[0][2] == 310
    assert "ranges such as 420.5 are read as metres" in caplog.text and "--unit" in caplog.text


def test_arrays_of_drivers_in_an_export(saved):
    def tagged(content):
        with Recording(saved(content), RangeFields()) as recording:
            return [(m.tag, a, r) for m in recording.ranges(None) for a, r, _ in m.ranges]

    slots = "%time,field.id,field.dis_arr0,field.dis_arr1,field.dis_arr2\n0,7,0.0,3.1,4.2\n"
    nested = "id: 0\nnodes:\n- id: 7\n  dis_arr:\n  - 0.0\n  - 3.1\n  - 4.2\n---\n"
    flagged = "id: 7\nranges: [9.0, 3.1, 4.2]\nvalid: [false, true, true]\n---\n"
    for content in (slots, nested, flagged):
        assert tagged(content) == [("7", "1", 3.1), ("7", "2", 4.2)]


def test_a_row_whose_array_has_shifted_it_is_skipped(saved, caplog):
    header = (
        "%time,field.nodes0.id,field.nodes0.dis,field.nodes1.id,field.nodes1.dis,field.a,field.b"
    )
    assert len(read(saved(f"{header}\n0,A1,1,A2,2,8,9\n1,A1,1,8,9\n2,A1,1,A2,2,8,9\n"))) == 4
    assert "skipped 1" in caplog.text


@pytest.mark.parametrize("wide", [False, True])
def test_a_long_table_reads_the_same_in_blocks_as_row_by_row(saved, wide):
    values = np.random.default_rng(0).integers(500, 9000, (12_000, 3)).tolist()
    if wide:
        lines = ["t [ms],A1 [mm],A2 [mm],A3 [mm]"] + [
            f"{k},{a},{b},{c}" for k, (a, b, c) in enumerate(values)
        ]
    else:
        lines = ["t [ms],id,range [mm]"] + [
            f"{k}, A{a + 1},{r}" for k, row in enumerate(values) for a, r in enumerate(row)
        ]
    lines.insert(9000, "Total,,99")
    expected = [
        (k / 1000, f"A{a + 1}", r / 1000) for k, row in enumerate(values) for a, r in enumerate(row)
    ]
    assert read(saved("\n".join(lines))) == expected == read(saved("\n\n".join(lines)))


def test_json_on_one_long_line(saved):
    rows = [{"time": k, "anchor": "A1", "range": 1.5, "note": "{" * 40} for k in range(9000)]
    assert read(saved(json.dumps(rows))) == [(k, "A1", 1.5) for k in range(9000)]


def test_without_times_rounds_come_at_10_hz(saved):
    expected = [(0.0, "A1", 1.25), (0.0, "A2", 3.5), (0.1, "A1", 1.5)]
    assert read(saved("anchor,range\nA1,1.25\nA2,3.5\nA1,1.5\n")) == expected
    assert read(saved("A1,A2\n1.25,3.5\n1.5,\n"), ids=None) == expected


def test_options_name_the_columns_and_the_unit(saved):
    path = saved("time,who,howfar\n0,A1,125\n0,A2,350\n1,A1,150\n")
    assert read(path, anchor_field="who", range_field="howfar", unit="cm") == EXPECTED
    path = saved("time,id,mac address,range1,range2\n0,A1,a,9,1.25\n0,A2,b,9,3.5\n1,A1,a,9,1.5\n")
    assert read(path, ids=None, range_field="range2") == EXPECTED
    found = read(saved("time,F,G,H\n0,1,2,3\n"), ids=None, range_field="F,H")
    assert found == [(0, "F", 1), (0, "H", 3)]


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
        ("time,who,range\n0,p,1\n0,q,2\n", "give --anchor-field"),
        ('{"time": 0, "x": 1}\n', "found the fields time, x"),
        (b"PK\x03\x04", "save it as CSV"),
        (bytes(range(256)) * 4, "is a binary file"),
        (CLEAN.encode("utf-16-be"), "if it is text, save it as UTF-8"),
        (
            "FMT, 128, 89, FMT, BBnNZ, Type,Length\nFMT, 220, 41, BCN, Qff, TimeUS,A1,A2\n",
            "ArduPilot",
        ),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_cannot_be_read_names_its_cause(saved, content, cause):
    with pytest.raises(LocalizerError, match=cause):
        read(saved(content))
