import numpy as np

from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.link_offsets import LinkOffsets

JOINT = Gaussian(np.array([1.0, 2.0, 3.0]), np.array([[4, 1, 2], [1, 5, 3], [2, 3, 6.0]]))
OFFSETS = LinkOffsets(JOINT, "ab", 9.0, {"c": (7.0, 0.5)})


def test_joint_offsets_keep_their_correlations_and_the_others_have_none():
    mean, covariance = OFFSETS.over("cbx")
    assert mean.tolist() == [1, 7, 3, 0]
    assert covariance.tolist() == [[4, 0, 2, 0], [0, 0.5, 0, 0], [2, 0, 6, 0], [0, 0, 0, 9]]


def test_the_marginals_are_of_all_that_is_known():
    assert OFFSETS.marginals() == {"a": (2, 5), "b": (3, 6), "c": (7, 0.5)}
