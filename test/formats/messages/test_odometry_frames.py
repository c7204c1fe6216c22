import pytest
from trees import tree_of

from toa_localizer.formats.messages.odometry_frames import OdometryFrames, odometry_frames

NONE, USUAL = ("", ""), ("odom", "base_link")
FOOT = "odom~base_footprint base_footprint=base_link"


@pytest.mark.parametrize(
    "tree, named, topic, expected",
    [
        ("", NONE, NONE, ("", "", False, "")),
        ("", NONE, USUAL, (*USUAL, False, "")),
        ("base_link=tag", ("", "base_link"), ("odom", "tag"), (*USUAL, False, "")),
        (FOOT, NONE, USUAL, (*USUAL, True, "base_footprint")),
        (FOOT, NONE, ("wheels", "base_link"), (*USUAL, True, "base_footprint")),
        (FOOT, NONE, ("map", "base_link"), (*USUAL, True, "base_footprint")),
        (FOOT, ("", "typo"), USUAL, (*USUAL, True, "base_footprint")),
        ("odom~ball odom~base_link", NONE, NONE, (*USUAL, True, "base_link")),
        ("odom~hip hip~base_link", ("", "base_link"), NONE, (*USUAL, True, "hip")),
        ("world=vio vio~body", ("", "body"), NONE, ("vio", "body", True, "body")),
        ("world=vio vio~body", ("vio", ""), NONE, ("vio", "body", True, "body")),
        ("odom=base_link", NONE, USUAL, (*USUAL, True, "")),
        ("map~base_link", NONE, USUAL, (*USUAL, False, "")),
        ("r2/odom~r2/base_link", NONE, NONE, ("", "", False, "")),
    ],
)
def test_the_frames_of_robots_as_they_are_built(tree, named, topic, expected):
    frames = OdometryFrames(*named), OdometryFrames(*topic)
    assert odometry_frames(tree_of(tree), "map", *frames, ["odom"]) == expected
