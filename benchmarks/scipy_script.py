"""scipy_script.py RANGES ANCHORS [HEIGHT]: what a user would write, with one fit for each round."""

import csv
import sys

import numpy as np
from scipy.optimize import least_squares


def main(ranges_file: str, anchors_file: str, height: str = "") -> None:
    with open(anchors_file) as file:
        anchors = {r["anchor"]: [float(r[axis]) for axis in "xyz"] for r in csv.DictReader(file)}
    fixed = [float(height)] if height else []
    position = np.mean(list(anchors.values()), axis=0)[: 3 - len(fixed)]

    def residuals(x: np.ndarray, points: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        return np.linalg.norm(np.append(x, fixed) - points, axis=1) - ranges

    def jacobian(x: np.ndarray, points: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        lines = np.append(x, fixed) - points
        return lines[:, : len(x)] / np.linalg.norm(lines, axis=1, keepdims=True)

    held: dict[str, float] = {}
    with open(ranges_file) as file:
        for row in csv.DictReader(file):
            if row["anchor"] in held:
                given = np.array([anchors[name] for name in held]), np.array(list(held.values()))
                if len(held) >= 3:
                    position = least_squares(
                        residuals, position, jacobian, method="lm", args=given
                    ).x
                    print(row["time"], *position)
                held = {}
            held[row["anchor"]] = float(row["range"])


if __name__ == "__main__":
    main(*sys.argv[1:])
