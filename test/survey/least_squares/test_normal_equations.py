import numpy as np
import pytest
from scipy import sparse

from toa_localizer.survey.least_squares.normal_equations import NormalEquations


@pytest.mark.parametrize(
    "poses, size, border", [(70, 2, 9), (33, 3, 1), (1, 4, 5), (50, 4, 0), (700, 3, 50)]
)
def test_the_band_and_its_border_give_what_a_dense_inverse_does(poses, size, border):
    random, banded = np.random.default_rng(0), poses * size
    J = random.normal(size=(2 * banded + border, banded + border))
    J[:, :banded] *= np.abs(np.arange(len(J))[:, None] // 2 - np.arange(banded)) <= size
    matrix, right = J.T @ J + np.eye(banded + border), random.normal(size=banded + border)
    equations, inverse = NormalEquations(sparse.csr_matrix(matrix), banded), np.linalg.inv(matrix)
    blocks = inverse[:banded, :banded].reshape(poses, size, poses, size)
    assert equations.solve(right) == pytest.approx(inverse @ right)
    assert equations.covariance == pytest.approx(inverse[banded:, banded:])
    whole = NormalEquations(sparse.csr_matrix(matrix), banded, whole=True)
    found = whole.pose_covariances(np.arange(0, banded, size), size).sum(axis=0)
    assert found == pytest.approx(np.einsum("iaib->iab", blocks))
