"""Seeded runs in which one sensor fails at a random time, beside the same run without it."""

from typing import NamedTuple

import numpy as np
from flights import barometer, flight, flown, misses, odometry, rangefinder, ranges
from helpers import rms

from toa_localizer.formats.records import OdometryMessage

SENSORS = ("wheels", "camera", "rangefinder", "barometer")
FAILURES = ("freezes", "drifts", "runs away", "jumps")
SECONDS = 30
_PER_METRE = -0.114  # hectopascals


class Outcome(NamedTuple):
    ratio: float  # of the RMS error to that without the sensor
    coverage: float
    onset: float
    notes: list[tuple[float, str]]  # on the sensor, with their times


def _spoiled(times, values, failure, onset, direction, random):
    """The `values` (N,) of a sensor that fails at the time `onset`."""
    since = np.maximum(times - onset, 0.0)
    if failure == "freezes":
        return np.where(since > 0, values[np.searchsorted(times, onset)], values)
    error = {
        "none": 0 * since,
        "drifts": random.uniform(0.3, 0.6) * since,
        "runs away": random.uniform(0.2, 1.0) * since**2 / 2,
        "jumps": random.uniform(1.0, 2.0) * np.minimum(since / 0.3, 1.0),  # too slow for a reset
    }[failure]
    return values + direction * error


def _readings(sensor, path, failure, onset, random):
    seed, times = int(random.integers(1 << 30)), path[:, 0]
    if sensor in ("rangefinder", "barometer"):
        sound = (rangefinder if sensor == "rangefinder" else barometer)(path, seed=seed)
        up = 1.0 if sensor == "rangefinder" else _PER_METRE * random.choice([-1, 1])
        values = np.array([message[1] for message in sound])
        values = _spoiled(times, values, failure, onset, up, random)
        return [type(old)(old.time, float(new), old.kind) for old, new in zip(sound, values)]
    poses = [message.pose for message in odometry(path, seed=seed)]
    places, direction = np.array([pose.place for pose in poses]), np.exp(7j * random.random())
    places = _spoiled(times, places, failure, onset, direction, random)
    held = np.searchsorted(times, onset) if failure == "freezes" else len(poses)
    return [
        OdometryMessage.of(time, poses[min(k, held)]._replace(place=complex(places[k])))
        for k, time in enumerate(times.tolist())
    ]


def _errors(fixes, path, axes):
    errors, coverage = misses(fixes, path)
    return rms(np.linalg.norm(errors[:, axes], axis=1)), coverage


def outcome(sensor, failure, seed):
    """Wheels drive on a floor of known height, and the others fly."""
    random = np.random.default_rng([SENSORS.index(sensor), seed])
    path, settings, axes = flight(SECONDS), {"hover": True}, slice(3)
    if sensor == "wheels":
        path[:, 3], settings, axes = 0.3, {"height": 0.3}, slice(2)
    heard, onset = ranges(path, every=2, seed=seed), random.uniform(8, 20)
    fixes, _ = flown(_readings(sensor, path, failure, onset, random), heard, **settings)
    error, coverage = _errors(fixes, path, axes)
    notes = [(f.time, text) for f in fixes for text in f.notes.values() if "not used" in text]
    return Outcome(
        error / _errors(flown(heard, **settings)[0], path, axes)[0], coverage, onset, notes
    )
