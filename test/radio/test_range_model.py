import numpy as np
import pytest
from parts import central_differences

from toa_localizer.radio.range_model import PredictedRanges, tag_positions


def inputs(seed, lever_arms=True):
    random = np.random.default_rng(seed)
    return {
        "poses": random.uniform(-3, 3, (1, 4)),
        "anchors": random.uniform(-9, 9, (5, 3)),
        "lever_arms": random.uniform(-1, 1, (5, 3)) if lever_arms else None,
        "bias": random.uniform(-0.2, 0.2, 3),
        "steepness": 0.3 * (seed % 2),
        "link_offsets": random.uniform(-0.2, 0.2, 5),
    }


def numerical(given, name, result="ranges"):
    def changed(flat):
        value = flat.reshape(np.shape(given[name]))
        return getattr(PredictedRanges(**{**given, name: value}), result)

    return central_differences(changed, np.ravel(given[name]))


def test_the_equation_on_a_triangle_of_3_4_5():
    pose, arm = np.array([[1.0, 2.0, 0.5, np.pi / 2]]), np.array([[1.0, 0.0, 0.5]])
    anchor, bias = np.array([[1.0, 9.0, 9.0]]), np.array([0.2, 0.01, 0.1])
    predicted = PredictedRanges(pose, anchor, arm, bias, steepness=0.5, link_offsets=0.03)
    expected = 10 + 0.2 + 0.01 * 5 + 0.1 * np.log(11 / 6) + 0.5 * 0.8**2 + 0.03
    assert (predicted.distances[0], predicted.ranges[0]) == pytest.approx((10, expected))
    assert predicted.residuals(np.array([11.0]))[0] == pytest.approx(11 - expected)
    np.testing.assert_allclose(tag_positions(pose[0], arm), [[1, 3, 1]])


@pytest.mark.parametrize("lever_arms", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_each_jacobian_against_finite_differences(seed, lever_arms):
    given = inputs(seed, lever_arms)
    predicted = PredictedRanges(**given)
    pairs = [
        (predicted.by_pose(), numerical(given, "poses")),
        (predicted.distances_by_pose(), numerical(given, "poses", "distances")),
        (predicted.by_bias, numerical(given, "bias")),
        (predicted.by_steepness()[:, None], numerical(given, "steepness")),
        (np.eye(5), numerical(given, "link_offsets")),
        (
            np.eye(5)[..., None] * predicted.by_anchor(),
            numerical(given, "anchors").reshape(5, 5, 3),
        ),
    ]
    for analytic, differences in pairs:
        np.testing.assert_allclose(analytic, differences, atol=1e-7)


def test_several_poses_at_once_give_what_each_gives_alone():
    given, other = inputs(1), inputs(3)
    both = {name: np.stack([given[name], other[name]]) for name in ("poses", "bias")}
    alone = PredictedRanges(**{**given, "poses": other["poses"], "bias": other["bias"]})
    together = PredictedRanges(**{**given, **both})
    np.testing.assert_allclose(together.ranges[1], alone.ranges)
    np.testing.assert_allclose(together.by_pose()[1], alone.by_pose())


def test_a_tag_on_an_anchor_has_a_finite_jacobian():
    predicted = PredictedRanges(np.zeros((1, 4)), np.zeros((1, 3)), None, np.zeros(3), 0.2)
    assert np.isfinite(predicted.by_pose()).all()
