import numpy as np
from helpers import HALL, points
from parts import site_model, stop_at

from toa_localizer import two_step
from toa_localizer.fitting.paper_fit import fit_by_the_paper
from toa_localizer.radio.state import XY


def test_it_is_two_step_about_the_sites_origin():
    flat = {name: place[:2] for name, place in HALL.items()}
    model, stop = site_model(flat, height=None, model="paper"), stop_at(anchors=flat)
    estimate, paper = fit_by_the_paper(model, stop, None), two_step(points(flat), stop.values.T)
    np.testing.assert_allclose(estimate.state[XY] + model.origin[XY], paper.position, atol=1e-9)
    np.testing.assert_allclose(estimate.covariance[XY, XY], paper.covariance, rtol=1e-6)
