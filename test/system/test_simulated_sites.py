"""The covariance holds on sites that nobody chose: `simulated_sites` draws them."""

import numpy as np
import pytest
from helpers import CHI2_95, rms
from simulated_buildings import RobotInBuilding, SimulatedBuilding
from simulated_calibrations import SimulatedCalibration
from simulated_differences import BuildingOfDifferences, SiteOfDifferences
from simulated_robots import SimulatedRobot
from simulated_runs import driven, located, score, smoothed, smoother_beside_filter, tracked
from simulated_sites import SimulatedSite
from simulated_surveys import SimulatedSurvey, SurveyOfBuilding, SurveyOfFloors

from toa_localizer.arrays import wrap

SITES = 56  # each layout with each fault
ROBOTS = 72  # each layout with each mishap: along a wall, one robot's side is a matter of chance


@pytest.mark.parametrize("kind", [SimulatedSite, SiteOfDifferences])
@pytest.mark.parametrize("poses, most_misleading", [(located, 0.015), (tracked, 0.0075)])
def test_the_ellipse_holds_the_truth_and_is_no_wider_than_it_needs(kind, poses, most_misleading):
    table = np.array([score(kind(seed), poses) for seed in range(SITES)])
    dimensions, coverages, misleading, widths = table.T
    assert coverages.mean() > 0.92 and coverages[dimensions == 2].mean() > 0.95
    assert misleading.mean() < most_misleading
    assert np.median(widths) < 1.6


def test_robots_with_odometry_or_several_tags_find_their_place_and_their_heading():
    scores, headings = [], []
    for robot in map(SimulatedRobot, range(ROBOTS)):
        pairs = driven(robot)
        scores.append(score(robot, lambda _, pairs=pairs: pairs))
        fixes = [fix for fix, _ in pairs if fix.yaw is not None]
        misses = wrap([fix.yaw for fix in fixes] - robot.truth([fix.time for fix in fixes])[1])
        held = misses**2 < CHI2_95[1] * np.array([fix.yaw_variance for fix in fixes])
        headings.append((len(pairs), len(fixes), held.sum()))
    _, coverages, misleading, widths = np.array(scores).T
    poses, with_heading, held = np.sum(headings, axis=0)
    assert coverages.mean() > 0.85 and misleading.mean() < 0.045 and np.median(widths) < 1.6
    assert with_heading > 0.8 * poses and held > 0.85 * with_heading


@pytest.mark.parametrize(
    "kind, poses, count",
    [
        (SimulatedBuilding, located, 40),
        (SimulatedBuilding, tracked, 16),
        (RobotInBuilding, driven, 20),
        (BuildingOfDifferences, located, 40),
        (BuildingOfDifferences, tracked, 16),
    ],
)
def test_walls_delays_and_bad_odometry_do_not_mislead(kind, poses, count):
    table = np.array([score(kind(seed), poses) for seed in range(count)])
    _, coverages, misleading, widths = table.T
    assert coverages.mean() > 0.85 and misleading.mean() < 0.015 and np.median(widths) < 1.8


@pytest.mark.parametrize("kind, least", [(SimulatedSite, 0.92), (SiteOfDifferences, 0.9)])
def test_the_smoothers_ellipse_holds_the_truth(kind, least):
    """On two of these few sites the filter is lost on differences, and the smoother follows it."""
    table = np.array([score(kind(seed), smoothed) for seed in range(0, SITES, 3)])
    _, coverages, misleading, widths = table.T
    assert coverages.mean() > least and misleading.mean() < 0.02 and np.median(widths) < 1.8


@pytest.mark.parametrize(
    "kind, count, most",
    [(SimulatedBuilding, 6, 0.85), (RobotInBuilding, 4, 0.85)],
)
def test_the_smoother_beats_the_filter_among_walls(kind, count, most):
    ratios = np.array([smoother_beside_filter(kind(seed))[0] for seed in range(count)])
    assert np.exp(np.log(ratios).mean()) < most and np.mean(ratios > 1.25) <= 0.25


@pytest.mark.parametrize(
    "kind, count, sure",
    [(SimulatedSurvey, 10, 0.1), (SurveyOfBuilding, 9, 0), (SurveyOfFloors, 4, 0.3)],
)
def test_a_surveys_ellipses_hold_the_anchors_and_a_sure_one_is_right(kind, count, sure):
    """`benchmarks/whole_recordings.py` does the same on many other sites."""
    sites = [kind(seed) for seed in range(count)]
    scores = [site.score(site.run()) for site in sites]
    errors, held, verdicts = map(np.array, zip(*(anchor for own in scores for anchor in own)))
    assert sum(map(bool, scores)) >= 0.7 * count and held.mean() >= 0.9
    assert np.mean(verdicts == "sure") >= sure and errors[verdicts == "sure"].max(initial=0) < 0.55


def calibration_and_track(seed):
    """A track's RMS error and coverage on the given anchors, and then on the calibrated ones."""
    trial, scores = SimulatedCalibration(seed), []
    for anchors in (trial.site.anchors, trial.calibrated().site):
        site = trial.new_site()
        site.anchors, site.rate = anchors, min(site.rate, 4.0)
        pairs = list(tracked(site))
        error = rms([np.linalg.norm(fix.position - place) for fix, place in pairs])
        scores += [error, score(site, lambda _, pairs=pairs: pairs)[1]]
    return scores


def test_a_calibration_does_no_harm_to_another_recording():
    before, held_before, after, held = np.array([calibration_and_track(k) for k in range(20)]).T
    assert np.exp(np.log(after / before).mean()) < 1 and (after / before).max() < 1.4
    assert held.mean() > max(0.9, held_before.mean() - 0.02)
