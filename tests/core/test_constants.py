"""Every number that `_core` names stands on its own line, with its unit and its origin."""

import ast
import re
import tokenize
from io import StringIO
from pathlib import Path

import pytest

import napari_adstv

CORE = Path(napari_adstv.__file__).parent / "_core"
FORM = "one per line, with `# unit; published|derived|fitted|chosen: where, from what or why`"
NOTE = re.compile(r"[^\s;#]; (published|derived|fitted|chosen): \S")
# These only give a plain number the type float32, for kernels.
NUMERALS = {"ZERO": 0, "SIXTEENTH": 1 / 16, "QUARTER": 0.25, "HALF": 0.5, "ONE": 1, "TWO": 2}


def is_number(node):
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def is_numeral(name, value):
    written = re.fullmatch(r"np\.float\d\d\(([\d.]+)(?: / (\d+))?\)", ast.unparse(value))
    return written and float(written[1]) / int(written[2] or 1) == NUMERALS.get(name.lstrip("_"))


def quantities(node):
    """Return the names in capitals that a statement gives to numbers. Labels are not numbers."""
    if not isinstance(node, ast.Assign | ast.AnnAssign) or node.value is None:
        return []
    target, value = node.targets[0] if isinstance(node, ast.Assign) else node.target, node.value
    names = [part.id for part in ast.walk(target) if isinstance(part, ast.Name)]
    if len(names) > 1 and ast.unparse(value).startswith("range("):
        return []
    apart = len(names) > 1 and isinstance(value, ast.Tuple)
    return [
        name
        for name, own in zip(names, value.elts if apart else [value] * len(names), strict=True)
        if name.isupper() and any(map(is_number, ast.walk(own))) and not is_numeral(name, own)
    ]


def faults(source):
    """Yield the line and the name of each constant that is not in the form."""
    tokens = tokenize.generate_tokens(StringIO(source).readline)
    comments = {token.start[0]: token for token in tokens if token.type == tokenize.COMMENT}
    tree = ast.parse(source)
    for scope in (tree, *(node for node in ast.walk(tree) if isinstance(node, ast.ClassDef))):
        for node, following in zip(scope.body, [*scope.body[1:], None], strict=False):
            first = node.lineno
            while first - 1 in comments and comments[first - 1].line.lstrip().startswith("#"):
                first -= 1
            lines = range(first, node.end_lineno + 1)
            notes = [comments[line].string.lstrip("# ") for line in lines if line in comments]
            if isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant):
                notes += str(following.value.value).split()
            for name in quantities(node):
                shared = isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple)
                if shared or not NOTE.search(" ".join(notes)):
                    yield node.lineno, name


def test_every_constant_has_a_line_a_unit_and_an_origin():
    modules = sorted(CORE.rglob("*.py"))
    wrong = [
        f"{module.relative_to(CORE).as_posix()}:{line} {name}"
        for module in modules
        for line, name in faults(module.read_text("utf-8"))
    ]
    assert modules
    assert not wrong, "\n".join([f"These must be {FORM}:", *wrong])


@pytest.mark.parametrize(
    "source",
    [
        "_A = 9  # px; published: somewhere",
        "# px;\n# chosen: for a reason\n_A = (\n    1,\n)",
        '_A: int = 2 * _B\n"""Pixels; derived: from _B."""',
        "_ZERO, HALF = np.float32(0), np.float32(1 / 2)",
        "_FIRST, _SECOND = range(2)",
        "_NAMES = ('a', 'b')",
    ],
)
def test_the_forms_that_pass(source):
    assert list(faults(source)) == []


@pytest.mark.parametrize(
    "source",
    [
        "_A = 9",
        "_A = 9  # px",
        "_A = 9  # ; derived: from nothing",
        "_A = 9  # px; fitted:",
        "_A = 9  # px; guessed: by eye",
        "_A, _B = 1, 2  # px; derived: from the grid",
        "_B = 1  # px; derived: from the grid\n_A = 2",
        "_HALF = np.float32(0.4)",
        "class C:\n    LIMIT = {2: 0.5}",
    ],
)
def test_the_forms_that_fail(source):
    assert list(faults(source))
