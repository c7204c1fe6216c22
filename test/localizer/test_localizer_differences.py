"""Time differences, through all that ranges go through."""

import heapq

import numpy as np
import pytest
from flights import CAGE, flight, misses, rangefinder, ranges
from helpers import HALL, HEIGHT, ROOM, distances, drive, error, holds, rms, standing
from simulated_differences import PAIRINGS, paired
from walks import along, loops

from toa_localizer import Localizer, LocalizerError
from toa_localizer.arrays import wrap

PLACE = (3.0, 2.5)


def feed(localizer, rounds, tag="", pairing="ring"):
    random = np.random.default_rng(0)
    return [
        fix
        for time, own in rounds
        for fix in localizer.add_differences(time, paired(own, pairing, random), tag)
    ]


def stop(anchors, place, **settings):
    localizer = Localizer(anchors, **settings)
    feed(localizer, standing(anchors, place, 0, 3))
    return localizer.finish()[0]


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_stops_are_found_and_located(pairing):
    moments, localizer = drive(stops=3), Localizer(HALL, height=HEIGHT)
    fixes = feed(localizer, [(m.time, m.ranges) for m in moments], pairing=pairing)
    stops = [fix for fix in fixes + localizer.finish() if fix.final]
    assert len(stops) == 3
    for fix in stops:
        true = min(moments, key=lambda m: abs(m.time - (fix.start + fix.time) / 2)).truth.place
        assert error(fix, (true.real, true.imag)) < 0.2 and holds(fix, (true.real, true.imag))


def test_one_pair_at_a_time_tracks_a_walk():
    path, localizer, fixes = loops(20, 60), Localizer(HALL, height=HEIGHT), []
    for tick, (time, own) in enumerate(along(path)):
        fixes += localizer.add_differences(time, [paired(own)[tick % 6]])
    errors, held = misses(fixes, path, start=1)
    assert rms(errors[:, :2]) < 0.06 and held > 0.95 and len(errors) > 200


def test_odometry_gives_a_heading_and_carries_the_pose_without_the_radio():
    moments, errors = drive(stops=3), []
    end, true = moments[-1].time, moments[-1].truth
    for name, kind in (("add_ranges", dict), ("add_differences", paired)):
        localizer, fixes = Localizer(HALL, height=HEIGHT), []
        for m in moments:
            place, yaw = m.odometry[:2]
            fixes += localizer.add_odometry(m.time, place.real, place.imag, yaw)
            fixes += getattr(localizer, name)(m.time, kind(m.ranges) if m.time < end - 8 else [])
        assert fixes[-1].time > end - 0.2
        assert abs(wrap(fixes[-1].yaw - true.yaw)) < 1.5 * fixes[-1].yaw_variance ** 0.5 < 0.3
        assert holds(fixes[-1], (true.place.real, true.place.imag))
        errors.append(error(fixes[-1], (true.place.real, true.place.imag)))
    assert errors[1] < 1.5 * errors[0]


def test_an_altimeter_gives_the_height():
    path, errors = flight(15), []
    for sensors in ([], rangefinder(path)):
        localizer, fixes = Localizer(CAGE), []
        for event in heapq.merge(sensors, ranges(path), key=lambda event: event.time):
            if hasattr(event, "ranges"):
                fixes += feed(localizer, [(event.time, {a: r for a, r, _ in event.ranges})])
            else:
                fixes += event.give_to(localizer)
        own, held = misses([fix for fix in fixes if not fix.final], path)
        errors.append(rms(own[:, 2]))
        assert held > 0.9
    assert errors[1] < min(0.04, errors[0] / 2)


def test_two_tags_on_a_robot_show_its_heading_at_rest():
    tags, turn = {"front": (0.5, 0.0), "back": (-0.5, 0.0)}, np.exp(1j)
    localizer = Localizer(HALL, tags, height=HEIGHT)
    places = [complex(*PLACE) + turn * x for x, _ in tags.values()]
    rounds = [standing(HALL, (z.real, z.imag), 0, 3, seed=k) for k, z in enumerate(places)]
    for both in zip(*rounds):
        for tag, own in zip(tags, both):
            feed(localizer, [own], tag)
    (fix,) = localizer.finish()
    assert error(fix, PLACE) < 0.03 and fix.yaw == pytest.approx(1.0, abs=0.05)


