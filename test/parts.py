"""The inputs of the library's inner parts, built from `helpers`' sites."""

import numpy as np
from helpers import HALL, HEIGHT, distances

from toa_localizer.fitting.gauss_newton import PoseProblem
from toa_localizer.fitting.observations import StopRanges, observe
from toa_localizer.fitting.radio_fit import fit_observations
from toa_localizer.fitting.site_learner import SiteLearner
from toa_localizer.gaussians import Gaussian
from toa_localizer.radio.link import Link
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_errors import NOMINAL
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.tracking.heard_links import HeardLinks
from toa_localizer.tracking.motion_models import ConstantVelocity, constant_velocity
from toa_localizer.tracking.pose_filter import PoseFilter
from toa_localizer.tracking.track_start import TrackStarter
from toa_localizer.tracking.tracker_step import tracker_step

PLACE = (3.0, 2.5)
ONE_TAG = np.zeros((1, 3))


def site_model(anchors=HALL, **settings):
    return SiteModel(Site.of(anchors), Settings(**{"height": HEIGHT, **settings}))


def pose_at(model, place=PLACE, yaw=0.0):
    """The pose (4,) about the site's origin."""
    return np.array([*(np.array([*place, HEIGHT][:3]) - model.origin), yaw])


def observed(model, ranges, noise=0.01):
    """One range to each of the site's anchors."""
    count = len(ranges)
    indices = np.arange(count), np.zeros(count, int)
    return observe(model, *indices, np.zeros((count, 3)), ranges, np.full(count, noise**2))


def problem_of(model, ranges):
    return PoseProblem(model, observed(model, ranges), model.prior)


def refined(problem, poses, candidate=NOMINAL):
    return problem.refine(np.atleast_2d(poses), np.full(len(np.atleast_2d(poses)), candidate))


def filter_at_origin(motion=None):
    """A filter in 3D, with a variance of one for each part of the pose and the bias."""
    return PoseFilter(
        Gaussian(np.zeros(7), np.eye(7)), 0.0, motion or ConstantVelocity(False), planar=False
    )


def starter_of(model):
    return TrackStarter(SiteLearner(model), ONE_TAG, constant_velocity(model.planar))


def heard_of(model, links=None):
    return HeardLinks(model, links or new_links(len(model.anchors)), ONE_TAG)


def tracker_at(model, ranges, links=None):
    fit = fit_observations(model, observed(model, ranges), model.prior)
    return starter_of(model).tracker(0.0, fit, fit.all_answers()[0], heard_of(model, links))


def advance(tracker, time, ranges=None):
    """Steps a tracker, with one range on each of its links or with none."""
    links = [] if ranges is None else tracker.heard.links
    hear(links, time, [] if ranges is None else ranges)
    tracker.take(tracker_step(*tracker.step_arguments(time, links, is_best=True)), links)


def lapped(model, delays, seconds=40):
    """A tracker that has circled the hall, and its place. Its anchors have these `delays`."""
    random = np.random.default_rng(0)
    tracker = tracker_at(model, distances(HALL, (8.5, 4)) + delays)
    for time in np.arange(1, 5 * seconds + 1) / 5:
        place = 5 + 3.5 * np.cos(time / 5), 4 + 2.5 * np.sin(time / 5)
        advance(tracker, time, distances(HALL, place) + random.normal(delays, 0.02))
    return tracker, place


def stop_at(place=PLACE, anchors=HALL, count=100, noise=0.03, seed=0):
    size = len(anchors)
    errors = noise * np.random.default_rng(seed).normal(size=(size, count))
    values = distances(anchors, place)[:, None] + errors
    indices = np.arange(size), np.zeros(size, int)
    return StopRanges(*indices, ONE_TAG, values, values, np.full(size, count), np.zeros(size))


def new_links(count=6):
    return [Link(anchor, 0, 0.03) for anchor in range(count)]


def hear(links, time, ranges):
    """Gives each link one range, in place of any that it had pending."""
    for link, value in zip(links, ranges):
        link.pending.clear()
        link.add(time, float(value))


def central_differences(function, at, step=1e-6):
    """The Jacobian of `function` at `at` (n,), with n as its last axis."""
    steps = step * np.eye(len(at))
    return np.stack([(function(at + h) - function(at - h)) / (2 * step) for h in steps], axis=-1)
