"""The second promise: files that a release wrote open whole in every later one.

The folder `b868276` holds that release's example files, and what its `calibrate` and `convert`
wrote for a simulated tag at (3, 2.5, 0.3). Never edit them: a new release gets a new folder.
"""

import json
from dataclasses import asdict
from pathlib import Path

import pytest
import yaml
from helpers import HALL, command

from toa_localizer.formats.parameters import read_parameters
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.recording import Recording
from toa_localizer.formats.records import OdometryMessage
from toa_localizer.formats.site_file import read_site, read_tags
from toa_localizer.formats.state_file import read_state
from toa_localizer.localizer.robot import RobotLocalizer

STORED = Path(__file__).parent / "b868276"
every_bag = pytest.mark.parametrize("bag", ["bag_sqlite3", "bag_mcap"])


def plain(name):
    return yaml.safe_load((STORED / name).read_text())


@pytest.mark.parametrize("name", ["anchors.yaml", "calibrated.yaml"])
def test_anchors(name):
    site = read_site(STORED / name)
    assert dict(zip(site.ids, map(tuple, site.positions.tolist()))) == HALL


def test_tags():
    assert read_tags(STORED / "tags.yaml") == {"front": [0.3, 0, 0.3], "rear": [-0.3, 0, 0.3]}


def test_a_calibration():
    site, written = read_site(STORED / "calibrated.yaml"), plain("calibrated.yaml")
    assert site.offsets == {name: entry["offset"] for name, entry in written["anchors"].items()}
    assert site.noises == {name: entry["noise"] for name, entry in written["anchors"].items()}
    assert written["calibration"].items() <= asdict(site.calibration).items()


def test_a_parameter_file():
    written = plain("parameters.yaml")["/**/toa_localizer"]["ros__parameters"]
    assert len(written) == 20 and read_parameters(STORED / "parameters.yaml") == written


@every_bag
def test_a_bag_gives_every_range_and_its_odometry(bag):
    assert command("convert", STORED / bag).out == (STORED / "ranges.csv").read_text()
    with Recording(str(STORED / bag), RangeFields()) as recording:
        odometry = [e for e in recording.events(None, "/odom") if isinstance(e, OdometryMessage)]
    assert odometry == [pytest.approx((time, 1, 2, 0.5, 0, 0, 0)) for time in (100.05, 100.15)]


@every_bag
def test_together_they_still_locate_the_tag(bag):
    options = ["--config", STORED / "parameters.yaml", "--anchors", STORED / "calibrated.yaml"]
    (place,) = command("locate", STORED / bag, *options, "--height", 0.3).numbers("x", "y")
    assert place == pytest.approx((3, 2.5), abs=0.04)


def test_a_state_file_of_format_1():
    """It is of the simulated robot at its third stop."""
    path, model = STORED.with_name("state-1.json"), RobotLocalizer(HALL, height=0.3).model
    memory, written = read_state(path, model), json.loads(path.read_text())["state"]
    assert memory.pose.pose.place == pytest.approx(7.5 + 5.6j, abs=0.1)
    assert memory.reports.keys() == {"topic", "tf"}
    assert memory.site_errors.means.tolist() == written["learned"]["means"]
    assert len(memory.site_errors.sightings) == len(written["learned"]["sightings"]) > 0
    assert memory.site_errors.delays is None and memory.site_errors.wheel_error is None
