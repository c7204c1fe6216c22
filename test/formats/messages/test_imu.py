"""The fields come from the definitions in rosbags, and their meaning from REP 145."""

import numpy as np
import pytest
from bags import typestore, write_bag

from toa_localizer import LocalizerError
from toa_localizer.formats.bags import writer
from toa_localizer.formats.bags.bag import Bag
from toa_localizer.formats.bags.transforms import bag_imu
from toa_localizer.formats.messages.imu import ImuFields

STORE = typestore({})
TYPES = {name.rpartition("/")[2]: kind for name, kind in STORE.types.items()}
VECTOR, TURN = TYPES["Vector3"], TYPES["Quaternion"]


def header(frame):
    return TYPES["Header"](TYPES["Time"](5, 0), frame)


def imu(has_gyro=True):
    """Upside down, as the robot speeds up and turns left. Its orientation is a compass's."""
    return TYPES["Imu"](
        header=header("board"),
        orientation=TURN(0.6, 0.8, 0.0, 0.0),
        orientation_covariance=np.zeros(9),
        angular_velocity=VECTOR(0.0, 0.0, -0.5),
        angular_velocity_covariance=np.r_[0.0 if has_gyro else -1.0, np.zeros(8)],
        linear_acceleration=VECTOR(-1.0, 0.0, -9.8),
        linear_acceleration_covariance=np.zeros(9),
    )


def mount(parent):
    place = TYPES["Transform"](VECTOR(0.2, 0.0, 0.1), TURN(0.0, 1.0, 0.0, 0.0))
    return TYPES["TFMessage"]([TYPES["TransformStamped"](header(parent), "board", place)])


def read(folder, message, parent="base_link", base="", topic="imu/data"):
    messages = [("/imu/data", 5.0, message), ("/tf_static", 6.0, mount(parent))]
    (record,) = bag_imu(Bag(write_bag(folder / "bag", STORE, messages)), ImuFields(topic), base)
    return record


@pytest.mark.parametrize("parent, base", [("base_link", ""), ("chassis", "chassis")])
def test_tf_turns_and_places_it(tmp_path, parent, base):
    assert read(tmp_path, imu(), parent, base) == (5, (1, 0, 9.8), (0, 0, 0.5), (0.2, 0, 0.1))


def test_without_tf_its_own_axes_are_the_robots(tmp_path):
    assert read(tmp_path, imu(), "another") == (5, (-1, 0, -9.8), (0, 0, -0.5), (0, 0, 0))


def test_our_own_bag_keeps_its_place(tmp_path):
    writer.write_bag(tmp_path / "ours", [record := read(tmp_path, imu())], "sqlite3")
    assert list(bag_imu(Bag(tmp_path / "ours"), ImuFields("/imu"), "")) == [record]


def test_a_missing_gyro_is_named(tmp_path):
    with pytest.raises(LocalizerError, match="no angular_velocity"):
        read(tmp_path, imu(has_gyro=False))


def test_a_wrong_topic_names_the_right_one(tmp_path):
    with pytest.raises(LocalizerError, match="which has /imu/data"):
        read(tmp_path, imu(), topic="imu")
