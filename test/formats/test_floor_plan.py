import numpy as np
import pytest
from helpers import floor_plan_yaml

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.floor_plan import read_floor_plan


def test_the_origin_is_the_pose_of_the_lower_left_corner(tmp_path):
    plan = read_floor_plan(floor_plan_yaml(tmp_path, f"[3, 1, {np.pi / 2}]"))
    rows, columns = plan.shades.shape
    corners = plan.matrix @ [[0, columns, 0], [rows, rows, 0], [1, 1, 1]]
    assert pytest.approx(np.array([[3, 1], [3, 23], [-13, 1]])) == corners[:2].T


def test_negate_swaps_walls_and_floor(tmp_path):
    plain = read_floor_plan(path := floor_plan_yaml(tmp_path)).shades
    path.write_text(path.read_text().replace("negate: 0", "negate: 1"))
    assert (read_floor_plan(path).shades == 255 - plain).all()


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("0.1", "0", "resolution"),
        ("origin", "start", "origin"),
        ("map.pgm", "map.yaml", "its image"),
    ],
)
def test_a_bad_map_is_named(tmp_path, old, new, cause):
    path = floor_plan_yaml(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(LocalizerError, match=cause):
        read_floor_plan(path)
