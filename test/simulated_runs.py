"""Runs the localizer and the smoother on simulated sites, and scores their poses."""

from copy import deepcopy

import numpy as np
from helpers import CHI2_95, rms
from simulated_differences import Differences
from simulated_robots import SimulatedRobot

from toa_localizer import Localizer, smooth
from toa_localizer.localizer.labelled_stops import LabelledStops
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_model import SiteModel

# By dimension: the squared standard deviations that chance exceeds once in 100,000 times.
RULED_OUT = {2: 23.03, 3: 25.9}


def gives_differences(site):
    return isinstance(site, Differences)


def tracked(site):
    localizer, drive = Localizer(site.anchors, height=site.height), list(site.drive())
    add = localizer.add_differences if gives_differences(site) else localizer.add_ranges
    places = {round(time, 6): place for time, _, place in drive}
    for time, ranges, _ in drive:
        yield from ((fix, places[fix.time]) for fix in add(time, ranges) if not fix.final)


def driven(robot):
    localizer, fixes = Localizer(robot.anchors, robot.tags, height=robot.height), []
    for event in robot.events():
        fixes += localizer.add_ranges(*event) if len(event) == 3 else localizer.add_odometry(*event)
    return [(fix, robot.truth(fix.time)[0]) for fix in fixes if not fix.final]


def smoothed(site):
    if isinstance(site, SimulatedRobot):
        events = site.events()
        ranges, odometry = ([e for e in events if len(e) == size] for size in (3, 4))
        fixes = smooth(
            ranges, site.anchors, site.tags, odometry=odometry or None, height=site.height
        )
        return [(fix, site.truth(fix.time)[0]) for fix in fixes]
    drive = list(site.drive())
    places = {time: place for time, _, place in drive}
    kind = {"differences": gives_differences(site)}
    fixes = smooth((row[:2] for row in drive), site.anchors, height=site.height, **kind)
    return [(fix, places[fix.time]) for fix in fixes]


def located(site):
    groups = LabelledStops(SiteModel(Site.of(site.anchors), Settings(height=site.height)), None)
    stops, add = (
        list(site.stops()),
        groups.add_differences if gives_differences(site) else groups.add,
    )
    for label, (rounds, _) in enumerate(stops):
        for tick, ranges in enumerate(rounds):
            add(str(label), tick / 10, ranges, "")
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


def smoother_beside_filter(site):
    """The smoother's error over the filter's once that has settled, and its `score`'s shares."""
    causal = driven if isinstance(site, SimulatedRobot) else tracked
    pairs, n = (
        [list(poses(deepcopy(site))) for poses in (smoothed, causal)],
        2 + (site.height is None),
    )
    ours, theirs = (
        rms([np.linalg.norm((fix.position - place)[:n]) for fix, place in own if fix.time > 2])
        for own in pairs
    )
    return ours / theirs, *score(site, lambda _: pairs[0])[1:3]
