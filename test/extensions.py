"""A kind of measurement and a motion model that the package does not have."""

import numpy as np

from toa_localizer.radio.state import VX, X, Z
from toa_localizer.tracking.measurement import Innovation, Verdict
from toa_localizer.tracking.motion_models import MotionModel, identities


class Height:
    """A sensor that reads the body's z, about the site's origin, to within 2 cm."""

    def __init__(self, time, z):
        self.times, self.variances, self.z = np.array([time]), np.array([0.02**2]), z

    def innovation(self, poses, bias):
        return Innovation(self.z - poses[..., Z], by_pose=np.eye(4)[Z])

    def gate(self, prediction, weights, lasting):
        return Verdict()


class Conveyor(MotionModel):
    """A belt that carries the body along x, at a steady speed that is to be learned."""

    has_velocity, rate_spreads = True, np.array([1.0, 1e-3, 0.0, 0.0])

    def step(self, x, start, end, dt):
        x[:, X] += x[:, VX] * dt
        F = identities(len(x))
        F[:, X, VX] = dt
        return F, np.zeros_like(F)
