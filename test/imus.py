"""Walks, drives and flights in the hall, and an IMU on them. `badness` multiplies its errors."""

import flights
import numpy as np
from scipy.spatial.transform import Rotation

from toa_localizer.arrays import wrap
from toa_localizer.formats.records import ImuMessage

RATE = 100  # Hz
HEIGHTS = {"walk": None, "drive": 0.3, "flight": None}


def path(kind, seed=0, seconds=40, rate=RATE):
    """Rows as `flights.flight` has them. The body stands for 3 s, and then roams."""
    random = np.random.default_rng(seed)
    t = np.arange(0, seconds, 1 / rate)
    way = np.logaddexp(0, 4 * (t - 4)) / 4  # seconds at full speed
    slow, fast = random.uniform(0.2, 0.3), random.uniform(0.45, 0.6)
    phases = random.uniform(0, 2 * np.pi, 5)
    x, y = 5 + 3.5 * np.sin(slow * way + phases[0]), 4 + 2.2 * np.sin(fast * way + phases[1])
    course = np.unwrap(
        np.arctan2(
            2.2 * fast * np.cos(fast * way + phases[1]), 3.5 * slow * np.cos(slow * way + phases[0])
        )
    )
    if kind == "drive":
        return np.column_stack([t, x, y, 0.3 + 0 * t, 0 * t, 0 * t, course])
    if kind == "walk":  # a handheld bobs and sways with each step
        z, tilt = 1.2 + 0.02 * np.sin(11 * way), 0.08 * np.sin([5.5 * way, 1.3 * way + phases[2]])
        return np.column_stack([t, x, y, z, *tilt, course + 0.3 * np.sin(0.9 * way + phases[3])])
    yaw, z = phases[2] + np.sin(way / 3), 1.2 + 0.6 * np.sin(way / 2)
    lean = np.gradient(np.gradient(x + 1j * y, t), t) * np.exp(-1j * yaw) / 9.81
    return np.column_stack([t, x, y, z, -lean.imag, lean.real, yaw])


def straight(speed, seconds=15):
    t = np.arange(0, seconds, 1 / RATE)
    return np.column_stack([t, 1 + speed * t, 3 + 0 * t, 0.3 + 0 * t, 0 * t, 0 * t, 1 + 0 * t])


def readings(path, badness=1.0, mount=(0, 0, 0), place=(0, 0, 0), seed=4):
    """Of a sensor that is turned by the angles `mount`, at a `place` on the body."""
    random, t, body = np.random.default_rng(seed), path[:, 0], flights.turns(path)
    sensor, step = body * Rotation.from_euler("xyz", mount), t[1] - t[0]
    places = path[:, 1:4] + body.apply(place)
    acceleration = np.gradient(np.gradient(places, step, axis=0), step, axis=0)
    rates = (sensor[:-1].inv() * sensor[1:]).as_rotvec() / step
    true = (
        sensor.inv().apply(acceleration + (0, 0, 9.80665))[2:-2],
        (rates[1:-2] + rates[2:-1]) / 2,
    )
    found = []
    for values, bias, noise in zip(true, (0.1, 0.004), (0.01, 0.0005)):
        errors = bias * random.normal(size=3) + values @ (0.004 * random.normal(size=(3, 3)))
        errors += noise * random.normal(size=values.shape) / step**0.5
        errors += 2 * noise * flights.coloured(random, values.shape, np.exp(-step / 2))
        found.append(map(tuple, (values + badness * errors).tolist()))
    late = min(0.005 * badness, 0.02)
    return [ImuMessage(*row, tuple(place)) for row in zip((t[2:-2] + late).tolist(), *found)]


def ranges(path, **options):
    """Ten rounds a second, with multipath that lasts for about a second."""
    return flights.ranges(path[::5], every=2, **options)


def yaw_misses(fixes, path, turned=0.0):
    """The errors of the yaws that are given, and the share that their 95% intervals hold."""
    times, yaws, variances = np.reshape(
        [(fix.time, fix.yaw, fix.yaw_variance) for fix in fixes if fix.yaw is not None], (-1, 3)
    ).T
    errors = wrap(yaws - turned - np.interp(times, path[:, 0], path[:, 6]))
    return errors, float(np.mean(errors**2 < 3.841 * variances))
