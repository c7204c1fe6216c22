from dataclasses import replace

import numpy as np
import pytest
from helpers import HALL, distances
from parts import PLACE, observed, site_model

from toa_localizer.fitting.fit_prior import site_prior
from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.link_offsets import LinkOffsets
from toa_localizer.radio.state import BIAS, POSE, SHARED_ERRORS

MODEL = site_model()
SEEN = observed(MODEL, distances(HALL, PLACE))
NO_LEVELS = np.zeros((6, 0))


def test_each_candidate_has_its_own_bias_and_the_pose_is_free():
    prior = site_prior(SEEN, MODEL.prior, NO_LEVELS)
    assert prior.information[:, BIAS, BIAS] == pytest.approx(MODEL.prior.information)
    assert not prior.information[:, POSE, POSE].any()


def test_taught_delays_add_to_the_ranges_of_their_anchors():
    joint = Gaussian(np.array([0, 0, 0, 0.3, -0.3]), 0.01**2 * np.eye(5))
    delays = LinkOffsets(joint, (4, 1), 0.2**2, {2: (0.25, 0.01**2)})
    prior = site_prior(SEEN, replace(MODEL.prior, delays=delays), NO_LEVELS)
    offsets = prior.columns[0] @ prior.means[0, SHARED_ERRORS]
    assert offsets == pytest.approx([0, -0.3, 0.25, 0, 0.3, 0], abs=0.01)
