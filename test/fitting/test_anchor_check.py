import numpy as np
import pytest
from helpers import HALL, ROOM, distances
from parts import observed, site_model

from toa_localizer.fitting.anchor_check import _Places, with_misplaced_anchors
from toa_localizer.fitting.radio_fit import fit_observations

TURNS = np.linspace(0, 2 * np.pi, 20, endpoint=False)
LAP = np.column_stack([5 + 3.5 * np.cos(TURNS), 4 + 3 * np.sin(TURNS)])


def misplaced(anchors, read):
    model, random = site_model(anchors), np.random.default_rng(0)
    site_errors = model.prior
    for place in LAP:
        ranges = read(place) + 0.04 * random.normal(size=len(anchors))
        site_errors = fit_observations(model, observed(model, ranges), site_errors).site_errors
    return with_misplaced_anchors(model, site_errors).misplaced


@pytest.mark.parametrize("anchors", [HALL, ROOM], ids=["six", "four"])
@pytest.mark.parametrize("typo", [(0, 1, 0), (-3, 0, 0)])
def test_a_mistyped_anchor_is_found_with_its_distance(anchors, typo):
    true = {**anchors, "A3": np.add(anchors["A3"], typo)}
    found = misplaced(anchors, lambda place: distances(true, place))
    assert found == {2: pytest.approx(np.linalg.norm(typo), rel=0.3)}


@pytest.mark.parametrize(
    "error",
    [
        lambda place: 0.0,
        lambda place: 0.8 * np.eye(6)[2],
        lambda place: 0.8 * np.eye(6)[2] * (place[0] < 5),
        lambda place: (0.5 + 0.04 * place[0]) * np.eye(6)[2],
        lambda place: 0.3 + 0.06 * distances(HALL, place),
    ],
    ids=["sound", "behind a wall", "partly behind one", "at a changing angle", "untrimmed"],
)
def test_other_errors_are_not_blamed_on_a_position(error):
    assert misplaced(HALL, lambda place: distances(HALL, place) + error(place)) == {}


def test_a_sound_site_is_cleared_without_trying_each_anchor(monkeypatch):
    def noted(places, poses, **options):
        tried.append(len(options.get("moved", ())))
        return fit(places, poses, **options)

    fit, tried, random = _Places.fit, [], np.random.default_rng(1)
    monkeypatch.setattr(_Places, "fit", noted)
    assert misplaced(HALL, lambda place: distances(HALL, place) + random.normal(0, 0.03, 6)) == {}
    assert tried == [0, 5]
