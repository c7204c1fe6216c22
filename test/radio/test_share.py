import pytest
from hypothesis import given
from hypothesis import strategies as st

from toa_localizer import LocalizerError
from toa_localizer.radio.share import Share, shares_of


@given(st.text(), st.integers(1, 40))
def test_each_tag_is_in_exactly_one_share(tag, total):
    assert sum(share.has(tag) for share in shares_of(f"1-{total}/{total}")) == 1


@pytest.mark.parametrize("form", ["T{}", "{}", "0x{:04X}", "cart_{}_front"])
@pytest.mark.parametrize("total", [2, 3, 8])
def test_numbered_tags_are_spread_evenly(form, total):
    tags = [form.format(number) for number in range(500)]
    sizes = [sum(map(share.has, tags)) for share in shares_of(f"1-{total}/{total}")]
    assert max(sizes) < 1.2 * 500 / total


def test_the_rule_is_the_standard_checksum():
    assert Share(0xCBF43926 % 1000 + 1, 1000).has("123456789")  # CRC-32's published check value


def test_a_share_reads_back_as_it_is_written():
    assert shares_of("5-6/6") == [(5, 6), (6, 6)] and shares_of(str(Share(2, 6))) == [(2, 6)]


@pytest.mark.parametrize("text", ["4", "0/4", "5/4", "3-2/4", "1/0", "1,2/4", "1/1001", "a/b"])
def test_a_bad_share_is_refused_with_examples(text):
    with pytest.raises(LocalizerError, match="like 2/6"):
        shares_of(text)
