"""Every setting, declared once. ROS parameters, `--config` and the reference page follow."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple, TypeVar

from toa_localizer.errors import LocalizerError
from toa_localizer.estimation.two_step import METHODS

G = TypeVar("G", bound="SettingGroup")


class SettingSpec(NamedTuple):
    """What a setting accepts. It is a number if it has bounds, and None means not set."""

    default: Any
    help: str
    unit: str = ""
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    is_path: bool = False  # no shell expands the ~ in `anchors:=~/a.yaml`, or in a file

    def check(self, name: str, value: Any) -> Any:
        """`value` in the setting's type."""
        # `ros2 param dump` writes an unset number as null, which ROS reads back as text.
        if value is None or (self.bounds and isinstance(value, str) and value in ("", "null")):
            return self.default
        if self.bounds:
            low, high = self.bounds
            number = _number(value)
            if number is None or not low <= number <= high:
                limits = f"{low:g} to {high:g} {self.unit}".strip()
                raise LocalizerError(f"{name} must be a number from {limits}, not {value!r}")
            return number
        if isinstance(self.default, bool):
            if str(value).lower() not in ("true", "false", "yes", "no", "on", "off"):
                raise LocalizerError(f"{name} must be true or false, not {value!r}")
            return str(value).lower() in ("true", "yes", "on")
        if not isinstance(value, str | int) or isinstance(value, bool):
            raise LocalizerError(f"{name} must be text, not {value!r}: put it in quotes")
        value = str(value).strip().lower() if self.choices else value
        if self.choices and value not in (self.default, *self.choices):
            raise LocalizerError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}")
        return os.path.expanduser(str(value)) if self.is_path else str(value)


def _number(value: Any) -> float | None:
    try:
        valid = isinstance(value, Real | str) and not isinstance(value, bool)
        return float(value) if valid else None
    except (ValueError, OverflowError):
        return None


def setting(default: Any, help: str, unit: str = "", **limits: Any) -> Any:
    return field(default=default, metadata={"spec": SettingSpec(default, help, unit, **limits)})


@dataclass(frozen=True)
class SettingGroup:
    """Settings that one part of the product takes, checked on construction."""

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            object.__setattr__(self, name, spec.check(name, getattr(self, name)))

    @classmethod
    def specs(cls) -> dict[str, SettingSpec]:
        return {item.name: item.metadata["spec"] for item in fields(cls)}

    @classmethod
    def of(cls: type[G], values: Mapping[str, Any]) -> G:
        """The group from `values`, which must hold nothing else."""
        reject_unknown(values, list(cls.specs()))
        return cls(**values)

    @classmethod
    def among(cls: type[G], values: Mapping[str, Any]) -> G:
        """The group from those of `values` that belong to it."""
        return cls(**{name: values[name] for name in cls.specs() if name in values})


def reject_unknown(names: Mapping[str, Any], known: list[str], kind: str = "setting") -> None:
    for name in names:
        if name not in known:
            close = get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
            raise LocalizerError(f"no {kind} named {name!r}: {hint}")


@dataclass(frozen=True)
class Settings(SettingGroup):
    """The settings of `Localizer` and `locate`."""

    height: float | None = setting(
        None,
        "The tag's z, if known; with a tags file, the z of the robot's origin.",
        "m",
        bounds=(-1e4, 1e4),
    )
    initial_yaw: float | None = setting(
        None,
        "The robot's heading at the start, if known. Odometry carries it until ranges show it.",
        "rad",
        bounds=(-6.3, 6.3),
    )
    altimeter_offset: float = setting(
        0.0,
        "What to add to a rangefinder's or a height's reading to get that z.",
        "m",
        bounds=(-1e4, 1e4),
    )
    side: str = setting(
        "below",
        "The tag's side of anchors that lie near one plane, when the height is not set.",
        choices=("below", "above"),
    )
    model: str = setting(
        "radio",
        "The error model: real radios, or the paper's noise and nothing else.",
        choices=("radio", "paper"),
    )
    method: str = setting("noise-est-lin", "The estimator's first step.", choices=tuple(METHODS))
    sigma: float | None = setting(
        None,
        "Noise of one range, if known. Otherwise the message's variance, or else measured.",
        "m",
        bounds=(1e-6, 100.0),
    )
    link_error: float | None = setting(
        None,
        "Error of a link that does not average away; otherwise the calibration's, or 0.1."
        " 0 also rules out any offset or scale.",
        "m",
        bounds=(0.0, 10.0),
    )
    max_range: float = setting(1000.0, "Longer ranges are dropped.", "m", bounds=(0.1, 1e6))
    pose_rate: float = setting(
        20.0, "Most poses a second, for each tag.", "Hz", bounds=(0.01, 1000.0)
    )
    min_stop: float = setting(
        2.0, "How long the tag must stand for that to count as a stop.", "s", bounds=(0.0, 3600.0)
    )
    stop_tolerance: float = setting(
        0.05, "How far ranges may wander during a stop.", "m", bounds=(0.001, 10.0)
    )
    tag_timeout: float = setting(
        300.0,
        "How long a tag other than the first may be silent before it is retired.",
        "s",
        bounds=(1.0, 1e6),
    )
    hover: bool = setting(
        False, "Whether the vehicle flies. It then never stands, so no pose is held back as a stop."
    )
