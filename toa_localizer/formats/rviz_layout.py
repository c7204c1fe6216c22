"""Our rviz layout, fitted to a site."""

import os

import numpy as np
import yaml

from toa_localizer.arrays import Array
from toa_localizer.radio.site import Site, padded

_FAR = 1000.0  # metres


def drawing_origin(site: Site) -> Array:
    """The map's origin, or for a site far from it a point of the site in whole metres.

    rviz draws in single precision, which in UTM coordinates has steps of half a metre.
    """
    places = padded(site.positions)
    if np.abs(places).max() < _FAR:
        return np.zeros(3)
    return np.round([*places[:, :2].mean(axis=0), _floor(places)])


def fitted_layout(template: str | os.PathLike[str], site: Site, frame: str) -> str:
    """The layout with the whole site in view. `frame` lies at the site's `drawing_origin`."""
    with open(template) as file:
        layout = yaml.safe_load(file)
    places, manager = padded(site.positions), layout["Visualization Manager"]
    size = max(float(np.ptp(places, axis=0).max()), 1.0)
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    x, y, z = (np.array([*middle[:2], _floor(places)]) - drawing_origin(site)).tolist()
    cell = 10.0 ** np.floor(np.log10(size / 4)).item()
    displays = {display["Name"]: display for display in manager["Displays"]}
    displays["Grid"] |= {
        "Cell Size": cell,
        "Plane Cell Count": 2 * round(0.7 * size / cell),
        "Offset": {"X": round(x / cell) * cell, "Y": round(y / cell) * cell, "Z": round(z)},
    }
    displays["Pose"] |= {"Axes Length": size / 16, "Axes Radius": size / 300}
    displays["TF"]["Marker Scale"] = size / 5
    manager["Global Options"]["Fixed Frame"] = frame
    manager["Views"]["Current"] |= {"Distance": 1.7 * size, "Focal Point": {"X": x, "Y": y, "Z": z}}
    return yaml.safe_dump(layout, sort_keys=False)


def _floor(places: Array) -> float:
    """z = 0, unless the anchors' z are heights above the sea or the like."""
    lowest = float(places[:, 2].min())
    return 0.0 if abs(lowest) < 10 else lowest - 2.0
