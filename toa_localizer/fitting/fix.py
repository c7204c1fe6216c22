"""The result that the library returns, the command prints and the node publishes."""

from dataclasses import dataclass

from toa_localizer.arrays import Array

# By dimension: the squared size, in standard deviations, of the ellipsoid that holds 95%.
CHI2_95 = {2: 5.991, 3: 7.815}


@dataclass(frozen=True)
class Fix:
    """A pose in the anchors' frame, in metres, seconds and radians.

    `position` and `covariance` have as many coordinates as the anchors. They are None only for a
    stop that gave no position, and `status` then says why. `yaw` is None until it is known.
    """

    position: Array | None
    covariance: Array | None
    status: str = "ok"
    yaw: float | None = None
    yaw_variance: float | None = None
    ranges: int = 0  # how many went into it
    anchors: int = 0  # how many were used
    blocked: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    time: float = 0.0  # of the window's last range
    start: float = 0.0  # of its first
    tag: str = ""
    moving: bool = False
    final: bool = False  # the one fix of a finished stop, as opposed to a running estimate
    odom_origin: tuple[float, float, float] | None = None  # (x, y, yaw) of the odometry's frame
