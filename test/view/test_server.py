import json
import socket
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from helpers import HALL, HEIGHT, anchors_csv, command, feed, ranges_csv, standing

from toa_localizer import Localizer, LocalizerError
from toa_localizer.formats.writers import COLUMNS
from toa_localizer.radio.site import Site
from toa_localizer.view import server as module
from toa_localizer.view.board import Board
from toa_localizer.view.serving import address_of, serve


@pytest.fixture
def board():
    board, localizer = Board(Site.of(HALL)), Localizer(HALL, height=HEIGHT)
    for fix in feed(localizer, standing(HALL, (3, 2), 0, 1), "T"):
        board.add(fix)
    board.report(localizer.diagnostics())
    return board


@pytest.fixture
def port(board):
    server = module.Server("127.0.0.1", 0, board, None)
    yield urlsplit(server.url).port
    server.close()


def ask(port, path, method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=20)
    connection.request(method, path, headers=headers)
    return connection.getresponse()


def test_the_state_and_its_stream(port):
    stream = ask(port, "/api/events")
    assert stream.headers["Content-Type"] == "text/event-stream"
    for text in (ask(port, "/api/state").read(), stream.readline().removeprefix(b"data: ")):
        state = json.loads(text)
        (tag,) = state["tags"]
        assert list(tag) == [*COLUMNS.split(","), "faults", "age"]
        assert (tag["x"], tag["y"], tag["yaw"]) == (
            pytest.approx(3, abs=0.1),
            pytest.approx(2, abs=0.1),
            None,
        )
        assert {a["anchor"]: (a["x"], a["y"], a["z"]) for a in state["anchors"]} == HALL
        assert {a["state"] for a in state["anchors"]} == {"ok"} and not state["problems"]
    assert len(json.load(ask(port, "/api/links?tag=T"))) == len(HALL)


def test_a_tag_that_has_left_is_taken_down(board):
    board.report(Localizer(HALL).diagnostics())
    assert json.loads(board.state())["tags"] == []


@pytest.mark.parametrize(
    "path", ["/server.py", "/../view/board.py", "/%2e%2e/faults.py", "/map.png"]
)
def test_it_serves_only_its_own_files(port, path):
    assert ask(port, path).status == 404


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "OPTIONS"])
def test_it_is_read_only(port, method):
    assert ask(port, "/api/state", method).status == 405


@pytest.mark.parametrize(
    "host, status",
    [("localhost:1", 200), ("other.invalid", 403), ("127.0.0.1.invalid", 403), ("[", 403)],
)
def test_it_answers_only_to_its_own_name_and_shares_with_no_other_site(port, host, status):
    answer = ask(port, "/api/state", Host=host, Origin="http://other.invalid")
    assert answer.status == status
    assert not [name for name in answer.headers if name.lower().startswith("access-control")]


def test_the_clients_have_a_limit_and_one_that_never_reads_loses_its_place(
    port, board, monkeypatch
):
    monkeypatch.setattr(module, "MAX_STREAMS", 1)
    monkeypatch.setattr(module, "_STALLED", 0.5)
    board.report(Localizer(HALL).diagnostics(), ["long " * 400_000])
    stalled = ask(port, "/api/events")
    assert (stalled.status, ask(port, "/api/events").status) == (200, 503)
    assert ask(port, "/api/state").status == 200
    assert any(time.sleep(0.2) or ask(port, "/api/events").status == 200 for _ in range(100))


def test_a_port_in_use_is_one_error_at_the_start(tmp_path):
    files = ranges_csv(tmp_path, standing(HALL, (3, 2), 0, 1)), "--anchors", anchors_csv(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = command("track", *files, "--serve", port)
    assert result == (
        1,
        "",
        f"toa-localizer: error: cannot serve on 127.0.0.1:{port}: address already in use\n",
    )


def test_the_host_is_loopback_unless_it_is_given():
    assert [*map(address_of, ["80", "robot.local:80", "[::1]:80"])] == [
        ("127.0.0.1", 80),
        ("robot.local", 80),
        ("::1", 80),
    ]
    for text in ("", ":80", "robot", "70000", "http://robot:80"):
        with pytest.raises(LocalizerError, match="HOST:PORT"):
            address_of(text)


@pytest.mark.parametrize("is_loopback", [True, False])
def test_another_address_is_announced_as_open(board, monkeypatch, is_loopback):
    """The socket stays on loopback. Only the verdict on its address is changed."""
    monkeypatch.setattr("ipaddress.IPv4Address.is_loopback", is_loopback)
    serve("0", board, None, (said := []).append)()
    assert ("can see the positions" in said[-1]) != is_loopback


def test_json_lines_have_the_columns_of_the_table(tmp_path):
    words = (
        "track",
        ranges_csv(tmp_path, standing(HALL, (3, 2), 0, 1)),
        "--anchors",
        anchors_csv(tmp_path),
    )
    assert command(*words, "-o", tmp_path / "poses.jsonl").status == 0
    text = command(*words, "--format", "jsonl").out
    assert text == (tmp_path / "poses.jsonl").read_text()
    for line, row in zip(map(json.loads, text.splitlines()), command(*words).rows, strict=True):
        assert line.pop("faults") == ["weak_height"] * ("weak" in row["status"]) and line.pop(
            "status"
        ) == row.pop("status")
        assert line == {name: float(cell) if cell else None for name, cell in row.items()}
