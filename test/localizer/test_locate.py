"""`locate`, and the faults that users report at one stop."""

import numpy as np
import pytest
from helpers import HALL, HEIGHT, ROOM, distances, error, holds, points, rms

from toa_localizer import GeometryError, LocalizerError, crlb, locate, two_step
from toa_localizer.simulation.trials import ANCHORS, TARGET

PLACE = (3.0, 2.5)


def ranges_at(anchors, place=PLACE, seed=0, link_error=0.0, count=100):
    random, exact = np.random.default_rng(seed), distances(anchors, place)
    exact = exact + link_error * random.normal(size=len(exact))
    return exact + 0.03 * random.normal(size=(count, len(exact)))


def test_exact_ranges_give_the_exact_position():
    fix = locate(points(HALL), distances(HALL, PLACE), HEIGHT)
    assert error(fix, (*PLACE, HEIGHT)) < 1e-4
    assert (fix.status, fix.anchors, fix.ranges, fix.yaw) == ("ok", 6, 6, None)


def test_the_papers_model_is_two_step():
    ranges = np.linalg.norm(ANCHORS - TARGET, axis=1) + 0.1 * np.random.default_rng(0).normal(
        size=(50, 10)
    )
    fix, paper = locate(ANCHORS, ranges, model="paper"), two_step(ANCHORS, ranges)
    np.testing.assert_allclose(fix.position, paper.position, atol=1e-9)
    np.testing.assert_allclose(fix.covariance, paper.covariance, rtol=1e-6)


def test_without_link_error_it_reaches_the_bound():
    exact, random = np.linalg.norm(ANCHORS - TARGET, axis=1), np.random.default_rng(0)
    fixes = [
        locate(ANCHORS, exact + 0.1 * random.normal(size=(100, 10)), link_error=0)
        for _ in range(1500)
    ]
    bound = np.trace(crlb(ANCHORS, TARGET, 0.1, 100))
    assert rms([error(fix, TARGET) for fix in fixes]) ** 2 / bound == pytest.approx(1, abs=0.1)
    assert 0.92 < np.mean([holds(fix, TARGET) for fix in fixes]) < 0.98


def test_the_covariance_holds_link_errors_that_the_papers_does_not():
    stops = [ranges_at(HALL, seed=seed, link_error=0.1) for seed in range(200)]
    radio, paper = (
        [locate(points(HALL), ranges, HEIGHT, model=model) for ranges in stops]
        for model in ("radio", "paper")
    )
    assert np.mean([holds(fix, PLACE) for fix in radio]) > 0.92
    assert np.mean([holds(fix, PLACE) for fix in paper]) < 0.2
    claimed = np.median([np.trace(fix.covariance[:2, :2]) for fix in radio]) ** 0.5
    assert claimed < 1.6 * rms([error(fix, PLACE) for fix in radio])


@pytest.mark.parametrize("spread", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(12))
def test_anchors_at_one_height(spread, seed):
    random = np.random.default_rng(seed)
    flat = {a: (x, y, 2.1 + spread * random.uniform(-1, 1)) for a, (x, y, _) in ROOM.items()}
    place = (*random.uniform(1, 7, 2), 0.5)
    ranges = ranges_at(flat, place, seed, link_error=0.02)
    assert error(locate(points(flat), ranges, 0.5), place) < 0.1
    below, above = (locate(points(flat), ranges, side=side) for side in ("below", "above"))
    assert below.position[2] < 2.1 < above.position[2]
    assert holds(below, place)
    assert below.covariance[2, 2] > 2 * below.covariance[0, 0]
    assert "set height" in below.status


@pytest.mark.parametrize(
    "anchors, height, cause",
    [
        ([(0, 0), (4, 0), (8, 0), (12, 0)], None, "one line"),
        ([(0, 0, 1), (4, 4, 2), (8, 8, 3)], 0.3, "one line"),
        ([(0, 0, 0), (4, 0, 0), (0, 0, 3), (4, 0, 3)], None, "upright plane"),
        ([(0, 0), (4, 0)], None, "too few"),
    ],
)
def test_geometry_without_a_position(anchors, height, cause):
    with pytest.raises(GeometryError, match=cause):
        locate(anchors, distances(dict(enumerate(anchors)), PLACE), height)


