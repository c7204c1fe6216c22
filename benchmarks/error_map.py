"""What the map of errors costs: for each pose, and to load that of a large site."""

import tempfile
import tracemalloc
from dataclasses import replace
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
from common import SITE, report

from toa_localizer import Localizer
from toa_localizer.formats.site_file import read_site, site_yaml
from toa_localizer.radio.error_map import ErrorMap, cell_keys
from toa_localizer.radio.site import Site
from toa_localizer.simulation.robot import Scenario, simulate

_STEP, _REACH = 0.25, 16.0  # metres


def with_map(site: Site, side: float) -> Site:
    """Every cell of a square has an entry for each anchor within reach."""
    rows, columns = np.mgrid[: round(side / _STEP), : round(side / _STEP)].reshape(2, -1)
    places = _STEP * (columns + 1j * rows)
    cells, anchors = np.nonzero(np.abs(places[:, None] - site.positions[:, :2] @ (1, 1j)) < _REACH)
    metres = np.random.default_rng(0).normal(0, 0.03, len(cells))
    grid = np.zeros(2), _STEP, np.full((1, 2), 0.3)
    return replace(
        site, error_map=ErrorMap(*grid, cell_keys(0, columns, rows)[cells], anchors, metres)
    )


def seconds_for(site: Site) -> float:
    moments = list(simulate(site, Scenario(stops=8, dwell=0, blockage=0)))
    localizer, start = Localizer(site, height=0.3), process_time()
    for moment in moments:
        localizer.add_ranges(moment.time, moment.ranges)
    return process_time() - start


def main() -> None:
    plain, mapped = np.min(
        [[seconds_for(s) for s in (SITE, with_map(SITE, 12))] for _ in range(5)], 0
    )
    report(
        mapped < 1.2 * plain,
        f"a moving tag's pose with a map: {mapped / plain:.2f} of the time without",
    )
    anchors = {f"A{k}": (5.0 * (k % 20), 10.0 * (k // 20) + 5, 4.0) for k in range(200)}
    site = with_map(Site.of(anchors), 100)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "anchors.yaml")).write_text(site_yaml(site))
        start = perf_counter()
        read_site(path)
        seconds = perf_counter() - start
        tracemalloc.start()
        read_site(path)
        megabytes, size = tracemalloc.get_traced_memory()[1] / 1e6, path.stat().st_size / 1e6
    figures = f"{seconds:.2f} s and {megabytes:.0f} MB, from a file of {size:.1f} MB"
    report(seconds < 2 and megabytes < 200, f"200 anchors on 100 x 100 m load in {figures}")


if __name__ == "__main__":
    main()
