import pytest
from helpers import command

LOGS = {
    "les": (
        "dwm> les\n0CA8[0.00,0.00,2.25]=3.10 1151[5.00,0.00,2.25]=4.20 le_us=2500 est[2.00,2.10,1.20,90]\n"
        "dwm> 1151[5.00,0.00,2.25]=4.21 0CA8[0.00,0.00,2.25]=3.0CA8[0.00,0.\n",
        "0.0,,0CA8,3.1 0.0,,1151,4.2 0.1,,1151,4.21",
    ),
    "lec": (
        "DIST,2,AN0,0CA8,0.00,0.00,2.25,3.10,AN1,1151,5.00,0.00,2.25,4.20,POS,2.00,2.10,1.20,90\r\n"
        "DIST,2,AN0,1151,5.00,0.00,2.25,4.21,AN1,0CA8,0.00,0.00,2.25,3.",
        "0.0,,0CA8,3.1 0.0,,1151,4.2 0.1,,1151,4.21",
    ),
    "makerfabs": (
        "10:00:00.250 -> from: 1782\t Range: 2.31 m\t RX power: -71.40 dBm\n"
        "10:00:00.500 -> from: 8a\t Range: -0.10 m\t RX power: -71.40 dBm\n",
        "36000.25,,1782,2.31 36000.5,,8A,-0.1",
    ),
    "json": (
        '{"links":[]}\n{"links":[{"A":"1782","R":"2.3"},{"A":"1783","R":"4.0"}]}\n',
        "0.0,,1782,2.3 0.0,,1783,4.0",
    ),
    "mauwb": (
        "AT+RANGE=tid:0,mask:05,seq:7,range:(310,0,420,0),rssi:(-78.1,0,-80.2,0)\n"
        "AT+RANGE=tid:1,mask:03,seq:8,range:(311,421,0,0),rssi:(-78.1,-80.2,0,0),ancid:(4,9,-1,-1)\n",
        "0.0,0,0,3.1 0.0,0,2,4.2 0.0,1,4,3.11 0.0,1,9,4.21",
    ),
    "qorvo": (
        "SESSION_INFO_NTF: {session_handle=1, sequence_number=7, block_index=7, n_measurements=3\n"
        '\r [mac_address=0x0001, status="SUCCESS", distance[cm]=310];\n'
        '\r [mac_address=0x0002, status="RX_TIMEOUT"];\n'
        '\r [mac_address=0x0003, status="SUCCESS", distance[cm]=420]}\n',
        "0.0,,0x0001,3.1 0.0,,0x0003,4.2",
    ),
    "makerfabs over udp": (
        'from: 1782\t Range: 2.31 m\n{"links":[{"A":"1782","R":"2.2"}]}\nfrom: 1782\t Range: 2.33 m\n',
        "0.0,,1782,2.31 0.1,,1782,2.33",
    ),
    "mauwb's sketch": ('{"id":3,"range":[310,0,420,0]}\n', "0.0,3,0,3.1 0.0,3,2,4.2"),
    "qorvo's json": (
        '{"Block":7,"results":[{"Addr":"0x0001","Status":"Ok","D_cm":310,"LPDoA_deg":0.0},{"Addr":"0x0002","Status":"Err"}]}\n',
        "0.0,,0x0001,3.1",
    ),
    "qorvo's uci tools": (
        "# Ranging Data:\n  ranging interval: 200 ms\n  # Measurement 1:\n    status:   Ok (0x0)\n"
        "    mac address:  00:a1 hex\n    distance:  310.0 cm\n  # Measurement 2:\n"
        "    status:  RangingRxTimeout (0x21)\n    mac address:  00:a2 hex\n    distance:  65535.0 cm\n",
        "0.0,,0x00a1,3.1",
    ),
    "reyax": (
        "+OK\n+ANCHOR_RCV=NODE1,2,OK,310 cm\n+OK\n+ANCHOR_RCV=NODE2,3,a,9,042 cm,-72\n",
        "0.0,,NODE1,3.1 0.0,,NODE2,0.42",
    ),
    "trek1000's port": (
        "mr 05 00000c00 00000000 00001000 00000000 0010 00 40224022 a1:0\n"
        "mc 05 00000c1c 00000fff 00001068 ffffffff 0010 00 00011170 a1:0\n"
        "ma 07 00000000 0000085c 00000659 000006b7 095b 26 00024bed a0:0\n",
        "0.0,1,0,3.1 0.0,1,2,4.2",
    ),
    "trek1000": (
        "T:235959900:DecaRangeRTLS:LogFile:\xfe\xff:Conf\nT:235959950:RR:0:2:760:760:229:3301\n"
        "T:000000150:RR:0:3:4550:4550:230:3302\n",
        "86399.95,0,2,0.76 86400.15,0,3,4.55",
    ),
}


@pytest.mark.parametrize("text, expected", LOGS.values(), ids=LOGS)
def test_each_device_is_recognised(tmp_path, text, expected):
    (tmp_path / "log").write_bytes(text.encode("latin-1"))
    rows = command("convert", tmp_path / "log").rows
    assert [",".join(list(row.values())[:4]) for row in rows] == expected.split()


@pytest.mark.parametrize(
    "side, outcome", [(4, "2.000000,1.500000"), (0, "coordinates in the log are not set")]
)
def test_a_log_that_names_its_anchors_needs_no_file(tmp_path, side, outcome):
    corners = [(0, 0), (side, 0), (0, 0.75 * side), (side, 0.75 * side)]
    line = " ".join(f"A00{n}[{x:.2f},{y:.2f},0.00]=2.50" for n, (x, y) in enumerate(corners))
    (tmp_path / "log").write_text(f"{line}\n" * 5)
    result = command("locate", tmp_path / "log", "--height", 0)
    assert outcome in result.out + result.err
