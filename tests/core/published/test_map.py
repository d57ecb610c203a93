"""The map in docs/paper.md is whole, and what it names exists and cites its equation."""

import ast
import re
from pathlib import Path

import pytest

import napari_adstv

ROOT = Path(__file__).parents[3]
CORE = Path(napari_adstv.__file__).parent / "_core"
PAGE = (ROOT / "docs" / "paper.md").read_text("utf-8")
TABLE = PAGE.split("\n## From the paper to the code\n")[1].split("\n## ")[0]
ROWS = [line.strip("| ").split(" | ") for line in TABLE.splitlines() if line.startswith("|")][2:]
EQUATIONS = 34


def docstring_of(folder, name):
    """Look up `file.py:Class.function` without importing it."""
    file, dotted = name.split(":")
    node = ast.parse((folder / file).read_text("utf-8"))
    for part in dotted.split("."):
        found = [each for each in node.body if getattr(each, "name", None) == part]
        assert found, f"{file} has no {dotted}"
        node = found[0]
    return " ".join((ast.get_docstring(node) or "").split())


def cited(text):
    lists = re.findall(r"Eqs?\. (\d+(?:(?:, | and )\d+)*)", text)
    return {*re.findall(r"\d+", " ".join(lists)), *re.findall(r"Algorithm \d+", text)}


def test_every_equation_has_one_row():
    listed = [item for row in ROWS for item in row[0].split(", ")]
    assert sorted(listed) == sorted([*map(str, range(1, EQUATIONS + 1)), "Algorithm 1"])


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_row_names_functions_that_cite_it_and_tests_that_exist(row):
    functions, tests = (re.findall(r"`(.+?)`", cell) for cell in row[-2:])
    assert functions
    assert tests
    for name in functions:
        assert set(row[0].split(", ")) <= cited(docstring_of(CORE, name)), name
    for name in tests:
        assert name.split(":")[-1].startswith("test_")
        docstring_of(
            ROOT / "tests" / "core", name if ":" in name else f"published/test_equations.py:{name}"
        )
