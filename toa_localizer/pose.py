"""A pose in a level frame, and how two of them compose."""

from cmath import rect
from math import atan2, cos, hypot, sin
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array

Quaternion = tuple[float, float, float, float]  # x, y, z and w
Vector = tuple[float, float, float]


class Pose(NamedTuple):
    """`place` is x + iy and `z` the height, in metres. The angles are in radians.

    Gravity shows which way is up, so every frame is level. `roll` and `pitch` are thus the same in
    all of them: they belong to the body, and turn no frame.
    """

    place: complex = 0j
    yaw: float = 0.0
    z: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0

    def then(self, step: "Pose") -> "Pose":
        """Where `step`, given in this pose's frame, ends."""
        place = self.place + step.place * rect(1, self.yaw)
        return Pose(place, self.yaw + step.yaw, self.z + step.z, step.roll, step.pitch)

    def frame_of(self, reported: "Pose") -> "Pose":
        """The origin of the frame in which this pose is `reported`."""
        return self.then(reported.to(Pose()))

    def to(self, other: "Pose") -> "Pose":
        """`other` in this pose's frame."""
        place = (other.place - self.place) * rect(1, -self.yaw)
        return Pose(place, other.yaw - self.yaw, other.z - self.z, other.roll, other.pitch)

    @property
    def distance(self) -> float:
        """From the origin."""
        return hypot(abs(self.place), self.z)

    @property
    def quaternion(self) -> Quaternion:
        (a, b), (c, d), (e, f) = ((cos(own / 2), sin(own / 2)) for own in (*self[3:], self.yaw))
        return (
            b * c * e - a * d * f,
            a * d * e + b * c * f,
            a * c * f - b * d * e,
            a * c * e + b * d * f,
        )


def rotated(turn: Quaternion, vector: Vector) -> Vector:
    (x, y, z, w), (u, v, s) = turn, vector
    i, j, k = 2 * (y * s - z * v), 2 * (z * u - x * s), 2 * (x * v - y * u)
    return u + w * i + y * k - z * j, v + w * j + z * i - x * k, s + w * k + x * j - y * i


def composed(turn: Quaternion, step: Quaternion) -> Quaternion:
    """A `turn`, and then a `step` in the turned frame."""
    (x, y, z, w), (a, b, c, d) = turn, step
    return (
        w * a + x * d + y * c - z * b,
        w * b - x * c + y * d + z * a,
        w * c + x * b - y * a + z * d,
        w * d - x * a - y * b - z * c,
    )


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    return atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def tilt_of(x: float, y: float, z: float, w: float) -> tuple[float, float]:
    """The roll and the pitch of a quaternion of any length."""
    forward, left, up = 2 * (x * z - w * y), 2 * (w * x + y * z), w * w - x * x - y * y + z * z
    return atan2(left, up), atan2(0.0 - forward, hypot(left, up))


def tilted(lever_arms: Array, roll: Array | float, pitch: Array | float) -> Array:
    """Places (L, 3) on a body, in the level frame that has the body's origin and its yaw."""
    x, y, z = lever_arms.T
    y, z = y * np.cos(roll) - z * np.sin(roll), y * np.sin(roll) + z * np.cos(roll)
    x, z = x * np.cos(pitch) + z * np.sin(pitch), z * np.cos(pitch) - x * np.sin(pitch)
    return np.column_stack([x, y, z])
