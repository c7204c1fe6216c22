"""The state file: what a node hands on to its next start. docs/navigation.md has the format."""

import json
import os
import tempfile
from contextlib import suppress
from dataclasses import asdict, replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.localizer.heading.prior import PastPose
from toa_localizer.localizer.robot import Memory
from toa_localizer.pose import Pose
from toa_localizer.radio.error_model import RadioBelief, Sighting
from toa_localizer.radio.site_model import SiteModel

VERSION = 1
_FORMAT = "toa_localizer state"
_MAX_SIZE = 4_000_000  # bytes; the largest site takes a twentieth of that
_LEARNED = ("sizes", "means", "covariances", "counts", "evidence")
# What was learned holds only for these settings.
_SETTINGS = ("height", "model", "link_error")
_NAMED = 8  # changed anchors


class DamagedStateError(LocalizerError):
    """The file is not a whole state file."""


class NewerStateError(LocalizerError):
    """A later release wrote the file."""


class OtherSiteError(LocalizerError):
    """The file is of other anchors."""


def state_text(model: SiteModel, memory: Memory) -> str:
    ids, belief, past = model.site.ids, memory.belief, memory.pose
    state: dict[str, Any] = {**_site_of(model), "pose": None, "learned": None}
    if past:
        state["pose"] = {
            "map": _numbers(past.pose),
            "covariance": past.covariance.tolist(),
            "yaw_variance": float(past.yaw_variance),
            "odometry": {source: _numbers(pose) for source, pose in memory.reports.items()},
            "turning": past.turning,
        }
    if belief:
        state["learned"] = {
            **{name: getattr(belief, name).tolist() for name in _LEARNED},
            "height": belief.height and list(map(float, belief.height)),
            "misplaced": {ids[anchor]: float(way) for anchor, way in belief.misplaced.items()},
            "sightings": [
                [place.tolist(), [ids[k] for k in anchors], ranges.tolist(), variances.tolist()]
                for place, anchors, ranges, variances, _ in belief.sightings
            ],
        }
    document = {"format": _FORMAT, "version": VERSION, "checksum": _checksum(state), "state": state}
    return json.dumps(document) + "\n"


def write_state(path: str, text: str) -> None:
    """Replaces the file whole or not at all, even if the power fails."""
    target, scratch = Path(path).resolve(), ""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        handle, scratch = tempfile.mkstemp(prefix=f".{target.name}.", dir=target.parent)
        with open(handle, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(handle)
        os.replace(scratch, target)
    except OSError as error:
        with suppress(OSError):
            os.unlink(scratch)
        raise LocalizerError(f"{path}: cannot write it: {error.strerror or error}") from None


def read_state(path: str | os.PathLike[str], model: SiteModel) -> Memory:
    """What the file holds for a localizer of `model`. With other settings, it is just the pose."""
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_SIZE)
    except OSError as error:
        raise LocalizerError(f"{path}: cannot read it: {error.strerror or error}") from None
    try:
        state = _state_in(json.loads(data), path)
        site = _site_of(model)
        if state["anchors"] != site["anchors"] or state["calibration"] != site["calibration"]:
            raise OtherSiteError(f"{path}: {_changes(state['anchors'], site['anchors'])}")
        learned = state["learned"] if state["settings"] == site["settings"] else None
        belief, saved = _belief(learned, model) if learned else None, state["pose"]
        reports = {name: _pose(own) for name, own in saved["odometry"].items()} if saved else {}
        return Memory(belief, _past(saved) if saved else None, reports)
    except LocalizerError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError):
        raise DamagedStateError(f"{path}: it is damaged, or is no state file") from None


def _state_in(document: Any, path: str | os.PathLike[str]) -> Any:
    if document["format"] != _FORMAT or type(version := document["version"]) is not int:
        raise ValueError
    if version > VERSION:
        problem = f"its format version {version} is newer than {VERSION}: upgrade toa_localizer"
        raise NewerStateError(f"{path}: {problem}")
    if version != VERSION or document["checksum"] != _checksum(document["state"]):
        raise ValueError
    return document["state"]


def _checksum(state: Any) -> str:
    return sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()


def _site_of(model: SiteModel) -> dict[str, Any]:
    site = model.site
    rows = np.column_stack([site.positions, model.offsets]).tolist()
    return {
        "anchors": dict(zip(site.ids, rows)),
        "calibration": asdict(site.calibration),
        "settings": {name: getattr(model.settings, name) for name in _SETTINGS},
    }


def _changes(then: dict[str, Any], now: dict[str, Any]) -> str:
    ids = [name for name in {**now, **then} if then.get(name) != now.get(name)]
    which = " ".join(ids[:_NAMED]) + " ..." * (len(ids) > _NAMED) or "their calibration"
    return f"the anchors have changed since it was saved ({which})"


def _numbers(pose: Pose) -> list[float]:
    return [float(pose.place.real), float(pose.place.imag), float(pose.yaw)]


def _array(values: Any, *shape: int) -> Array:
    array = np.array(values, float)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError
    return array


def _pose(numbers: Any) -> Pose:
    x, y, yaw = _array(numbers, 3).tolist()
    return Pose(complex(x, y), yaw)


def _past(saved: dict[str, Any]) -> PastPose:
    covariance, variance = _array(saved["covariance"], 2, 2), float(_array(saved["yaw_variance"]))
    if min(variance, *np.linalg.eigvalsh(covariance)) <= 0:
        raise ValueError
    return PastPose(_pose(saved["map"]), covariance, variance, None, bool(saved["turning"]))


def _belief(saved: dict[str, Any], model: SiteModel) -> RadioBelief:
    prior, index = model.prior, {name: k for k, name in enumerate(model.site.ids)}
    learned: dict[str, Any] = {n: _array(saved[n], *getattr(prior, n).shape) for n in _LEARNED}
    sightings = tuple(
        Sighting(
            _array(place, 3), np.array([index[name] for name in ids]), *_array(rest, 2, len(ids))
        )
        for place, ids, *rest in saved["sightings"]
    )
    height = saved["height"] and tuple(_array(saved["height"], 2).tolist())
    misplaced = {index[name]: float(_array(way)) for name, way in saved["misplaced"].items()}
    return replace(prior, **learned, height=height, sightings=sightings, misplaced=misplaced)
