import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import HALL, HEIGHT, ROOM, distances, error, standing, stops_of
from simulated_surveys import SurveyOfBuilding, SurveyOfFloors, large_hall
from walks import (
    HEIGHTS,
    PLACES,
    along,
    at_stops,
    behind_walls,
    loops,
    misses,
    odometry_of,
    straight,
)

from toa_localizer import Localizer, LocalizerError, find_anchors
from toa_localizer.radio.site import Site

MIRRORED = {name: (x, -y, z) for name, (x, y, z) in HALL.items()}


def each_other(anchors):
    return [
        (k + t / 10, {b: r for b, r in ranges.items() if b != a}, a)
        for k, (a, place) in enumerate(anchors.items())
        for t, ranges in standing(anchors, place, 0, 1, seed=k)
    ]


@pytest.mark.parametrize("ranges", [at_stops(), along(loops()), each_other(HALL)], ids="swe")
def test_heights_and_ranges_give_the_site_in_the_frame_of_the_convention(ranges):
    survey = find_anchors(ranges, HEIGHTS, height=HEIGHT)
    assert misses(survey.positions).max() < 0.15 and not survey.doubts
    assert survey.positions["A1"] == pytest.approx(HALL["A1"])
    assert survey.positions["A2"][1] == pytest.approx(0)
    assert "A1 is the origin" in survey.notes[0] and "A3 on the left" in survey.notes[1]


def test_the_other_mirror_image():
    survey = find_anchors(at_stops(), HEIGHTS, height=HEIGHT, mirror=True)
    assert misses(survey.positions, MIRRORED).max() < 0.15 and "on the right" in survey.notes[1]


def test_odometry_tells_a_site_from_its_mirror_image():
    path = loops() * [1, 1, -1, 1, -1]
    survey = find_anchors(along(path, MIRRORED), HEIGHTS, odometry=odometry_of(path), height=HEIGHT)
    assert misses(survey.positions, MIRRORED).max() < 0.2
    assert not any("mirror" in note for note in survey.notes)


def test_a_known_path_gives_the_frame_and_the_heights():
    shift = np.array([500_000, 5_400_000, 0])
    truth = loops()[:, :4] + [0, *shift]
    survey = find_anchors(along(loops()), truth=truth)
    found = {name: own - shift for name, own in survey.positions.items()}
    assert misses(found).max() < 0.1
    lag, frame = survey.notes
    assert "are 0.00 s" in lag and frame == "the frame is that of the known path"
    assert [found[name][2] for name in HALL] == pytest.approx(list(HEIGHTS.values()), abs=0.25)


def test_known_stops_give_the_frame():
    truth = {f"p{k}": (*place, HEIGHT) for k, place in enumerate(PLACES)}
    assert misses(find_anchors(at_stops(), HEIGHTS, truth=truth).positions).max() < 0.1


@pytest.mark.parametrize("given", ["A3", "A3 A4", "A1 A3 A4", " ".join(HALL)])
def test_given_positions_fix_the_frame_as_far_as_they_can(given):
    site = {name: (x + 100, y - 50, z) for name, (x, y, z) in HALL.items()}
    known = HEIGHTS | {name: site[name] for name in given.split()}
    survey = find_anchors(along(loops()), known, height=HEIGHT)
    assert any("mirror" in note for note in survey.notes) == (len(given.split()) < 3)
    assert misses(survey.positions, {name: site[name] for name in given.split()}).max() < 0.1
    assert len(given.split()) < 3 or misses(survey.positions, site).max() < 0.1


def test_rough_positions_are_refined():
    shifts = np.random.default_rng(1).normal(0, 0.5, (6, 3)) * [1, 1, 0]
    rough = {name: place + shift for (name, place), shift in zip(HALL.items(), shifts)}
    survey = find_anchors(along(loops()), rough, height=HEIGHT)
    assert misses(survey.positions, laid=True).max() < 0.1
    assert not any("misplaced" in note for note in survey.notes)


@pytest.mark.parametrize("site", [HALL, ROOM], ids=len)
def test_a_mistyped_position_is_named_and_corrected(site):
    given = site | {"A3": (10.0, 5.0, 2.6)}
    survey = find_anchors(at_stops(site), given, height=HEIGHT)
    assert misses(survey.positions, site).max() < 0.1
    assert [note.split()[1] for note in survey.notes if "misplaced" in note] == ["A3"]


def test_with_nothing_known_the_site_is_flat_and_says_so():
    flat = {name: place[:2] for name, place in HALL.items()}
    survey = find_anchors(along(loops(), flat))
    assert misses(survey.positions).max() < 0.15 and survey.anchors.positions.shape == (6, 2)
    assert "at one height" in survey.notes[0]


@pytest.mark.parametrize("known", [{"height": HEIGHT}, {"anchors": HEIGHTS}], ids=list)
def test_heights_that_are_not_given_are_found(known):
    survey = find_anchors(along(loops()), **known)
    assert misses(survey.positions, laid=True).max() < 0.2
    assert survey.anchors.positions[:, 2] == pytest.approx(list(HEIGHTS.values()), abs=0.4)


