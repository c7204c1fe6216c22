import pytest
from small_tables import ranges_in, saved

EXPECTED = [(0, "7", 1.25), (0, "9", 3.5), (1, "9", 3.25), (1, "7", 1.5), (1, "4", 2.0)]


@pytest.mark.parametrize(
    "form, joint",
    [("[{}]", ", "), ("({})", ", "), ("[{}]", " "), ("array('f', [{}])", ", "), ("[{}]", ";")],
)
def test_lists_of_ids_and_ranges_as_programs_print_them(tmp_path, form, joint):
    rows = [(0, "7 9", "1.25 3.5"), (1, "9 7 4", "3.25 1.5 2.")]
    lines = [
        ",".join([str(time), *(f'"{form.format(own.replace(" ", joint))}"' for own in lists)])
        for time, *lists in rows
    ]
    assert ranges_in(saved(tmp_path, "\n".join(["time,anchor_ids,ranges", *lines]))) == EXPECTED


def test_a_mapping_of_ids_to_ranges(tmp_path):
    content = "time\tranges\n0\t{'7': 1.25, '9': 3.5}\n1\t{'9': 3.25, '7': 1.5, '4': 2.0}\n"
    assert sorted(ranges_in(saved(tmp_path, content))) == sorted(EXPECTED)


def test_a_list_may_grow_far_down_the_file(tmp_path):
    lines = ["time;ids;ranges", *(f"{k};[7, 9];[1.25, 3.5]" for k in range(600))]
    path = saved(tmp_path, "\n".join([*lines, "600;[7, 9, 4];[1.25, 3.5, 2.0]"]))
    assert ranges_in(path)[-3:] == [(600, "7", 1.25), (600, "9", 3.5), (600, "4", 2.0)]
