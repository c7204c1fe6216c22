import numpy as np
import pytest
import yaml
from helpers import HALL, ROOT

from toa_localizer.formats.rviz_layout import drawing_origin, fitted_layout
from toa_localizer.radio.site import Site

TEMPLATE = ROOT / "config" / "toa_localizer.rviz"


@pytest.mark.parametrize("scale", [0.3, 1, 20])
@pytest.mark.parametrize("shift", [(0, 0, 0), (-300, 40, 0), (691_000, 5_334_000, 520)])
def test_the_view_is_on_the_site_at_its_size(shift, scale):
    places = np.array(list(HALL.values())) * (scale, scale, 1) + shift
    site = Site.of(dict(zip(HALL, places.tolist())))
    manager = yaml.safe_load(fitted_layout(TEMPLATE, site, "site"))["Visualization Manager"]
    view, origin = manager["Views"]["Current"], drawing_origin(site)
    focus = np.array([view["Focal Point"][axis] for axis in "XYZ"])
    assert focus + origin == pytest.approx(np.add(shift, (5 * scale, 4 * scale, 0)), abs=0.1)
    assert 15 * scale < view["Distance"] < 25 * scale
    assert manager["Global Options"]["Fixed Frame"] == "site"
    assert origin.any() == (shift[0] > 1000)
    assert np.float32(places - origin) == pytest.approx(places - origin, abs=1e-4)


def test_the_topics_follow_rvizs_namespace():
    displays = yaml.safe_load(TEMPLATE.read_text())["Visualization Manager"]["Displays"]
    topics = [display["Topic"]["Value"] for display in displays if "Topic" in display]
    assert topics == ["toa_localizer/markers", "toa_localizer/pose"]