def test_several_tags_on_a_robot():
    tags = {"front": (0.4, 0, 0), "back": (-0.4, 0, 0)}
    ranges = sorted(
        ((*row, name) for name, (x, _, _) in tags.items() for row in along(loops(), arm=x)),
        key=lambda row: row[0],
    )
    assert misses(find_anchors(ranges, HEIGHTS, tags, height=HEIGHT).positions).max() < 0.15


def test_the_radios_errors_are_found_and_the_result_serves_a_localizer():
    offsets = np.array([0.3, 0.1, 0.45, 0.0, 0.2, 0.35])
    survey = find_anchors(along(loops(), offsets=offsets), HEIGHTS, truth=loops()[:, :4])
    assert list(survey.anchors.offsets.values()) == pytest.approx(offsets, abs=0.1)
    rounds = [(t, dict(zip(HALL, distances(HALL, (3, 2)) + offsets))) for t in range(4)]
    (stop,) = stops_of(Localizer(survey.anchors, height=HEIGHT), rounds)
    assert error(stop, (3, 2)) < 0.05


@pytest.mark.parametrize(
    "ranges, options",
    [
        (along(straight()), {}),
        (along(straight()), {"odometry": odometry_of(straight())}),
        (along(straight()), {"truth": straight()[:, :4]}),
        (along(loops(4)), {}),
        (at_stops(places=PLACES[:2]), {}),
        (standing(HALL, (3, 2), 0, 20), {}),
    ],
    ids=["straight", "driven", "known", "short", "two stops", "standing"],
)
def test_a_recording_that_cannot_tell_gives_no_anchors_but_advice(ranges, options):
    survey = find_anchors(ranges, HEIGHTS, height=HEIGHT, **options)
    assert survey.anchors is None and len(survey.doubts) > 2
    assert all("record" in advice for advice in survey.doubts.values())