def test_tags_of_either_kind_share_a_localizer_but_one_tag_has_one_kind():
    localizer = Localizer(HALL, height=HEIGHT)
    for time, own in standing(HALL, PLACE, 0, 3):
        localizer.add_differences(time, paired(own), "a")
        for tag in "ab":
            localizer.add_ranges(time, own, tag)
    assert [error(fix, PLACE) < 0.03 for fix in localizer.finish()] == [True, True]
    assert localizer.diagnostics().dropped == {
        "from a tag that gives both ranges and differences": 180
    }


def test_flat_anchors_give_the_chosen_side_and_say_how_weak_the_height_is():
    flat = {name: (*place[:2], 2.5) for name, place in HALL.items()}
    for side, z in (("below", HEIGHT), ("above", 5 - HEIGHT)):
        fix = stop(flat, PLACE, side=side)
        assert holds(fix, (*PLACE, z)) and error(fix, PLACE) < 0.2
        assert (fix.position[2] - 2.5) * (z - 2.5) > 0 and fix.covariance[2, 2] > 0.2**2


def test_the_fewest_anchors_do_and_one_less_is_said():
    three = dict(list(ROOM.items())[:3])
    assert error(stop(three, (7, 3), height=HEIGHT), (7, 3)) < 0.05
    assert "4" in stop(three, (7, 3)).status and stop(three, (7, 3)).position is None


@pytest.mark.parametrize(
    "anchors, place",
    [
        (dict(list(ROOM.items())[:3]), (14.0, -3.0)),
        ({"a": (0, 0, 0.5), "b": (3, 0, 2), "c": (3, 3, 0.5), "d": (0, 3, 2)}, (24.0, -3.0)),
    ],
    ids=["two roots", "far outside"],
)
def test_the_ellipse_holds_a_place_that_the_differences_cannot_tell_from_another(anchors, place):
    fix = stop(anchors, place, height=HEIGHT if len(anchors) == 3 else None)
    assert holds(fix, place) and fix.covariance.trace() > 2**2


def test_a_blocked_anchor_is_named_and_the_diagnostics_give_its_range():
    localizer, rounds = Localizer(HALL, height=HEIGHT), standing(HALL, PLACE, 0, 4)
    fixes = feed(localizer, [(t, {**own, "A3": own["A3"] + 0.8}) for t, own in rounds])
    assert fixes[-1].status == "blocked: A3" and error(fixes[-1], PLACE) < 0.1
    found = [link.range for link in localizer.diagnostics().tags[0].anchors]
    assert found == pytest.approx(distances(HALL, PLACE) + 0.8 * np.eye(6)[2], abs=0.15)


def test_the_noise_of_a_fast_tag_is_that_of_its_radio():
    """The levels' common term is arbitrary, and jumps as the tag moves."""
    path, localizer = loops(400, 1), Localizer(HALL, height=HEIGHT)
    path[:, 0] /= 5
    feed(localizer, along(path[:150], noise=0.05))
    noises = [link.noise for link in localizer.diagnostics().tags[0].anchors]
    assert np.mean(noises) == pytest.approx(0.05, rel=0.4)


def test_a_flipped_sign_is_named():
    rounds = [(t, {a: -r for a, r in own.items()}) for t, own in along(loops(20))]
    assert "wrong_sign" in feed(Localizer(HALL, height=HEIGHT), rounds)[-1].faults


@pytest.mark.parametrize("factor, hint", [(100, "check their unit"), (1e7, "not synchronized")])
def test_differences_beyond_their_baselines_are_dropped_with_a_hint(factor, hint):
    localizer, rounds = Localizer(HALL, height=HEIGHT), standing(HALL, (1, 1), 0, 1)
    assert not feed(localizer, [(t, {a: factor * r for a, r in own.items()}) for t, own in rounds])
    assert hint in localizer.diagnostics().hints[0]


