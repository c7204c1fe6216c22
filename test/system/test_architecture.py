"""The layout that docs/architecture.md describes."""

import ast
import re

import pytest
from helpers import ROOT

PACKAGE, TESTS = ROOT / "toa_localizer", ROOT / "test"
# From the bottom up. A folder may import itself, those before it, and the modules beside them.
LAYERS = [
    {"estimation"},
    {"radio"},
    {"fitting"},
    {"stops"},
    {"tracking"},
    {"localizer"},
    {"survey"},
    {"simulation"},
    {"flight"},
    {"formats"},
    {"view"},
    {"cli", "ros"},
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names}
FOLDERS = sorted({path.parent for path in PACKAGE.rglob("*.py")})


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{name_of(path)} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layers_imported_by(path):
    parts = [name.split(".") for name in imports_of(path)]
    return {part[1] for part in parts if part[0] == "toa_localizer"} & set(LEVELS)


def test_every_folder_has_its_layer():
    assert {folder.name for folder in FOLDERS if folder.parent == PACKAGE} == set(LEVELS)


@pytest.mark.parametrize("layer", sorted(LEVELS))
def test_imports_point_downwards(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        upwards = {own for own in layers_imported_by(path) if LEVELS[own] >= LEVELS[layer]}
        assert upwards <= {layer}, name_of(path)


def test_the_modules_beside_the_folders_import_none_of_them():
    assert not any(layers_imported_by(path) for path in PACKAGE.glob("[a-z]*.py"))


def test_only_the_nodes_import_rclpy():
    users = [p for p in PACKAGE.rglob("*.py") if any(n.startswith("rclpy") for n in imports_of(p))]
    assert {path.relative_to(PACKAGE).parts[0] for path in users} == {"ros"}


@pytest.mark.parametrize("folder", FOLDERS, ids=name_of)
def test_a_folder_says_what_belongs_there(folder):
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text()))


def test_each_test_file_is_named_after_its_module():
    whole_product = {"promises", "system", "ros"}
    for path in TESTS.rglob("test_*.py"):
        folder = path.parent.relative_to(TESTS)
        if folder.name not in whole_product:
            names = [f"test_{module.stem}_" for module in (PACKAGE / folder).glob("*.py")]
            assert f"{path.stem}_".startswith(tuple(names)), name_of(path)


@pytest.mark.parametrize("layer", ["fitting", "stops", "tracking"])
def test_each_module_with_a_method_in_it_has_tests_of_its_own(layer):
    records = {"__init__", "estimate", "observations"}
    modules = {path.stem for path in (PACKAGE / layer).glob("*.py")} - records
    assert {name for name in modules if not (TESTS / layer / f"test_{name}.py").exists()} == set()


def test_the_page_names_modules_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text()
    named = re.findall(rf"`((?:{'|'.join(LEVELS)})/[\w/]+)(?:\.py)?`", text)
    assert named and [name for name in named if not (PACKAGE / f"{name}.py").exists()] == []


def test_the_pages_examples_are_the_ones_that_the_tests_run():
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S)
    tested = (TESTS / "extensions.py").read_text().splitlines()
    assert len(examples) == 2 and set("".join(examples).splitlines()) <= set(tested)
