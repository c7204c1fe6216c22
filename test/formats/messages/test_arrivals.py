import pytest
from hypothesis import given
from hypothesis import strategies as st

from toa_localizer.formats.messages.arrivals import Blinks, arrival_metres
from toa_localizer.formats.records import Findings

TICK = 299_792_458 / (128 * 499.2e6)  # metres


@given(
    start=st.integers(0, 2**40 - 1) | st.integers(2**40 - 9000, 2**40),
    lags=st.lists(st.integers(0, 9000), min_size=2, max_size=8),
)
def test_differences_do_not_depend_on_where_the_clock_stands(start, lags):
    stamps = [arrival_metres((start + lag) % 2**40, "ticks") for lag in lags]
    found = Blinks(Findings("radio")).differences(
        (str(k), own, 0.0) for k, own in enumerate(stamps)
    )
    assert len(found) == len(lags) - 1
    for anchor, reference, metres, _ in found:
        assert metres == pytest.approx((lags[int(anchor)] - lags[int(reference)]) * TICK, abs=1e-4)


def test_one_anchor_with_a_clock_of_its_own_is_left_out_and_named(caplog):
    blinks = Blinks(Findings("radio"))
    for k in range(30):
        found = blinks.differences([("x", 5e8 + k, 0), ("a", 1, 0), ("b", 2, 0), ("c", 4, 0)])
    assert [own[:3] for own in found] == [("a", "b", -1), ("c", "b", 2)]
    assert "leaving out anchor x" in caplog.text