def test_a_part_that_does_not_connect_and_an_unheard_anchor_are_left_out():
    annex = {f"B{k}": place for k, place in enumerate(list(ROOM.values())[:3])}
    apart = [(t + 100, ranges) for t, ranges in along(loops(20), annex)]
    known = HEIGHTS | dict.fromkeys([*annex, "C"], 2.0)
    survey = find_anchors(along(loops()) + apart, known, height=HEIGHT)
    assert survey.anchors.ids == tuple(HALL) and set(survey.doubts) == {*annex, "C"}
    assert "from one part" in survey.doubts["B0"] and "never heard" in survey.doubts["C"]


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"ranges": []}, "too few anchors: 0"),
        ({"ranges": along(loops(5), {"A1": HALL["A1"], "A2": HALL["A2"]})}, "too few anchors: 2"),
        ({"ranges": [], "anchors": HEIGHTS}, "no range"),
        ({"ranges": [1.0]}, "a time, then ranges"),
        ({"anchors": {"A1": (1, 2, 3, 4)}}, "a height"),
        ({"anchors": {"A1": (1, None, 3)}}, "both x and y"),
        ({"odometry": [(0, 1, 2)]}, "time, x, y and yaw"),
        ({"truth": [(0, 1)]}, "truth must have"),
        ({"truth": loops()[:, :4] + [1000, 0, 0, 0]}, "one clock"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(LocalizerError, match=cause):
        find_anchors(**{"ranges": along(loops(5))} | arguments)


@pytest.mark.parametrize("size, word", [(0.83, "short"), (1.2, "long")])
def test_gross_odometry_is_named_and_does_not_resize_the_site(size, word):
    odometry = odometry_of(loops()) * [1, size, size, 1]
    survey = find_anchors(along(loops()), HEIGHTS, odometry=odometry, height=HEIGHT)
    assert misses(survey.positions, laid=True).max() < 0.15
    assert any(note.startswith("odometry reads") and word in note for note in survey.notes)


def test_odometry_gives_the_size_where_the_ranges_read_a_little_long():
    ranges = [(t, {a: 1.06 * r for a, r in own.items()}) for t, own in along(loops())]
    survey = find_anchors(ranges, HEIGHTS, odometry=odometry_of(loops()), height=HEIGHT)
    assert misses(survey.positions, laid=True).max() < 0.15
    assert survey.anchors.calibration.scale == pytest.approx(0.06, abs=0.02)


@pytest.mark.parametrize("truth", [None, loops()[:, :4]], ids=["walk", "known path"])
def test_bursts_of_false_ranges_are_named_and_move_nothing(truth):
    random = np.random.default_rng(0)
    ranges = [
        (t, own | {"A3": own["A3"] + random.uniform(8, 28) * (t % 8 < 1)})
        for t, own in along(loops())
    ]
    survey = find_anchors(ranges, HEIGHTS, truth=truth, height=HEIGHT)
    assert misses(survey.positions).max() < 0.15 and not survey.doubts
    assert any("of anchor A3's ranges are false" in note for note in survey.notes)


def test_a_second_survey_of_one_recording_claims_no_more_than_the_first():
    first = find_anchors(along(loops()), HEIGHTS, height=HEIGHT).anchors
    second = find_anchors(along(loops()), first, height=HEIGHT).anchors
    assert second.position_errors == first.position_errors
    assert second.positions == pytest.approx(first.positions)


def test_an_added_anchor_inherits_the_sites_error_and_unheard_ones_stay_whole():
    far = {"F": (90.0, 0.0, 2.0)}
    old = Site.of({name: HALL[name] for name in list(HALL)[:5]} | far)
    old = replace(old, offsets={"F": 0.3}, noises={"F": 0.04})
    old = replace(old, position_errors=dict.fromkeys(old.ids, 0.3))
    survey = find_anchors(along(loops()), old, height=HEIGHT)
    site = survey.anchors
    assert misses(survey.positions).max() < 0.15 and not survey.doubts
    assert min(site.position_errors.values()) > 0.25 and site.position_errors["F"] == 0.3
    assert site.noises["F"] == 0.04 and site.offsets["F"] - site.offsets["A1"] > 0.1


@pytest.mark.parametrize(
    "options",
    [{}, {"odometry": odometry_of(loops())}, {"truth": loops()[:, :4]}],
    ids=["walk", "drive", "known path"],
)
def test_walls_that_begin_and_end_are_not_taken_for_geometry(options):
    survey = find_anchors(behind_walls(along(loops()), loops()), HEIGHTS, height=HEIGHT, **options)
    assert misses(survey.positions, laid=True).max() < 0.2 and not survey.doubts


def test_among_walls_measured_anchors_stay_and_a_mistyped_one_is_corrected():
    given = HALL | {"A3": tuple(np.add(HALL["A3"], (0, 2, 0)))}
    survey = find_anchors(behind_walls(along(loops()), loops()), given, height=HEIGHT)
    assert np.delete(misses(survey.positions), 2).max() < 1e-6 < misses(survey.positions)[2] < 0.3


def test_walls_do_not_make_both_the_radios_and_the_wheels_scale_gross():
    site = SurveyOfBuilding(3009)
    assert max(error for error, *_ in site.score(site.run())) < 0.5


def racks(seed):
    """A walk past racks, each of which adds 0.1 to 0.3 m to the links that cross it."""
    site = SurveyOfBuilding(seed)
    assert (site.radios.layout, site.source) == ("racks", "walk")
    return site


def test_racks_do_not_move_measured_anchors():
    site = racks(7)
    site.heights = dict(zip(site.names, site.radios.positions))
    anchors = site.run().anchors
    assert anchors.positions == pytest.approx(site.radios.positions, abs=1e-4)
    assert not anchors.position_errors


def test_a_stretch_that_racks_could_cause_leaves_nothing_sure_until_it_is_measured():
    site = racks(10)
    survey = site.run()
    errors, held, verdicts = zip(*site.score(survey))
    assert np.mean(held) >= 0.85 and "sure" not in verdicts
    named = set(re.findall(r"A\d+", survey.notes[-1]))
    assert "Measure the distances" in survey.notes[-1] and len(named) == 3
    site.heights |= {name: site.radios.positions[site.names.index(name)] for name in named}
    assert np.median([error for error, *_ in site.score(site.run())]) < 0.8 * np.median(errors)


def test_a_floor_is_a_delay_and_not_geometry():
    site = SurveyOfFloors(2)
    site.radios.slab = 0.5
    survey = site.run()
    assert max(error for error, *_ in site.score(survey)) < 0.2
    assert len(survey.floors) == 1 and 2 < survey.floors[0] < site.radios.storey + 0.5


@pytest.mark.parametrize("driven", [False, True])
def test_a_site_of_several_patches(driven):
    radios, times, places = large_hall(9, 6, rate=2)
    ranges = list(zip(times, map(radios.named, radios.ranges(places))))
    yaws = np.unwrap(np.angle(np.gradient(places[:, :2] @ [1, 1j])))
    odometry = odometry_of(np.column_stack([times, places, yaws])) if driven else None
    heights = dict(zip(radios.names, radios.positions[:, 2]))
    survey = find_anchors(ranges, heights, odometry=odometry, height=HEIGHT)
    images = [radios.positions * [1, side, 1] for side in ([1] if driven else [1, -1])]
    errors = [misses(survey.positions, dict(zip(radios.names, own)), laid=True) for own in images]
    assert min(map(max, errors)) < 0.6 and not survey.doubts


def test_the_limit_of_anchors_is_named_with_what_to_do():
    with pytest.raises(LocalizerError, match=r"^more anchors than the limit of 1024: survey each"):
        find_anchors([(0.0, {f"A{k}": 5.0 for k in range(1025)})])


def test_an_anchor_whose_ranges_fit_nothing_is_not_written():
    random = np.random.default_rng(0)
    ranges = [
        (time, {"junk": random.normal(0.35, 0.01), **heard}) for time, heard in along(loops())
    ]
    survey = find_anchors(ranges, {**HEIGHTS, "junk": 2.0}, height=HEIGHT)
    assert set(survey.anchors.ids) == set(HALL) and "false" in survey.doubts["junk"]
