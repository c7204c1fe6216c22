import numpy as np
import pytest
from parts import new_links

from toa_localizer.tracking.ranges.range_errors import RangeErrors


def test_a_quiet_site_has_less_multipath_but_its_anchors_keep_the_nominal_error():
    def variances(size):
        errors = RangeErrors(0.1, size, 0.05, has_delays=False, has_walls=False).of(new_links(2))
        return np.array([error.variance for error, _ in errors])

    assert variances(0.05) / variances(0.1) == pytest.approx([1, 1 / 4])
    assert variances(0.3) / variances(0.1) == pytest.approx([9, 9])


@pytest.mark.parametrize("noise, delay", [(0.05, 0.2), (1.0, 1.0)])
def test_noisy_radios_may_have_larger_delays_and_the_wall_comes_last(noise, delay):
    links = new_links(2)
    *_, (error, anchors), (wall, keys) = RangeErrors(0.1, 0.1, noise, True, True).of(links)
    assert error.variance == pytest.approx(delay**2) and anchors == [0, 1]
    assert wall.variance == 0 and keys == links
