import gc
from typing import NamedTuple

import numpy as np
import pytest

from toa_localizer.together import alone, collector_paused, in_turn, side_by_side, together


def solver(calls):
    def solve(matrix, factor, nothing, power):
        calls.append(matrix.shape)
        assert nothing is None
        return (np.linalg.inv(matrix) * np.asarray(factor)[..., None, None] ** power,)

    async def step(matrix, factor, power=1, times=1):
        try:
            for _ in range(times):
                (matrix,) = await together(solve, matrix, factor, None, power=power)
        except np.linalg.LinAlgError:
            return "singular"
        return matrix[0, 0]

    return step


def test_steps_that_wait_for_the_same_call_share_it():
    step = solver(calls := [])
    assert side_by_side([step(np.eye(2) * k, 12.0) for k in (1, 2, 3)]) == [12, 6, 4]
    assert calls == [(3, 2, 2)] and alone(step(np.eye(2) * 4, 12.0)) == 3


def test_other_shapes_and_options_get_calls_of_their_own():
    step = solver(calls := [])
    steps = [step(np.eye(2), 2.0), step(np.eye(3), 3.0), step(np.eye(2), 4.0, power=2)]
    assert side_by_side([*steps, step(np.eye(2), 5.0, times=2)]) == [2, 3, 16, 1]
    assert sorted(calls) == [(2, 2), (2, 2), (2, 2, 2), (3, 3)]


def test_a_singular_matrix_fails_its_own_step_alone():
    step = solver([])
    assert side_by_side([step(np.eye(2) * k, 2.0) for k in (1, 0, 2)]) == [2, "singular", 1]


def test_hundreds_of_steps_keep_their_order():
    step = solver([])
    found = side_by_side([step(np.eye(1 + k % 3), float(k)) for k in range(300)])
    assert found == pytest.approx(range(300))


def test_steps_take_turns_and_share_a_call_however_many_turns_each_took_before():
    solve, order = solver(calls := []), []

    async def step(name, turns):
        for _ in range(turns):
            order.append(name)
            await in_turn()
        return await solve(np.eye(2), float(turns))

    assert side_by_side([step("a", 3), step("b", 0), step("c", 2)]) == [3, 0, 2]
    assert "".join(order) == "acaca" and calls == [(3, 2, 2)]
    assert alone(step("d", 2000)) == 2000


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray | None


def test_named_tuples_are_stacked_by_their_fields_and_no_result_holds_the_stack():
    def doubled(pair):
        calls.append((pair.first.shape, pair.second is None))
        return (2 * pair.first,)

    async def step(value, second):
        return (await together(doubled, Pair(np.full(4, value), second)))[0]

    calls = []
    found = side_by_side([step(k, None if k < 3 else np.ones(1)) for k in range(5)])
    assert calls == [((3, 4), True), ((2, 4), False)]
    assert [own[0] for own in found] == [0, 2, 4, 6, 8] and all(own.base is None for own in found)


@pytest.mark.parametrize("collects", [True, False])
def test_the_garbage_collector_is_left_as_it_was_even_by_a_step_that_fails(collects):
    step = solver([])
    (gc.enable if collects else gc.disable)()
    try:
        with pytest.raises(TypeError), collector_paused():
            assert not gc.isenabled()
            side_by_side([step(np.eye(2), 1.0), step(np.eye(2), 1.0, power=None)])
        assert gc.isenabled() == collects
    finally:
        gc.enable()
