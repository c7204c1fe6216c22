"""What the benchmarks share: a site, timing and reporting."""

import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import median
from time import perf_counter

from toa_localizer.radio.site import Site

ROUNDS = 230  # a second, of ten ranges each
SITE = Site.of({f"A{k}": (5 * (k % 5), 12 * (k // 5), 2 + k % 3 / 2) for k in range(10)})


def seconds_per_call(
    calls: Mapping[str, Callable[[], object]], rounds: int = 15
) -> dict[str, float]:
    """Medians over rounds in which the calls take turns, so that all meet the same machine."""
    samples: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            call()
            start, count = perf_counter(), 0
            while (elapsed := perf_counter() - start) < 0.03:
                call()
                count += 1
            samples[name].append(elapsed / count)
    return {name: median(own) for name, own in samples.items()}


def peak_megabytes(code: str, *arguments: str, folder: Path | None = None) -> float:
    """The child reports its own peak, as what the system reports includes the parent's."""
    command = [sys.executable, "-c", f"{code}; print(open('/proc/self/status').read())", *arguments]
    status = subprocess.check_output(command, cwd=folder, text=True, stderr=subprocess.DEVNULL)
    return int(status.split("VmHWM:")[1].split()[0]) / 1e3


def report(holds: bool, line: str) -> None:
    print("ok   " if holds else "SHORT", line, flush=True)
