from typing import NamedTuple

import numpy as np
import pytest

from toa_localizer.batching import batched


class Pair(NamedTuple):
    matrix: np.ndarray
    label: str | None


def inverted(calls):
    """Each call's result, and the shapes that the function saw."""

    def invert(pair, factor):
        shapes.append(pair.matrix.shape)
        return Pair(np.linalg.inv(pair.matrix) * np.asarray(factor)[..., None, None], pair.label)

    shapes = []
    return batched(invert, calls), shapes


def corners(results):
    return [result and result.matrix[0, 0] for result in results]


def test_calls_of_one_shape_are_made_once_and_no_result_holds_the_stack():
    results, shapes = inverted([(Pair(np.eye(2) * k, "a"), 12.0 + k) for k in (1, 2, 3)])
    assert corners(results) == [13, 7, 5] and shapes == [(3, 2, 2)]
    assert all(result.matrix.base is None and result.label == "a" for result in results)


def test_other_shapes_and_other_objects_get_calls_of_their_own():
    pairs = (
        Pair(np.eye(2), None),
        Pair(np.eye(3), None),
        Pair(np.eye(2), "b"),
        Pair(np.eye(2), None),
    )
    results, shapes = inverted([(pair, float(k)) for k, pair in enumerate(pairs)])
    assert corners(results) == [0, 1, 2, 3] and sorted(shapes) == [(2, 2), (2, 2, 2), (3, 3)]


def test_a_singular_matrix_fails_its_own_call_alone():
    assert corners(inverted([(Pair(np.eye(2) * k, ""), 2.0) for k in (1, 0, 2)])[0]) == [2, None, 1]


def test_hundreds_of_calls_keep_their_order():
    results, _ = inverted([(Pair(np.eye(1 + k % 3), ""), float(k)) for k in range(300)])
    assert corners(results) == pytest.approx(range(300))
