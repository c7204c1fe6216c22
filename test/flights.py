"""A drone in the hall, and its sensors. `badness` multiplies each sensor's errors."""

import heapq

import numpy as np
from helpers import HALL, points
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from toa_localizer import Localizer
from toa_localizer.formats.records import AltimeterMessage, OdometryMessage, RangeMessage
from toa_localizer.pose import Pose

# Anchors high and low, between which the ranges alone show the height roughly.
CAGE = {**HALL, "A2": (10.0, 0.0, 0.3), "A4": (0.0, 8.0, 0.3), "A7": (5.0, 4.0, 4.0)}


def flight(seconds=25, rate=20, lean=0.0):
    """Rows of time, x, y, z, roll, pitch and yaw. The nose has nothing to do with the course."""
    t = np.arange(0, seconds, 1 / rate)
    place = 5 + 3.5 * np.sin(t / 4), 4 + 2.5 * np.sin(t / 2.5 + 1), 1.2 + 0.6 * np.sin(t / 2)
    return np.column_stack([t, *place, lean * np.sin(t), lean * np.cos(t / 1.3), np.sin(t / 3) + 2])


def turns(path):
    return Rotation.from_euler("xyz", path[:, 4:7])


def coloured(random, shape, kept):
    """Noise of unit size, of which the share `kept` lasts from one row to the next."""
    noise = random.normal(size=shape)
    noise[1:] *= (1 - kept**2) ** 0.5
    return lfilter([1], [1, -kept], noise, axis=0)


def ranges(path, anchors=CAGE, arm=(0, 0, 0), every=4, multipath=0.07, seed=0):
    random, path = np.random.default_rng(seed), path[::every]
    tag = path[:, 1:4] + turns(path).apply(arm)
    values = np.linalg.norm(tag[:, None] - points(anchors), axis=2)
    values += multipath * coloured(random, values.shape, 0.96**every)
    values += 0.03 * random.normal(size=values.shape)
    return [
        RangeMessage(time, "", [(name, value, 0.0) for name, value in zip(anchors, row)])
        for time, row in zip(path[:, 0].tolist(), values.tolist())
    ]


def readings(path, values, kind):
    return [AltimeterMessage(*row, kind) for row in zip(path[:, 0].tolist(), values.tolist())]


def rangefinder(path, badness=1.0, furniture=(), seed=1):
    """`furniture` has the times from and to which a thing is below, and its height."""
    z = path[:, 3] + 0.02 * badness * np.random.default_rng(seed).normal(size=len(path))
    for start, end, height in furniture:
        z -= height * ((path[:, 0] >= start) & (path[:, 0] < end))
    return readings(path, z, "height")


def barometer(path, badness=1.0, seed=2):
    """In hectopascals, 400 m above the sea."""
    random = np.random.default_rng(seed)
    drift = np.cumsum(random.normal(size=len(path))) * 0.03 * (path[1, 0] - path[0, 0]) ** 0.5
    z = 400 + path[:, 3] + badness * (drift + 0.05 * coloured(random, len(path), 0.5))
    return readings(path, 1013.25 * (1 - z / 44_330) ** 5.255, "pressure")


def odometry(path, badness=1.0, reset_at=np.inf, seed=3):
    """As a camera gives it, in a frame of its own. It starts from zero again at `reset_at`."""
    random, found = np.random.default_rng(seed), []
    true = [Pose(complex(x, y), yaw, z, *tilt) for _, x, y, z, *tilt, yaw in path.tolist()]
    pose = Pose(-20 + 7j, -1.0, 30.0)
    for time, before, now in zip(path[:, 0].tolist(), [true[0], *true], true):
        step = before.to(now)
        x, y, z, yaw = badness * 0.015 * step.distance**0.5 * random.normal(size=4)
        size = 1 + 0.015 * badness
        step = Pose(
            size * step.place + x + 1j * y, step.yaw + yaw / 2, size * step.z + z, *step[3:]
        )
        if time >= reset_at:
            pose, reset_at = Pose(), np.inf
        found.append(OdometryMessage.of(time, pose := pose.then(step)))
    return found


def flown(*streams, anchors=CAGE, tags=None, **settings):
    """The running fixes, and the localizer. The ranges are the last of the `streams`."""
    localizer, fixes = Localizer(anchors, tags, **settings), []
    for event in heapq.merge(*streams, key=lambda event: event.time):
        if isinstance(event, RangeMessage):
            fixes += localizer.add_ranges(event.time, event.ranges, next(iter(tags or [""])))
        else:
            fixes += event.give_to(localizer)
    return [fix for fix in fixes if not fix.final], localizer


def misses(fixes, path, start=3.0, end=np.inf):
    """The errors (N, 3) between two times, and the share that the 95% ellipsoids hold."""
    fixes = [fix for fix in fixes if start <= fix.time < end]
    true = [np.interp([fix.time for fix in fixes], path[:, 0], axis) for axis in path.T[1:4]]
    errors = np.array([fix.position for fix in fixes]) - np.transpose(true)
    squares = [e @ np.linalg.solve(fix.covariance, e) for e, fix in zip(errors, fixes)]
    return errors, float(np.mean(np.less(squares, 7.815)))
