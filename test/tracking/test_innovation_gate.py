import numpy as np
import pytest
from parts import new_links

from toa_localizer.tracking.innovation_gate import InnovationGate


@pytest.mark.parametrize("rounds, off", [(1, 0), (3, 1)])
def test_a_wild_range_loses_its_weight_and_several_mark_the_link(rounds, off):
    gate, links = InnovationGate(), new_links(2)
    for _ in range(rounds):
        factors = gate.inflation(links, np.array([[9.0, 1.0]]), np.ones((1, 2)), np.ones(1))
    assert factors[0] > 100 and factors[1] == 1 and gate.disagreeing(links) == links[:off]
