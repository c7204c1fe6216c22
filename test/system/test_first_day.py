"""The commands of docs/first-day.md print what the page shows."""

import re
from pathlib import Path

import pytest
from helpers import command, first_day

NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?")


def test_the_commands_print_what_the_page_shows(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    ran = []
    for (program, *words), shown in first_day():
        if program == "cat":
            Path(words[0]).write_text(shown)
        elif program == "head":
            lines = Path(words[1]).read_text().splitlines(keepends=True)
            check("".join(lines[: -int(words[0])]), shown)
        elif program == "toa-localizer":
            status, out, err = command(*words)
            assert status == 0, err
            check(err + out, shown)
            ran.append(words[0])
    assert set(ran) == {"simulate", "info", "survey", "calibrate", "track"}
    assert Path("track.png").exists()


def check(printed, shown):
    """The words are the same, and the numbers but for their last digits."""
    assert NUMBER.sub("0", printed).split() == NUMBER.sub("0", shown).split()
    numbers = [list(map(float, NUMBER.findall(text))) for text in (printed, shown)]
    assert numbers[0] == pytest.approx(numbers[1], abs=0.011)
