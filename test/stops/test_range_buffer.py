import numpy as np
import pytest

from toa_localizer.stops.range_buffer import RangeBuffer


def filled(values):
    buffer = RangeBuffer()
    for time, value in enumerate(values):
        buffer.add(time, value)
    return buffer


def test_the_sketch_keeps_the_moments_and_quantiles_of_many_ranges():
    values = 5 + np.random.default_rng(0).exponential(0.2, 20_000)
    buffer, shares = filled(values), [0.05, 0.5, 0.95]
    sketch = buffer.distribution()
    assert buffer.count == 20_000 and len(sketch) < 600
    assert (sketch.mean(), buffer.mean_square()) == pytest.approx(
        (values.mean(), (values**2).mean())
    )
    np.testing.assert_allclose(np.quantile(sketch, shares), np.quantile(values, shares), atol=0.01)


def test_the_latest_ranges_can_be_taken_back():
    buffer = filled([1.0, 2.0, 3.0, 4.0])
    assert buffer.take_back(2) == [(2, 3.0), (3, 4.0)]
    assert (buffer.latest(), buffer.last_time) == ([1.0, 2.0], 1)
