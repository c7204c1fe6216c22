"""The state file: what a node hands on to its next start. docs/navigation.md has the format."""

import json
import os
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.output import atomic
from toa_localizer.gaussians import Gaussian
from toa_localizer.localizer.heading.prior import PastPose
from toa_localizer.localizer.robot import Memory
from toa_localizer.pose import Pose
from toa_localizer.radio.link_offsets import LinkOffsets
from toa_localizer.radio.site_errors import Sighting, SiteErrors
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import BIAS

VERSION = 2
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
    ids, site_errors, past = model.site.ids, memory.site_errors, memory.pose
    state: dict[str, Any] = {**_site_of(model), "pose": None, "learned": None}
    if past:
        state["pose"] = {
            "map": _numbers(past.pose),
            "covariance": past.covariance.tolist(),
            "yaw_variance": float(past.yaw_variance),
            "odometry": {source: _numbers(pose) for source, pose in memory.reports.items()},
            "turning": past.turning,
        }
    if site_errors:
        state["learned"] = {
            **{name: getattr(site_errors, name).tolist() for name in _LEARNED},
            "height": site_errors.height and list(map(float, site_errors.height)),
            "misplaced": {ids[anchor]: float(way) for anchor, way in site_errors.misplaced.items()},
            "delays": site_errors.delays and _delay_fields(site_errors.delays, ids),
            "wheel_error": site_errors.wheel_error and list(map(float, site_errors.wheel_error)),
            "levels": any(sighting.are_levels for sighting in site_errors.sightings),
            "sightings": [
                [place.tolist(), [ids[k] for k in anchors], ranges.tolist(), variances.tolist()]
                for place, anchors, ranges, variances, _ in site_errors.sightings
            ],
        }
    document = {"format": _FORMAT, "version": VERSION, "checksum": _checksum(state), "state": state}
    return json.dumps(document) + "\n"


def write_state(path: str, text: str) -> None:
    """Replaces the file whole or not at all, even if the power fails."""
    with suppress(OSError):  # writing will say so
        Path(path).resolve().parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as new:
        new.write_text(text, encoding="utf-8")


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
        site_errors, saved = _site_errors(learned, model) if learned else None, state["pose"]
        reports = {name: _pose(own) for name, own in saved["odometry"].items()} if saved else {}
        return Memory(site_errors, _past(saved) if saved else None, reports)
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
    if version < 1 or document["checksum"] != _checksum(document["state"]):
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


def _delay_fields(delays: LinkOffsets, ids: Sequence[str]) -> dict[str, Any]:
    names: dict[Hashable, str] = dict(enumerate(ids))
    return {
        "anchors": [names[anchor] for anchor in delays.keys],
        "mean": delays.joint.mean.tolist(),
        "covariance": delays.joint.covariance.tolist(),
        "prior_variance": float(delays.prior_variance),
        "others": {names[anchor]: list(delay) for anchor, delay in delays.separate.items()},
    }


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


def _mean_and_variance(numbers: Any) -> tuple[float, float]:
    mean, variance = _array(numbers, 2).tolist()
    if variance < 0:
        raise ValueError
    return mean, variance


def _delays(saved: dict[str, Any], index: Mapping[str, int]) -> LinkOffsets:
    anchors = tuple(index[name] for name in saved["anchors"])
    size = BIAS.stop - BIAS.start + len(anchors)
    joint = Gaussian(_array(saved["mean"], size), _array(saved["covariance"], size, size))
    prior_variance = float(_array(saved["prior_variance"]))
    if min(prior_variance, *np.linalg.eigvalsh(joint.covariance)) <= 0:
        raise ValueError
    others: dict[Hashable, tuple[float, float]] = {
        index[name]: _mean_and_variance(delay) for name, delay in saved["others"].items()
    }
    return LinkOffsets(joint, anchors, prior_variance, others)


def _site_errors(saved: dict[str, Any], model: SiteModel) -> SiteErrors:
    """Version 1 has no delays, no error of the wheels, and no word on levels."""
    index = {name: k for k, name in enumerate(model.site.ids)}
    learned: dict[str, Any] = {
        name: _array(saved[name], *getattr(model.prior, name).shape) for name in _LEARNED
    }
    sightings = []
    for place, ids, *numbers in saved["sightings"]:
        anchors = np.array([index[name] for name in ids])
        ranges, variances = _array(numbers, 2, len(ids))
        are_levels = bool(saved.get("levels"))
        sightings.append(Sighting(_array(place, 3), anchors, ranges, variances, are_levels))
    height, delays, wheel_error = saved["height"], saved.get("delays"), saved.get("wheel_error")
    return replace(
        model.prior,
        **learned,
        height=_mean_and_variance(height) if height else None,
        sightings=tuple(sightings),
        misplaced={index[name]: float(_array(way)) for name, way in saved["misplaced"].items()},
        delays=_delays(delays, index) if delays else None,
        wheel_error=_mean_and_variance(wheel_error) if wheel_error else None,
    )
