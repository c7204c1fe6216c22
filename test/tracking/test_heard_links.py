import numpy as np
from parts import hear, new_links, site_model

from toa_localizer.tracking.heard_links import HeardLinks, nearest


def test_among_many_links_the_nearest_are_followed_in_their_order():
    links = new_links(50)
    hear(links, 0.0, np.arange(50, 0, -1))
    assert nearest(links) == links[-32:] and nearest(links[:9]) == links[:9]


def test_a_tags_height_lowers_its_anchors():
    model = site_model()
    heard = HeardLinks(model, new_links(4), np.array([[0.5, 0.0, 0.2]]))
    np.testing.assert_allclose(heard.anchors, model.anchors[:4] - (0, 0, 0.2))
