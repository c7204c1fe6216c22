"""The live view in a real browser."""

import time
from urllib.parse import urlsplit

from browsers import chromium, served
from helpers import HALL, HEIGHT, anchors_csv, drive, floor_plan_yaml, write_csv

HOSTILE = "<img src=x onerror=document.title='taken'>"


def until(condition):
    assert any(time.sleep(0.2) or condition() for _ in range(600)), "waited in vain"


def test_a_tag_moves_an_anchor_dies_and_the_page_outlasts_a_restart(tmp_path):
    rows = [
        (moment.time, HOSTILE, anchor, metres)
        for moment in drive(stops=60, dwell=0, rate=5, blockage=0)
        for anchor, metres in moment.ranges.items()
        if anchor != "A1" or moment.time < 3
    ]
    ranges = write_csv(tmp_path / "ranges.csv", "time,tag,anchor,range", rows)
    words = (
        ranges,
        "--anchors",
        anchors_csv(tmp_path),
        "--height",
        HEIGHT,
        "--map",
        floor_plan_yaml(tmp_path),
    )
    with chromium(tmp_path / "profile") as browser:

        def texts(selector):
            script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
            return browser.execute_script(script, selector)

        def picture():
            return browser.execute_script("return document.querySelector('canvas').toDataURL()")

        with served(*words, "--serve", 0) as url:
            browser.get(url)
            until(lambda: texts("#tags td"))
            (name, _, x, *_), drawn = texts("#tags td"), picture()
            assert name == HOSTILE and texts("#anchors td:first-child") == list(HALL)
            until(lambda: abs(float(texts("#tags td")[2]) - float(x)) > 1)
            assert picture() != drawn
            until(lambda: any("anchor A1 is dead" in line for line in texts("#problems li")))
            assert "dead" in texts("#anchors td")[1]
            browser.find_element("css selector", "#tags td").click()
            until(lambda: len(texts("#links tbody tr")) == len(HALL) - 1)
            assert browser.title == "toa_localizer" and not texts("img")
            browser.find_element("id", "search").send_keys("no such tag")
            assert not texts("#tags td") and not browser.get_log("browser")
        until(lambda: "Stale" in texts("#connection")[0])
        with served(*words, "--serve", urlsplit(url).port):
            until(lambda: texts("#connection") == ["Live"])
