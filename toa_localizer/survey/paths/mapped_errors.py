"""Takes the site's map of errors out of a path's ranges, as far as they bear it out."""

from math import dist

import numpy as np

from toa_localizer.radio.map_trust import LOOK, MapTrust
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.radio.state import POSITION, XY, YAW
from toa_localizer.survey.least_squares.problem import Problem


def take_out_map(problem: Problem, model: SiteModel) -> None:
    """Changes the ranges of a `problem` whose poses are roughly right, in the model's frame."""
    links, predicted = problem.links, problem.predicted()
    residuals, directions = predicted.residuals(links.ranges), predicted.distances_by_pose()[:, XY]
    order = np.argsort(links.nearest, kind="stable")
    trust, (mapped, errors) = MapTrust.full(problem.anchor_count), np.zeros((2, len(order)))
    looked_at, unseen = np.full(3, np.inf), dict[int, int]()  # each anchor's latest range
    for own in np.split(order, np.flatnonzero(np.diff(links.nearest[order])) + 1):
        point, anchors = links.nearest[own[0]], links.anchors[own]
        pose, has_yaw = problem.values.points[point], problem.spreads.points[point, YAW] > 0
        mapped[own] = model.mapped_errors(pose, links.lever_arms[own], bool(has_yaw))[anchors]
        errors[own] = trust.shares[anchors] * mapped[own]
        unseen.update(zip(anchors, own))
        if dist(pose[POSITION], looked_at) > LOOK:
            new = [*unseen.values()]
            seen = directions[new], mapped[new], residuals[new]
            trust = trust.after(links.anchors[new], *seen, model.prior.link_error)
            looked_at, unseen = pose[POSITION], {}
    problem.shorten(errors)
