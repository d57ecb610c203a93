"""Programs written against a release keep working: nothing that it offered may go or change."""

import json
from pathlib import Path

import pytest

from tests.needs import need_module
from tests.released.interface import interface

FROZEN = sorted(Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(scope="module")
def now():
    need_module("napari.layers")
    return interface()


@pytest.fixture(params=FROZEN, ids=lambda path: path.parent.name)
def then(request):
    return json.loads(request.param.read_text("utf-8"))


def test_a_release_is_frozen():
    assert FROZEN


def test_every_call_still_binds_alike(then, now):
    def positional(parameters):
        return [name for name, each in parameters.items() if each["kind"].startswith("POSITIONAL")]

    for function, before in then["signatures"].items():
        after = now["signatures"][function]
        assert {name: after.get(name) for name in before} == before, function
        assert positional(after)[: len(positional(before))] == positional(before), function
        assert all(after[name]["default"] for name in after.keys() - before.keys()), function


def test_every_flag_still_takes_its_values(then, now):
    for command, flags in then["flags"].items():
        for flag, before in flags.items():
            after = now["flags"][command][flag]
            assert after["nargs"] == before["nargs"], flag
            assert (after["choices"] is None) == (before["choices"] is None), flag
            assert set(before["choices"] or ()) <= set(after["choices"] or ()), flag


@pytest.mark.parametrize("part", ["attributes", "plugin"])
def test_every_name_is_still_there(then, now, part):
    for what, names in then[part].items():
        assert set(names) <= set(now[part][what]), what


def test_every_column_is_still_in_its_place(then, now):
    for table, columns in then["columns"].items():
        assert now["columns"][table][: len(columns)] == columns, table
