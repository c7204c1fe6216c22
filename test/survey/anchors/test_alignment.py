import numpy as np
import pytest

from toa_localizer.survey.anchors.alignment import Move, alignments


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_move_is_found_in_spite_of_two_wrong_points(mirrored):
    points = np.random.default_rng(0).uniform(0, 10, (8, 2)) @ [1, 1j]
    targets = Move(np.exp(2j), 30 - 4j, mirrored)(points)
    _, move = min(alignments(points, targets + np.r_[5, 9j, [0] * 6], 0.1), key=lambda own: own[0])
    assert move.mirrored == mirrored and move(points) == pytest.approx(targets, abs=0.01)
