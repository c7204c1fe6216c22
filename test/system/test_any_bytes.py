"""No bytes make a reader crash or hang: it reads them, or raises the package's error."""

from contextlib import suppress
from datetime import datetime
from zipfile import ZipFile, ZipInfo

import pytest
from bags import typestore, write_bag
from helpers import command
from hypothesis import given, settings
from hypothesis import strategies as st

from toa_localizer import LocalizerError
from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.parameters import read_parameters
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.recording import Recording
from toa_localizer.formats.site_file import read_known, read_site, read_tags
from toa_localizer.formats.tables.altimeter import read_altimeter
from toa_localizer.formats.tables.poses import read_odometry, read_truth
from toa_localizer.radio.ids import IdIndex

SAMPLES = [
    b"",
    b'time [ms];tag;anchor;range_mm;sigma\n2024-03-31 14:05:09,5;t;A1;"1.250,5";3\n15:00:01;t;A2;7;1\n',
    b"time,A1,A2,A3\n0.5,1.25,3.5,\n1.5,1.5,2,3\n",
    b"point,anchor,time,x,y,z,yaw\np,A1,1,0,0,1,0\nq,A2,2,4,0,1,1\nr,A3,3,0,3,1,2\n",
    b"version: 1\nanchors:\n  a: &p {position: [0, 0], noise: 0.1}\n  b: {<<: *p}\n  c: 1 2\ncalibration: {scale: 0}\n",
    b"anchors:\n  a: 2.5\n  b: [~, ~, 2]\n  c: {z: 1, position_error: 0.1}\n  d:\n",
    b'[{"t": 1, "ranges": [{"id": "A1", "dist": 1.5}, {"id": 2, "dist": null}]},\n {"t": 2, "x": [1], "y": 0}]',
    b'{"time": [1, 2], "A1": [1.5, 2], "A2": {"0": 1, "1": 2}}\n{"t": 3, "ranges": {"A1": 1, "A3": 2}, "x": 0, "y": 0}\n',
    b"header:\n  stamp: {sec: 1, nanosec: 5}\n  frame_id: A1\nnodes:\n- id: 1\n  dis_arr: [1.0, 0]\nrange: 2\n---\nrange: 1\n---\n",
    b"%time,field.id,field.nodes0.id,field.nodes0.dis\n1,0,A1,3\n2,0,A1,3,A2,4\n3,0\n",
    b"__time,/u/A1/range,/u/A2/range,/o/position/x,/o/position/y,/o/yaw_deg\n1,2,,,,\n2,,3,0,1,90\n",
    b"uptime,id1,d1,id2,d2,unit\n900,A1,3,A2,4,ft\n100,A2,3,,,m\nd1,id1,uptime\n3,A1,5\n",
    b"time,x,y,z,roll [deg],pitch,yaw [deg],pressure [hPa]\n1,0,0,1,2,3,4,1013.2\n2,1,0,,2,3,4,1013.1\n",
    b"1 0 0 0 0 0 0 1\n2 1 0 0 0 0 1 0\n",
    b"anchor,lat,lon,alt\nA1,47.3,8.5,2\nA2,47.301,8.5,2\nA3,47.3,8.501,2\n",
    b"[Sun Mar 31 14:05:00.5 2024] mc 0f 00000b4d 000011cc 000015a7 000010a8 0010 00 00011170 a0:0\n1.5 +ANCHOR_RCV=N1,2,OK,289 cm\n",
    b'# Measurement 1:\n status: Ok\n mac address: 00:01 hex\n distance: 2.0 cm\n{"id":0,"range":[3,4]}\n{"Addr":"0x1","Status":"Ok","D_cm":3}\n',
    b"time,anchor,reference,difference [ns],sigma\n1,A1,A2,-3.5,1\n1,A2,A3,0,\n2,A3,A1,4,2\n",
    b"time,tag,anchor,arrival [ticks]\n1,t,A1,1099511627770\n1,t,A2,200\n1,t,A3,900\n2,t,A1,5\n",
    b"t_tdoa,idA,idB,tdoa_meas,t_acc\n1,0,1,-0.5,1\n2,1,2,0.25,\ntimestamp,tdoa2.d7-0,tdoa2.d0-1\n9,1,2\n",
    b"/**:\n  ros__parameters:\n    height: 1\n    tag: [a]\n",
    b"0CA8[0.00,0.00,2.25]=3.10 1151[5.00,0.00,2.25]=4.20\nT:090531088:RR:0:0:760:760:229:3301\n",
    b"[2024-03-31 14:05:09.5] AT+RANGE=tid:0,mask:03,seq:7,range:(310,420),rssi:(-7,-8),ancid:(0,1)\n",
    b'time,ids,ranges\n1,"[1, 2]","array(\'f\', [1.5, 2.5])"\n2,"(2,)","{\'A1\': 3}"\n',
    b",A1,A2,A3\nA1,0,3,4\nA2,3,-,5\nA3,4,5,\nfrom,to,distance\nA1,A2,3\nA2,A3,5\n",
    b"17,500,uwb,t,A1,1.5,0.0,A2,2.5,0.0\n18,0,uwb,t\n19,0,odom,base,1.0,2.0,0.0,0.0,0.0,0.6,0.8\n",
    b"time,gt_x,gt_y,gt_yaw,peer,range\n1,0,1,2,7,3.5\n2,1,1,,8,4range,peer,time,gt_x,gt_y,gt_yaw\n3,7,3,0,0,0\n",
]
TOKENS = b', ; " : [ ] { } - * & # 1e999 nan 99999999999999999999 \xff\xfe \x00 \x1f\x8b \xc2\xb2'.split()
edits = st.lists(
    st.tuples(
        st.integers(0, 999),
        st.integers(0, 6),
        st.sampled_from([b"\n", b" ", *TOKENS]) | st.binary(max_size=6),
    ),
    max_size=5,
)


