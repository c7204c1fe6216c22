from fractions import Fraction

import pytest

from toa_localizer import LocalizerError
from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.recording import Recording

LIGHT, TICKS = 299_792_458, 128 * 499_200_000  # metres and a DW1000's ticks in a second
DISTANCES = {"0": 3.0, "1": 4.5, "2": 2.25}


def read(folder, text, **fields):
    (path := folder / "table.csv").write_text(text)
    with Recording(str(path), RangeFields(**fields)) as recording:
        return [own for message in recording.ranges(None) for own in message.differences]


def check(found, count, within=1e-3):
    assert len(found) == count
    for anchor, reference, metres, _ in found:
        assert metres == pytest.approx(DISTANCES[anchor] - DISTANCES[reference], abs=within)


def arrivals(title, cell, starts=(1, 2)):
    """A blink at each of the `starts`. `cell` writes exact seconds."""
    rows = [
        f"{k},{anchor},{cell(Fraction(start) + Fraction(metres) / LIGHT)}\n"
        for k, start in enumerate(starts)
        for anchor, metres in DISTANCES.items()
    ]
    return f"time,anchor,{title}\n" + "".join(rows)


def decimals(seconds):
    digits = str(round(seconds * 10**13))
    return f"{digits[:-13]}.{digits[-13:]}"


PAIRS = {
    "plain": ("time,anchor,reference,difference\n0,1,0,1.5\n0,2,1,-2.25\n", {}),
    "a unit in the title": ("time;anchor;ref;tdoa [cm]\n0;1;0;150,0\n0;2;1;-225,0\n", {}),
    "nanoseconds": ("time,anchor,ref,tdoa_ns\n0,1,0,5.0035\n0,2,1,-7.5052\n", {}),
    "UTIL": ("t_tdoa,idA,idB,tdoa_meas,t_acc,acc_x\n0,0,1,1.5,0,0\n1,1,2,-2.25,1,0\n,,,,2,0\n", {}),
    "a Crazyflie's log": ("timestamp,tdoa2.d0-1,tdoa2.d1-2\n1000,1.5,-2.25\n", {}),
    "named by option, and flipped": (
        "time,p,q,r\n0,1,0,-1.5\n0,2,1,2.25\n",
        {"anchor_field": "p", "reference_field": "q", "difference_field": "r", "flip_sign": True},
    ),
}


@pytest.mark.parametrize("name", PAIRS)
def test_tables_of_pairs(tmp_path, name):
    text, fields = PAIRS[name]
    check(read(tmp_path, text, **fields), 2)


def test_a_difference_of_zero_is_a_measurement_and_its_noise_is_read(tmp_path):
    text = "time,anchor,reference,difference,sigma\n0,1,0,0.0,0.25\n0,2,1,1.5,0.5\n"
    assert read(tmp_path, text) == [("1", "0", 0.0, 0.0625), ("2", "1", 1.5, 0.25)]


def test_arrivals_in_unix_seconds_lose_no_digit(tmp_path):
    check(read(tmp_path, arrivals("arrival", decimals, (1_700_000_000.25, 1_700_000_001.5))), 4)


def test_stamps_that_wrap_within_a_blink(tmp_path):
    starts = 1, Fraction(2**40, TICKS) - Fraction(7, 2) / LIGHT
    text = arrivals("arrival [ticks]", lambda seconds: round(seconds * TICKS) % 2**40, starts)
    check(read(tmp_path, text), 4, within=0.005)


@pytest.mark.parametrize(
    "text, fields, problem",
    [
        (arrivals("arrival", lambda s: float(s), (1.7e9, 1.7e9 + 1.1)), {}, "in steps of"),
        (arrivals("arrival", lambda s: decimals(1 + s * 10**6 % 9)), {}, "not synchronized"),
        ("time,anchor,difference\n0,1,1.5\n", {}, "no reference anchor"),
        ("time,anchor,range\n0,1,1.5\n", {"flip_sign": True}, "these are ranges"),
    ],
    ids=["floats of Unix seconds", "free clocks", "no reference", "ranges"],
)
def test_what_cannot_be_used_is_refused_with_its_reason(tmp_path, text, fields, problem):
    with pytest.raises(LocalizerError, match=problem):
        read(tmp_path, text, **fields)
