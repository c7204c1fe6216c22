import numpy as np

from toa_localizer.survey.anchors.multilateration import multilaterate


def test_rough_places_are_found_with_one_range_long_and_one_missing():
    random = np.random.default_rng(0)
    known, places = (random.uniform(0, 20, (count, 2)) @ [1, 1j] for count in (7, 50))
    ranges = np.abs(places[:, None] - known) + [6, np.nan, 0, 0, 0, 0, 0]
    ranges[-1] = np.nan
    found = multilaterate(known, ranges)
    misses = np.abs(found - places)
    assert np.median(misses[:-1]) < 0.15 and misses[:-1].max() < 1 and np.isnan(found[-1])