def test_bad_differences_are_dropped_and_counted():
    localizer = Localizer(HALL, height=HEIGHT)
    joined = [("A1", "A2", 1.0), ("A2", "A3", 1.0)]
    bad = [("A1", "A1", 0.0), ("A9", "A1", 1.0), ("A1", "A3", np.nan), ("A5", "A6", 1.0)]
    localizer.add_differences(0.0, joined + bad)
    health = localizer.diagnostics()
    assert health.received == 6 and list(health.dropped.values()) == [1] * 4
    with pytest.raises(LocalizerError, match="two anchor ids and a number"):
        localizer.add_differences(1.0, [("A1", 3.0)])


@pytest.mark.parametrize("seed", range(8))
def test_no_stream_breaks_the_localizer(seed):
    random, anchors = np.random.default_rng(seed), dict(list(HALL.items())[: 4 + seed % 3])
    settings = [{}, {"height": HEIGHT}, {"model": "paper", "height": HEIGHT}, {"link_error": 0}]
    tags = {"a": (0.3, 0.0), "b": (-0.3, 0.1)} if seed % 3 == 0 else None
    localizer, time, place, fixes = Localizer(anchors, tags, **settings[seed % 4]), 0.0, [4, 4], []
    for _ in range(100):
        time += random.choice([0, 0.01, 0.1, 3, -9, 1e4], p=[0.1, 0.3, 0.56, 0.02, 0.01, 0.01])
        place += random.normal(size=2) * random.choice([0, 0.05, 8], p=[0.6, 0.38, 0.02])
        own = distances(anchors, place) + random.normal(0, 0.02, len(anchors))
        own[random.random(len(own)) < 0.05] = random.choice([0.0, 30.0, np.nan, 1e9])
        pairs = paired(dict(zip(anchors, own)), "random", random)[: random.integers(1, 9)]
        fixes += localizer.add_differences(time, pairs, random.choice(["a", "b"]))
        if seed % 2:
            fixes += localizer.add_odometry(time, *place, 0.5)
    placed = [fix for fix in fixes + localizer.finish() if fix.position is not None]
    assert placed
    for fix in placed:
        assert np.isfinite(fix.position).all() and np.linalg.eigvalsh(fix.covariance)[0] > 0


def test_a_radio_with_steps_of_metres_stands_and_gets_an_ellipse_to_match():
    anchors = {"0": (4, 13), "1": (0, 13), "2": (0, 0), "3": (4, 0)}
    localizer, random, fixes = Localizer(anchors), np.random.default_rng(2), []
    exact = np.linalg.norm(np.subtract([*anchors.values()], (2, 7)), axis=1) + [1, -0.5, 0.7, 0]
    for time in np.arange(160) / 20:
        values = 2.44 * np.round((exact + random.uniform(0, 5) + random.normal(0, 0.5, 4)) / 2.44)
        differences = [(name, "0", value - values[0]) for name, value in zip("123", values[1:])]
        fixes += localizer.add_differences(time, differences)
    (stop,) = [fix for fix in fixes + localizer.finish() if fix.final]
    assert holds(stop, (2, 7)) and all(holds(fix, (2, 7)) for fix in fixes if fix.time > 1)


def test_a_track_that_echoes_have_led_outside_the_microphones_comes_back():
    places = np.array([0, 4, 4 + 3j, 3j, 2 + 0.1j])
    random, times = np.random.default_rng(14), np.arange(0, 90, 0.5)
    path = 2 + 1.5j + 1.3 * np.cos(times / 3) + 1j * np.sin(times / 2)
    values = np.abs(path[:, None] - places) + 0.02 * random.normal(size=(len(times), 5))
    are_false = random.random(values.shape) < 0.1
    are_false |= ((times > 10) & (times < 14))[:, None] & (random.random(5) < 0.6)
    values += are_false * random.uniform(-2, 3, values.shape)
    localizer, errors = Localizer({str(k): (p.real, p.imag) for k, p in enumerate(places)}), []
    for time, row, place in zip(times, values, path):
        fixes = localizer.add_differences(time, [(k, 0, row[k] - row[0]) for k in range(1, 5)])
        errors += [abs(complex(*fix.position) - place) for fix in fixes if not fix.final]
    assert np.mean(np.greater(errors, 2)) < 0.05
