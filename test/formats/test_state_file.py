import json
import os
from contextlib import suppress

import numpy as np
import pytest
from helpers import HALL, HEIGHT, drive
from hypothesis import given, settings
from hypothesis import strategies as st

from toa_localizer import LocalizerError
from toa_localizer.formats.state_file import (
    DamagedStateError,
    NewerStateError,
    OtherSiteError,
    _checksum,
    read_state,
    state_text,
    write_state,
)
from toa_localizer.localizer.robot import Memory, RobotLocalizer

MODEL = RobotLocalizer(HALL, height=HEIGHT).model


@pytest.fixture(scope="module")
def text():
    localizer = RobotLocalizer(HALL, height=HEIGHT)
    for m in drive(stops=3):
        localizer.add_odometry_of("topic", m.time, m.odometry)
        localizer.add_ranges(m.time, m.ranges)
    return state_text(MODEL, localizer.memory())


def read(folder, text, model=MODEL):
    write_state(str(folder / "state"), text)
    return read_state(folder / "state", model)


def test_all_that_is_saved_comes_back(tmp_path, text):
    memory = read(tmp_path, text)
    assert memory.pose and memory.reports and memory.site_errors.sightings
    assert len(memory.site_errors.delays.keys) == len(HALL) and memory.site_errors.wheel_error
    assert not np.allclose(memory.site_errors.means, MODEL.prior.means)
    assert state_text(MODEL, memory) == text
    assert read(tmp_path, state_text(MODEL, Memory())) == Memory()


def test_with_other_settings_only_the_pose_holds(tmp_path, text):
    memory = read(tmp_path, text, RobotLocalizer(HALL, height=1.0).model)
    assert memory.pose and memory.site_errors is None


def test_the_order_of_the_anchors_does_not_matter(tmp_path, text):
    model = RobotLocalizer(dict(reversed(HALL.items())), height=HEIGHT).model
    saved = json.loads(state_text(model, read(tmp_path, text, model)))["state"]
    assert saved == json.loads(text)["state"]


@pytest.mark.parametrize(
    "anchors, which",
    [({**HALL, "A3": (10, 8, 2.7)}, "A3"), ({**HALL, "B": (1, 1, 1)}, "B")],
)
def test_changed_anchors_are_named(tmp_path, text, anchors, which):
    with pytest.raises(OtherSiteError, match=rf"have changed since it was saved \({which}\)"):
        read(tmp_path, text, RobotLocalizer(anchors, height=HEIGHT).model)


def test_a_newer_version_is_refused(tmp_path, text):
    with pytest.raises(NewerStateError, match="version 3 is newer than 2"):
        read(tmp_path, text.replace('"version": 2', '"version": 3'))


@pytest.mark.parametrize("version", ["0", "true", "0.5", '"1"', "null"])
def test_a_version_that_no_release_wrote_is_damage(tmp_path, text, version):
    with pytest.raises(DamagedStateError):
        read(tmp_path, text.replace('"version": 2', f'"version": {version}'))


def test_a_write_that_fails_leaves_the_old_file_whole(tmp_path, text, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    read(tmp_path, text)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(LocalizerError, match="No space left"):
        write_state(str(tmp_path / "state"), "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


@settings(max_examples=300)
@given(at=st.floats(0, 1), removed=st.integers(0, 9999), inserted=st.binary(max_size=3))
def test_any_damage_is_noticed_or_changes_nothing(tmp_path, text, at, removed, inserted):
    data, start = text.encode(), int(at * len(text))
    (tmp_path / "state").write_bytes(data[:start] + inserted + data[start + removed :])
    with suppress(DamagedStateError, NewerStateError):
        assert state_text(MODEL, read_state(tmp_path / "state", MODEL)) == text


@settings(max_examples=300)
@given(
    steps=st.lists(st.integers(0, 99), min_size=1, max_size=5),
    value=st.sampled_from([None, "A1", [], {}, -1, 1e999, [[0]], True]),
)
def test_wrong_contents_under_a_right_checksum_raise_only_our_error(tmp_path, text, steps, value):
    document = json.loads(text)
    holder, key = document, "state"
    for step in steps:
        if isinstance(inner := holder[key], dict | list) and inner:
            keys = list(inner) if isinstance(inner, dict) else range(len(inner))
            holder, key = inner, keys[step % len(keys)]
    holder[key] = value
    document["checksum"] = _checksum(document["state"])
    (tmp_path / "state").write_text(json.dumps(document))
    with suppress(LocalizerError):
        assert isinstance(read_state(tmp_path / "state", MODEL), Memory)
