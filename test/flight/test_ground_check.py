from math import radians

import numpy as np
import pytest

from toa_localizer.flight.ground_check import GroundCheck


def carried(
    given,
    true,
    courses=(20, 110),
    mirrored=False,
    compass=lambda heading: heading,
    yaw_error=None,
    by_our_yaw=False,
):
    """Along legs of 3 m with `courses` in the site, whose x axis has the `true` bearing."""
    check, place, random = GroundCheck(given, by_our_yaw), 0j, np.random.default_rng(0)
    for course in np.repeat(courses, 60):
        place += 0.05 * np.exp(1j * radians(course))
        seen = (place.conjugate() if mirrored else place) + complex(*random.normal(0, 0.05, 2))
        yaw = None if yaw_error is None else radians(course + yaw_error)
        check.add(seen, 0.1, radians(compass(true - course) + random.normal(0, 3)), yaw)
    return check


@pytest.mark.parametrize("true", [0, 75, 180, 355])
@pytest.mark.parametrize("courses", [(20, 110), (200, 100), (0, 180, 90)])
def test_the_bearing_is_found_borne_out_or_named_as_wrong(true, courses):
    found = carried(None, true, courses)
    assert found.passed and abs((float(found.text.split()[3]) - true + 180) % 360 - 180) < 5
    assert carried(true + 5, true, courses).passed
    wrong = carried(true - 30, true, courses)
    assert wrong.passed is False and "bearing is wrong" in wrong.text


@pytest.mark.parametrize("given", [None, 40, 0])
def test_the_second_leg_shows_a_mirrored_site_even_where_the_first_agrees(given):
    check = carried(given, 40, (0, 90), mirrored=True)
    assert check.passed is False and "mirrored" in check.text


def test_there_and_back_is_no_verdict_and_a_bent_compass_is_named():
    assert carried(40, 40, (0, 180, 0)).passed is None
    assert "check its compass" in carried(40, 40, (0, 140), compass=lambda own: own / 2).text


@pytest.mark.parametrize("by_our_yaw", [False, True])
def test_our_own_yaw_is_checked(by_our_yaw):
    assert carried(30, 30, yaw_error=5, by_our_yaw=by_our_yaw).passed
    swapped = carried(30, 30, yaw_error=180, by_our_yaw=by_our_yaw)
    assert swapped.passed is False and "our yaw is 1" in swapped.text
    assert carried(30, 30, by_our_yaw=by_our_yaw).passed is not by_our_yaw
