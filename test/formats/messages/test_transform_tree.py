from types import SimpleNamespace as Fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from trees import link, tree_of

from toa_localizer.formats.messages.transform_tree import Transform

triples = st.tuples(*[st.floats(-3, 3)] * 3)


@given(st.lists(st.tuples(triples, triples), min_size=3, max_size=3))
def test_a_way_up_and_down_the_tree_is_the_product_of_its_matrices(motions):
    tree, matrices = tree_of(""), []
    for frames, (shift, vector) in zip(["ab", "bc", "ad"], motions):
        rotation = Rotation.from_rotvec(vector)
        tree.add(link(*frames, shift, 2 * rotation.as_quat()), True)
        matrices.append(np.block([[rotation.as_matrix(), np.c_[list(shift)]], [np.eye(4)[3]]]))
    expected, found = np.linalg.inv(matrices[2]) @ matrices[0] @ matrices[1], tree.between("d", "c")
    assert found.shift == pytest.approx(expected[:3, 3], abs=1e-9)
    assert Rotation.from_quat(found.turn).as_matrix() == pytest.approx(expected[:3, :3], abs=1e-9)


def test_only_static_links_are_rigid_and_a_loop_or_a_gap_leads_nowhere():
    tree = tree_of("/odom~base base=tag a=b b=a")
    assert tree.between("base", "tag", rigid=True) and tree.between("odom", "tag")
    assert not tree.between("odom", "tag", rigid=True) and not tree.between("a", "tag")


def test_motion_is_no_change_of_the_tree():
    tree = tree_of("odom~base")
    for parent, changes in (("odom", 1), ("other", 2)):
        tree.add(link(parent, "base", (5, 0, 0)), False)
        assert tree.changes == changes


@pytest.mark.parametrize("x, w", [(np.nan, 1), (0, 0), (0, np.inf)])
def test_what_is_no_motion_gives_none(x, w):
    assert Transform.of(Fields(x=x, y=0, z=0), Fields(x=0, y=0, z=0, w=w)) is None
