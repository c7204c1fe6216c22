"""pip gives the library and the command with no ROS, run from outside the checkout."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from helpers import HALL, ROOT, anchors_csv, ranges_csv, standing

# Not plain `build`, which the folder that `pip install .` leaves behind would pass for.
pytest.importorskip("build.env", reason="needs the package build")


def run(*command, **options):
    return subprocess.check_output([str(part) for part in command], text=True, **options)


@pytest.mark.parametrize("route", ["folder", "wheel", "git"])
def test_pip_install(tmp_path, route):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "install", "log", "*.egg-info")
    )
    if route == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, source)
        (source,) = tmp_path.glob("*.whl")
    elif route == "git":
        git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "All", "--no-gpg-sign"]):
            run(*git, *step)
        source = f"git+{source.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", target, source)
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(target)}}
    where = run(sys.executable, "-c", "import toa_localizer as t; print(t.__file__)", **options)
    ranges = ranges_csv(tmp_path, standing(HALL, (3, 2.5), 0, 1, noise=0))
    arguments = ["locate", ranges, "--anchors", anchors_csv(tmp_path), "--height", 0.3]
    page = {path.name for path in (ROOT / "toa_localizer" / "view").glob("*.*")}
    assert page <= {path.name for path in (target / "toa_localizer" / "view").iterdir()}
    assert where.startswith(str(target))
    assert ",0.300000," in run(target / "bin" / "toa-localizer", *arguments, **options)


def test_package_xml_has_all_that_the_launch_files_start():
    source = (ROOT / "toa_localizer" / "ros" / "launching.py").read_text()
    started = set(re.findall(r'add_node\("(\w+)"', source))
    declared = set(re.findall(r"<exec_depend>(\S+)<", (ROOT / "package.xml").read_text()))
    assert "rviz2" in started and started | {"ros2launch"} <= declared


def test_the_declared_environment_has_just_the_python_packages_of_package_xml():
    keys = set(re.findall(r"_depend>python3-(\S+)<", (ROOT / "package.xml").read_text()))
    lines = (ROOT / "scripts/requirements/declared.txt").read_text().splitlines()
    names = {re.match(r"[\w-]+", line)[0] for line in lines if not line.startswith("#")}
    other = {"pyserial": "serial", "pyyaml": "yaml", "beautifulsoup4": "bs4", "pillow": "pil"}
    assert {other.get(name, name).removeprefix("python-") for name in names} == keys


def test_colcons_command_gives_way_to_pipxs_if_it_lacks_rosbags(tmp_path):
    entry, other = ROOT / "scripts" / "entry" / "toa-localizer", tmp_path / "toa-localizer"
    other.write_text('#!/bin/sh\necho "pipx $1 $PYTHONPATH"\n')
    other.chmod(0o755)
    options = {"env": {"PATH": f"{entry.parent}:{tmp_path}", "PYTHONPATH": str(ROOT)}}
    assert run(sys.executable, "-S", entry, "info", **options) == "pipx info \n"
    assert run(sys.executable, entry, "--version", **options).startswith("toa-localizer ")
