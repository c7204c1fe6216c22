"""The manual says what the code does."""

import re

import pytest
from helpers import ROOT

import toa_localizer
from toa_localizer import __version__
from toa_localizer.faults import Fault
from toa_localizer.formats.parameters import SPECS

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


@pytest.mark.parametrize("name, spec", SPECS.items(), ids=SPECS)
def test_each_parameter_has_its_row(name, spec):
    default = "" if spec.default in (None, "") else f"`{spec.default}`"
    values = ", ".join(f"`{choice}`" for choice in spec.choices)
    if spec.bounds:
        values = f"{spec.bounds[0]:g} to {spec.bounds[1]:g} {spec.unit}"
    assert (
        f"| `{name}` | {default} | {values} | {spec.help} |" in (ROOT / "docs/node.md").read_text()
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (path or page.name)
        assert target.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text().replace("'", ""), re.MULTILINE)
            assert heading in [
                re.sub(r"[.,]", "", title.lower()).replace(" ", "-") for title in titles
            ]


def test_the_librarys_example_runs():
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.S)[1], names)
    assert names["stop"].position == pytest.approx((3, 2, 0.3), abs=0.05)


@pytest.mark.parametrize("fault", Fault)
def test_each_fault_has_its_row(fault):
    assert f"| `{fault}` |" in (ROOT / "docs/troubleshooting.md").read_text()


def test_the_library_exports_what_its_page_names():
    named = set(re.findall(r"^\| `(\w+)[(.]", (ROOT / "docs/library.md").read_text(), re.MULTILINE))
    assert len(named) > 7 and named <= set(toa_localizer.__all__) <= set(vars(toa_localizer))


def test_one_version():
    assert f"<version>{__version__}</version>" in (ROOT / "package.xml").read_text()