def test_nearly_collinear_anchors_admit_the_mirror_image():
    anchors = {"a": (0, 0), "b": (4, 0.02), "c": (8, -0.02), "d": (12, 0)}
    fix = locate(points(anchors), ranges_at(anchors))
    assert "ambiguous" in fix.status
    assert holds(fix, PLACE) and holds(fix, (PLACE[0], -PLACE[1]))


def test_bad_ranges_are_dropped_and_counted():
    ranges = ranges_at(HALL)
    ranges[:6, 0] = 0, -0.1, -4500, np.inf, 1728816.549, -ranges[5, 0]
    ranges[6, 0] = np.nan
    fix = locate(points(HALL), ranges, HEIGHT)
    assert (fix.status, fix.ranges) == ("dropped 6 bad ranges", 593)
    assert error(fix, PLACE) < 0.02


def test_single_outliers_do_no_harm():
    ranges = ranges_at(HALL)
    ranges[::25, 1] += 30
    ranges[3::40, 2] /= 3
    assert error(locate(points(HALL), ranges, HEIGHT), PLACE) < 0.02


@pytest.mark.parametrize("anchors", [HALL, ROOM], ids=["six", "four"])
def test_an_anchor_that_reads_45_m_is_left_out(anchors):
    ranges = ranges_at(anchors, (0.8, 0.8))
    ranges[:, 0] = 45
    fix = locate(points(anchors), ranges, HEIGHT)
    assert (fix.left_out, fix.status) == (("0",), "left out: 0")
    assert error(fix, (0.8, 0.8)) < 0.05


@pytest.mark.parametrize("rows", [slice(None), slice(30, None)], ids=["whole stop", "most of it"])
def test_a_blocked_anchor_is_named(rows):
    ranges = ranges_at(HALL)
    ranges[rows, 2] += 0.7
    fix = locate(points(HALL), ranges, HEIGHT)
    assert (fix.blocked, fix.status) == (("2",), "blocked: 2")
    assert error(fix, PLACE) < 0.05


@pytest.mark.parametrize("place", [PLACE, (5.0, 4.0), (2.0, 6.0)])
def test_four_anchors_cannot_tell_which_is_blocked_and_say_so(place):
    fix = locate(points(ROOM), ranges_at(ROOM, place) + np.array([0.8, 0, 0, 0]), HEIGHT)
    assert holds(fix, place) and "ambiguous" in fix.status


@pytest.mark.parametrize("anchors", [HALL, ROOM], ids=["six", "four"])
@pytest.mark.parametrize("offset", [-0.2, 0.5, 0.75])
@pytest.mark.parametrize("place", [PLACE, (5.0, 4.0), (9.0, 7.0), (1.0, 4.0)])
def test_a_common_offset_is_covered_and_named(anchors, offset, place):
    fix = locate(points(anchors), ranges_at(anchors, place) + offset, HEIGHT)
    assert holds(fix, place) or "do not fit" in fix.status
    assert "calibrate" in fix.status


@pytest.mark.parametrize("anchors", [HALL, ROOM], ids=["six", "four"])
def test_swapped_ids_are_named(anchors):
    ranges = ranges_at(anchors)
    ranges[:, [0, 1]] = ranges[:, [1, 0]]
    status = locate(points(anchors), ranges, HEIGHT).status
    assert "do not fit" in status and "0 and 1" in status


@pytest.mark.parametrize("settings", [{}, {"link_error": 0}, {"model": "paper"}])
def test_the_same_value_500_times_has_a_variance(settings):
    fix = locate(
        points(HALL), np.tile(distances(HALL, PLACE).round(2), (500, 1)), HEIGHT, **settings
    )
    assert np.linalg.eigvalsh(fix.covariance)[0] > 1e-10


@pytest.mark.parametrize("factor, unit", [(1000, "mm"), (100, "cm")])
def test_a_wrong_unit_is_suggested(factor, unit):
    with pytest.raises(GeometryError, match=f"unit to {unit}"):
        locate(points(HALL), ranges_at(HALL) * factor, HEIGHT)


def test_utm_coordinates_lose_nothing():
    shift, ranges = np.array([448_000.0, 5_412_000.0, 0.0]), ranges_at(HALL)
    near, far = (locate(points(HALL) + own, ranges, HEIGHT) for own in (0, shift))
    np.testing.assert_allclose(far.position - shift, near.position, atol=1e-6)


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"hieght": 1}, "did you mean height"),
        ({"side": "left"}, "below, above"),
        ({"height": "up"}, "number"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(LocalizerError, match=cause):
        locate(points(HALL), ranges_at(HALL), **settings)
