"""A Nav2 map, as the floor plan under a picture."""

import os
from math import cos, isfinite, sin
from pathlib import Path
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.text.yaml_file import load_yaml


class FloorPlan(NamedTuple):
    image: str  # the file's name
    shades: Array  # (rows, columns) from 0 for a wall to 255, with the top row first
    matrix: Array  # (3, 3) from a column and a row, counted from the top left corner, to metres


def read_floor_plan(path: str | os.PathLike[str]) -> FloorPlan:
    from PIL import Image

    document = load_yaml(path)
    try:
        image = Path(path).parent / os.path.expanduser(document["image"])
        size, (x, y, yaw) = float(document["resolution"]), map(float, document["origin"])
        if not (size > 0 and isfinite(size + x + y + yaw)):
            raise ValueError
    except (TypeError, LookupError, ValueError):
        keys = "image, a resolution above 0, and origin: [x, y, yaw]"
        raise LocalizerError(f"{path}: a Nav2 map needs {keys}") from None
    try:
        with Image.open(image) as picture:
            shades = np.asarray(picture.convert("L"))
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise LocalizerError(f"{path}: cannot read its image: {error}") from None
    if str(document.get("negate")).lower() in ("1", "true"):
        shades = 255 - shades
    # The origin is the pose of the lower left corner.
    placing = np.array([[cos(yaw), -sin(yaw), x], [sin(yaw), cos(yaw), y], [0, 0, 1]])
    upright = np.array([[size, 0, 0], [0, -size, size * len(shades)], [0, 0, 1]])
    return FloorPlan(str(image), shades, placing @ upright)
