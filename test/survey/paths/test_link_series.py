import numpy as np
from helpers import HALL, HEIGHT
from walks import along, behind_walls, loops

from toa_localizer.localizer.intake import Intake
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_model import SiteModel
from toa_localizer.survey.formulation import formulate
from toa_localizer.survey.paths.link_series import LinkSeries
from toa_localizer.survey.readings import Readings

PATH = loops(30)


def series_of(ranges):
    site = Site.of(HALL)
    readings = Readings(Intake(SiteModel(site, Settings(height=HEIGHT)), None))
    for row in ranges:
        readings.add_ranges(*row)
    return LinkSeries(formulate(readings, site, 0.1, False, {}).problem)


def first_anchor(change):
    return series_of([(t, own | {"A1": own["A1"] + change(t)}) for t, own in along(PATH)])


def test_a_step_is_found_at_its_range_and_a_single_false_range_is_none():
    series = first_anchor(lambda t: 0.6 * (t > 9.9) + 2 * (abs(t - 20) < 0.1))
    chances, variances = series.steps(np.zeros(len(series.order)), np.array(0.01))
    assert np.nonzero(chances > 0.5)[0].tolist() == [50] and 0.4 < variances[50] ** 0.5 < 0.8


def test_a_link_counts_as_noisy_only_while_it_is():
    random = np.random.default_rng(0)
    noises = first_anchor(lambda t: random.normal(0, 0.3) * (10 < t < 20)).variances ** 0.5
    assert np.median(noises[55:95]) > 0.2 and noises[:40].max() < 0.08


def test_only_a_site_with_walls_shows_them():
    assert series_of(behind_walls(along(PATH), PATH)).shows_walls()
    assert not series_of(along(PATH, noise=0.1)).shows_walls()
