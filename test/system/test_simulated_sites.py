"""The covariance holds on sites that nobody chose: `simulated_sites` draws them."""

import numpy as np
import pytest
from helpers import CHI2_95, rms
from simulated_buildings import RobotInBuilding, SimulatedBuilding
from simulated_calibrations import SimulatedCalibration
from simulated_robots import SimulatedRobot
from simulated_sites import SimulatedSite
from simulated_surveys import SimulatedSurvey, SurveyOfBuilding, SurveyOfFloors

from toa_localizer import Localizer, smooth
from toa_localizer.arrays import wrap
from toa_localizer.localizer.labelled_stops import LabelledStops
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_model import SiteModel

SITES = 56  # each layout with each fault
ROBOTS = 24  # each layout three times, and each mishap at least twice
# By dimension: the squared standard deviations that chance exceeds once in 100,000 times.
RULED_OUT = {2: 23.03, 3: 25.9}


def tracked(site):
    localizer = Localizer(site.anchors, height=site.height)
    for time, ranges, place in site.drive():
        yield from ((fix, place) for fix in localizer.add_ranges(time, ranges) if not fix.final)


def driven(robot):
    localizer, fixes = Localizer(robot.anchors, robot.tags, height=robot.height), []
    for event in robot.events():
        fixes += localizer.add_ranges(*event) if len(event) == 3 else localizer.add_odometry(*event)
    return [(fix, robot.truth(fix.time)[0]) for fix in fixes if not fix.final]


def smoothed(site):
    drive = list(site.drive())
    places = {time: place for time, _, place in drive}
    fixes = smooth((row[:2] for row in drive), site.anchors, height=site.height)
    return [(fix, places[fix.time]) for fix in fixes]


def located(site):
    groups = LabelledStops(SiteModel(Site.of(site.anchors), Settings(height=site.height)), None)
    stops = list(site.stops())
    for label, (rounds, _) in enumerate(stops):
        for tick, ranges in enumerate(rounds):
            groups.add(str(label), tick / 10, ranges, "")
    pairs = [(fix, stops[int(label)][1]) for label, fix in groups.fixes()]
    return [(fix, place) for fix, place in pairs if fix.position is not None]


def score(site, poses):
    """The site's dimension, coverage, share of misleading poses, and claimed over real error."""
    n, pairs = 3 if site.height is None else 2, list(poses(site))
    misses = np.array([fix.position[:n] - place[:n] for fix, place in pairs])
    covariances = np.array([fix.covariance[:n, :n] for fix, _ in pairs])
    squares = np.einsum("pi,pij,pj->p", misses, np.linalg.inv(covariances), misses)
    errors, claimed = np.linalg.norm(misses, axis=1), np.trace(covariances, axis1=1, axis2=2)
    misleading = np.mean((errors > 0.5) & (squares > RULED_OUT[n]))
    width = (np.median(claimed) / np.mean(errors**2)) ** 0.5
    return n, np.mean(squares < CHI2_95[n]), misleading, width


@pytest.mark.parametrize("poses, most_misleading", [(located, 0.015), (tracked, 0.0075)])
def test_the_ellipse_holds_the_truth_and_is_no_wider_than_it_needs(poses, most_misleading):
    table = np.array([score(SimulatedSite(seed), poses) for seed in range(SITES)])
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
    ],
)
def test_walls_delays_and_bad_odometry_do_not_mislead(kind, poses, count):
    table = np.array([score(kind(seed), poses) for seed in range(count)])
    _, coverages, misleading, widths = table.T
    assert coverages.mean() > 0.85 and misleading.mean() < 0.015 and np.median(widths) < 1.8


def test_the_smoothers_ellipse_holds_the_truth():
    table = np.array([score(SimulatedSite(seed), smoothed) for seed in range(0, SITES, 3)])
    _, coverages, misleading, widths = table.T
    assert coverages.mean() > 0.92 and misleading.mean() < 0.02 and np.median(widths) < 1.8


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
