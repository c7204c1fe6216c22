import pytest

from toa_localizer import LocalizerError
from toa_localizer.formats.messages.arrivals import as_differences
from toa_localizer.formats.records import Findings
from toa_localizer.formats.text.read_ahead import batches
from toa_localizer.formats.timing import in_rounds, unrounded

RANGES = [(float(k // 6), "", f"A{k % 3}", 4.0 + k, 0.0, "") for k in range(18)]
ARRIVALS = [(time, tag, (anchor, ""), *rest) for time, tag, anchor, *rest in RANGES]


def faulty(items):
    yield from items
    raise LocalizerError("line 20")


@pytest.mark.parametrize(
    "stage, items, others",
    [
        (batches, range(7), [3]),
        (in_rounds, [RANGES], []),
        (unrounded, [RANGES], [None, Findings("a")]),
        (as_differences, [ARRIVALS], [Findings("a")]),
    ],
)
def test_what_is_held_back_comes_before_the_fault(stage, items, others):
    found = []
    with pytest.raises(LocalizerError, match="line 20"):
        for item in stage(faulty(items), *others):
            found.append(item)
    assert found[-1] and found == list(stage(iter(items), *others))
