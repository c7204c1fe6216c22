"""What the live view costs the command with 200 tags and five clients, of which one never reads."""

import json
import re
import subprocess
import sys
import tempfile
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from threading import Thread
from time import monotonic, sleep

import numpy as np
from common import SITE, report

from toa_localizer.formats.site_file import site_yaml

_TAGS, _RATE, _SECONDS, _SETTLED = 200, 1, 50, 15
_START = 1.7e9  # of the stamps


def usage(process: subprocess.Popen[str]) -> tuple[float, float]:
    """Its processor time in ticks, and its memory in megabytes."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return int(fields[13]) + int(fields[14]), int(fields[23]) * 4096 / 1e6


def stream(port: int) -> HTTPResponse:
    (connection := HTTPConnection("127.0.0.1", port)).request("GET", "/api/events")
    return connection.getresponse()


def watch(port: int, start: float, delays: list[float] | None) -> None:
    """Notes how long after its ranges each new pose arrives."""
    seen: dict[str, float] = {}
    with stream(port) as events:
        while monotonic() - start < _SECONDS - 1:
            line, now = events.readline(), monotonic() - start
            for tag in json.loads(line[6:])["tags"] if line.strip() and delays is not None else ():
                if delays is not None and seen.get(tag["tag"]) != tag["time"] and now > _SETTLED:
                    delays.append(now - (tag["time"] - _START))
                seen[tag["tag"]] = tag["time"]


def run(anchors: Path, is_served: bool) -> tuple[float, float, list[float]]:
    """The ticks and the growth in megabytes once it has settled, and the delays."""
    words = [
        "track",
        "-",
        "--anchors",
        str(anchors),
        "--height",
        "1",
        *["--serve", "0"] * is_served,
    ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "-m", "toa_localizer", *words], text=True, **pipes)
    assert process.stdin and process.stderr
    process.stdin.write("time,tag,anchor,range\n")
    port = int(re.findall(r"\d+", process.stderr.readline())[-1]) if is_served else 0
    sleep(2)
    start, delays, random = monotonic(), list[float](), np.random.default_rng(0)
    idle = stream(port) if is_served else None
    for own in [delays, None, None, None] * is_served:
        Thread(target=watch, args=(port, start, own), daemon=True).start()
    for tick in range(_TAGS * _RATE * _SECONDS):
        time, tag = tick / _TAGS / _RATE, tick % _TAGS
        place = 10 + 6 * np.cos(time / 8 + tag), 6 + 4 * np.sin(time / 8 + 2 * tag), 1
        ranges = np.linalg.norm(SITE.positions - place, axis=1) + random.normal(
            0, 0.03, len(SITE.ids)
        )
        sleep(max(start + time - monotonic(), 0))
        process.stdin.writelines(
            f"{_START + time:.3f},T{tag},{a},{r:.3f}\n" for a, r in zip(SITE.ids, ranges)
        )
        process.stdin.flush()
        if tick == _TAGS * _RATE * _SETTLED:
            before = usage(process)
    after = usage(process)
    process.communicate()
    del idle
    return after[0] - before[0], after[1] - before[1], delays


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (anchors := Path(folder, "anchors.yaml")).write_text(site_yaml(SITE))
        (plain, usual, _), (served, growth, delays) = run(anchors, False), run(anchors, True)
    report(
        served < 1.2 * plain, f"serving takes {served / plain:.2f} of the processor time without"
    )
    report(growth < usual + 2, f"memory grows by {growth:.1f} MB, and by {usual:.1f} MB without")
    median, slow = np.quantile(delays, [0.5, 0.99])
    report(slow < 0.3, f"a pose reaches a client in {median:.2f} s, and 99% in {slow:.2f} s")


if __name__ == "__main__":
    main()
