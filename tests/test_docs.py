"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import napari_adstv as adstv
from tests.needs import need_module

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
# A block marked ```py needs a window, a cluster or the reader's own files, and is not run.
EXAMPLE = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text("utf-8")]


def test_there_are_examples_to_run():
    assert WITH_EXAMPLES


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    examples = list(EXAMPLE.finditer(text))
    assert len(examples) == text.count("```python"), "a block is indented, or not closed"
    if any(re.search(r"napari\b|adstv\.layers", example[1]) for example in examples):
        need_module("napari.layers")
    for example in examples:
        above = "\n" * text.count("\n", 0, example.start(1))  # tracebacks give the page's lines
        exec(compile(above + example[1], page, "exec"), namespace)


def test_links_and_pictures_exist():
    broken = [
        f"{page.name}: {target}"
        for page in PAGES
        for target in re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]*)?\)", page.read_text("utf-8"))
        if not (page.parent / target).exists()
    ]
    assert broken == []


def test_the_api_reference_lists_every_public_name():
    need_module("napari.layers")
    public = {*adstv.__all__, *(f"layers.{name}" for name in adstv.layers.__all__)} - {"layers"}
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert set(re.findall(r"^::: napari_adstv\.(\S+)$", page, re.MULTILINE)) == public