def edited(data, changes):
    for thousandths, removed, inserted in changes:
        at = thousandths * len(data) // 1000
        data = data[:at] + inserted + data[at + removed :]
    return data


def ranges(path, anchors=None):
    with Recording(str(path), RangeFields()) as recording:
        messages = list(recording.ranges(anchors))
    for *names, value, _ in (row for _, _, rows, *_ in messages for row in rows):
        assert all(isinstance(name, str) for name in names) and isinstance(value, float)
    assert messages


def census(path):
    assert command("info", path).status in (0, 1)


def twice(path):
    copy = path.with_name("copy")
    copy.write_bytes(path.read_bytes())
    with Recording([str(path), str(copy)], RangeFields()) as recording:
        assert list(recording.ranges(None))


def own_site(path):
    with Recording(str(path), RangeFields()) as recording:
        assert recording.site().ids


READERS = [
    ranges,
    lambda path: ranges(path, IdIndex(["A1", "A2", "A3"], "anchor")),
    twice,
    own_site,
    read_site,
    read_known,
    read_tags,
    read_truth,
    read_parameters,
    lambda path: list(read_odometry(path)),
    lambda path: list(read_altimeter(AltimeterFields(str(path)))),
]


@settings(max_examples=1200)
@given(data=st.builds(edited, st.sampled_from(SAMPLES), edits) | st.binary(max_size=200))
def test_text_readers(tmp_path, data):
    path = tmp_path / "input"
    path.write_bytes(data)
    for reader in READERS:
        with suppress(LocalizerError):
            reader(path)
    census(path)


@pytest.mark.parametrize(
    "unit",
    [
        "1",
        "1,",
        " ",
        "a",
        "[",
        "(",
        "a ",
        "range_",
        '"',
        "\\",
        "1:",
        "0CA8[0.0,",
        '{"a":',
        "a.",
        "a: ",
    ],
)
def test_long_repetitive_lines(tmp_path, unit):
    path = tmp_path / "input"
    path.write_text(
        "time,anchor,range,x,y\n" * (len(unit) % 2) + (unit * (90_000 // len(unit)) + "!\n") * 3
    )
    for reader in READERS:
        with pytest.raises(LocalizerError):
            reader(path)


def test_workbooks(tmp_path):
    """Both the archive and the sheets inside it are damaged."""
    book, path = pytest.importorskip("openpyxl").Workbook(), tmp_path / "book.xlsx"
    for sheet in (book.active, book.create_sheet("site")):
        sheet.append(["time", "anchor", *(["x", "y"] if sheet.title == "site" else ["range"])])
        for k in range(3):
            sheet.append([datetime(2024, 3, 31, 0, 0, k), k, 1.5, k * k][: sheet.max_column])
    book.save(path)
    ranges(path)
    with ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}

    @settings(max_examples=100)
    @given(part=st.sampled_from(["", *(name for name in parts if "sheet" in name)]), changes=edits)
    def check(part, changes):
        with ZipFile(path, "w") as archive:
            for name, data in parts.items():
                archive.writestr(ZipInfo(name), edited(data, changes * (name == part)))
        path.write_bytes(edited(path.read_bytes(), changes * (not part)))
        for reader in READERS:
            with suppress(LocalizerError):
                reader(path)

    check()


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_bag_readers(tmp_path, storage):
    store = typestore(
        {"d/msg/Ranging": "int16 anchor_id\nstring tag_id\nint32 range"}, storage == "ros1"
    )
    messages = [("/uwb", 1 + n, store.types["d/msg/Ranging"](n % 4, "t", 1000)) for n in range(40)]
    bag = write_bag(tmp_path / "bag", store, messages, storage)
    ranges(bag)
    file = bag if bag.is_file() else next(path for path in bag.iterdir() if path.suffix != ".yaml")
    whole = file.read_bytes()

    @settings(max_examples=150)
    @given(
        changes=st.lists(
            st.tuples(st.integers(0, 999), st.binary(min_size=4, max_size=4)), max_size=8
        ),
        end=st.integers(1, 2000),
    )
    def check(changes, end):
        data = edited(whole, [(at, 4, new) for at, new in changes])
        file.write_bytes(data[: end * len(data) // 1000])
        with suppress(LocalizerError):
            ranges(bag)

    check()
