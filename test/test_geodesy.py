import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from toa_localizer.geodesy import Geodetic

pyproj = pytest.importorskip("pyproj")
metres = st.floats(-1000, 1000)


@settings(max_examples=60)
@given(st.floats(-89.9, 89.9), st.floats(-180, 180), st.floats(-100, 5000), metres, metres, metres)
def test_a_kilometre_from_any_origin_is_where_pyproj_has_it(latitude, longitude, altitude, e, n, u):
    origin = Geodetic(*np.radians([latitude, longitude]), altitude)
    where = f"+lat_0={latitude:.12f} +lon_0={longitude:.12f} +h_0={altitude:.6f}"
    local = f"+proj=topocentric +ellps=WGS84 {where}"
    to_enu = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step {local}"
    )
    there = origin.then(np.array([e, n, u]))
    found = to_enu.transform(*np.degrees([there.longitude, there.latitude]), there.altitude)
    assert found == pytest.approx((e, n, u), abs=1e-4)
    assert origin.to(there) == pytest.approx((e, n, u), abs=1e-6)
