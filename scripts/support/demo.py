"""Runs the localizer and a simulator or a player as processes, and shows what comes out."""

import argparse
import json
import signal
import subprocess
import sys
import tempfile
from math import degrees, dist
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from ament_index_python.packages import get_package_prefix, get_package_share_directory

from toa_localizer.arrays import wrap
from toa_localizer.cli.inputs import Inputs, add_config, add_odometry, add_settings
from toa_localizer.cli.plots.files import check_picture
from toa_localizer.cli.plots.maps import plot_fixes
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.messages.altimeter import AltimeterFields
from toa_localizer.formats.messages.imu import ImuFields
from toa_localizer.formats.parameters import SPECS
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.site_file import site_yaml
from toa_localizer.localizer.fix import CHI2_95
from toa_localizer.ros.observer import Observer
from toa_localizer.ros.running import run


class Demo(Observer):
    def __init__(self, arguments: argparse.Namespace, folder: Path) -> None:
        super().__init__()
        self._plot, self._folder, self._printed = arguments.plot, folder, 0
        self._ending: float | None = None
        check_picture(arguments.plot)
        inputs = Inputs(arguments)
        self._site, anchors = inputs.site, folder / "anchors.yaml"
        anchors.write_text(site_yaml(self._site))
        given = {**inputs.given, "anchors": str(anchors)}
        names = *RangeFields.specs(), *AltimeterFields.specs(), *ImuFields.specs()
        fields = {name: given.pop(name) for name in names if name in given}
        given |= {"altimeter": "altimeter"} if fields.get("altimeter") else {}
        given |= {"imu": "imu"} if fields.get("imu") or arguments.inertial else {}
        if arguments.recording:
            source = {
                **fields,
                "recording": arguments.recording[0],
                "odom": arguments.odom,
                "pace": 0,
            }
        else:
            source = {"stops": 5, "height": given.get("height", 0.3), "pace": 2}
            source |= {"differences": arguments.differences, "inertial": arguments.inertial}
            print("A robot drives from stop to stop. Its first anchor is blocked around stop 3.")
        self._localizer = self._start("localizer_node", given)
        name = "player_node" if arguments.recording else "simulator_node"
        self._source = self._start(name, {**source, "anchors": str(anchors)})
        self.every(0.1, self._watch)

    def _start(self, name: str, parameters: dict[str, Any]) -> subprocess.Popen[bytes]:
        path = self._folder / f"{name}.yaml"
        # As quoted text, which the nodes take for numbers too, no id can turn into a number.
        texts = {key: str(value) for key, value in parameters.items()}
        path.write_text(json.dumps({"/**": {"ros__parameters": texts}}, ensure_ascii=False))
        program = Path(get_package_prefix("toa_localizer"), "lib", "toa_localizer", name)
        command = [sys.executable, str(program), "--ros-args", "--params-file", str(path)]
        PROCESSES.append(subprocess.Popen([*command, "--log-level", "warn"]))
        return PROCESSES[-1]

    def _watch(self) -> None:
        while self._printed < len(self.stops):
            self._printed += 1
            print(self._describe(self._printed), flush=True)
        if self._ending is None and (self._source.poll(), self._localizer.poll()) != (None, None):
            self._ending = monotonic() + 1.5
            self._localizer.send_signal(signal.SIGINT)  # it publishes the last stop as it ends
        self.done = self._ending is not None and monotonic() > self._ending

    def _describe(self, number: int) -> str:
        fix: Any = self.stops[number - 1]
        x, y, z = fix.position
        radius = (CHI2_95[2] * np.linalg.eigvalsh(fix.covariance[:2, :2])[1]) ** 0.5
        text = f"stop {number}: ({x:.2f}, {y:.2f}, {z:.2f}), 95% within {radius:.2f} m"
        if not self.truth:
            return text
        _, true_x, true_y, yaw = min(self.truth, key=lambda row: abs(row[0] - fix.time))
        text += (
            f"; truth ({true_x:.2f}, {true_y:.2f}), off by {dist((x, y), (true_x, true_y)):.2f} m"
        )
        if fix.yaw is None:
            return f"{text}; heading unknown"
        return f"{text}; heading off by {abs(degrees(wrap(fix.yaw - yaw))):.1f} deg"

    def finish(self) -> None:
        if not self.poses or self._source.poll():
            raise LocalizerError("the demo did not get to its end with a pose: see above for why")
        rows = [("", fix) for fix in self.poses]
        rows += [(str(number), fix) for number, fix in enumerate(self.stops, 1)]
        plot_fixes(
            self._plot, self._site, rows, np.array(self.truth)[:, 1:3] if self.truth else None
        )
        print(f"{len(self.poses)} poses and {len(self.stops)} stops; picture: {self._plot}")


PROCESSES: list[subprocess.Popen[bytes]] = []


def main() -> int:
    parser = argparse.ArgumentParser("scripts/demo", description=__doc__)
    parser.add_argument("recording", nargs="*", help="A table, log or bag. Default: a simulation.")
    parser.add_argument("--plot", metavar="FILE", default="demo.png", help="Default: demo.png.")
    text = "Simulates radios that give time differences."
    parser.add_argument("--differences", action="store_true", help=text)
    text = "Simulates an IMU in place of odometry."
    parser.add_argument("--inertial", action="store_true", help=text)
    add_config(parser)
    add_odometry(parser)
    add_settings(parser, "the node's parameters", SPECS)
    arguments = parser.parse_args()
    if len(arguments.recording) > 1:
        parser.error("give one recording, which may be a folder of files")
    if arguments.recording and (arguments.differences or arguments.inertial):
        parser.error("--differences and --inertial are for the simulation, and not for a recording")
    if not arguments.recording and not arguments.anchors:
        share = get_package_share_directory("toa_localizer")
        arguments.anchors, arguments.height = (
            f"{share}/config/anchors.yaml",
            arguments.height or 0.3,
        )
    with tempfile.TemporaryDirectory() as folder:
        try:
            return run(lambda: Demo(arguments, Path(folder)))
        finally:
            for process in PROCESSES:
                process.terminate()
                process.wait(10)


if __name__ == "__main__":
    raise SystemExit(main())
