import numpy as np
import pytest
from helpers import HALL, points
from parts import site_model, stop_at

from toa_localizer import two_step
from toa_localizer.fitting.stop_fit import fit_by_the_paper, fit_stop
from toa_localizer.radio.state import XY


def size(count=100, **settings):
    model = site_model(**settings)
    return np.trace(fit_stop(model, stop_at(count=count), model.prior).covariance[XY, XY]) ** 0.5


def test_more_ranges_average_the_noise_away_but_not_the_link_error():
    assert size(2500, model="paper") / size(model="paper") == pytest.approx(1 / 5, rel=0.1)
    assert size(2500) / size() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("settings", [{"model": "paper"}, {"link_error": 0}])
def test_a_known_noise_sets_the_covariance(settings):
    assert size(sigma=0.3, **settings) / size(sigma=0.1, **settings) == pytest.approx(3, rel=0.05)


def test_the_papers_model_is_two_step_about_the_sites_origin():
    flat = {name: place[:2] for name, place in HALL.items()}
    model, stop = site_model(flat, height=None, model="paper"), stop_at(anchors=flat)
    estimate, paper = fit_by_the_paper(model, stop, None), two_step(points(flat), stop.values.T)
    np.testing.assert_allclose(estimate.state[XY] + model.origin[XY], paper.position, atol=1e-9)
    np.testing.assert_allclose(estimate.covariance[XY, XY], paper.covariance, rtol=1e-6)
