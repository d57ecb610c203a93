"""Prepare the docstrings for the API reference. `mkdocs.yml` gives this extension to griffe."""

import re

import griffe

_DEFINITION = re.compile(r"^(\w.*)\n((?: {4}.*\n?)+)", re.MULTILINE)


class Readable(griffe.Extension):
    """Show each parameter's own type and default value, and numpydoc's lists as lists."""

    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        """Rework one function, once the whole package is loaded."""
        if func.docstring is None or func.name.startswith("_"):
            return
        for parameter in func.parameters:
            parameter.default = _value(parameter.default, func)
        func.docstring.parser = "numpy"
        for section in func.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionAdmonition):
                section.value.description = re.sub(
                    r"^(\w+) : ", r"- `\1`: ", section.value.description, flags=re.MULTILINE
                ).removeprefix(".. [1] ")
            elif isinstance(section, griffe.DocstringSectionParameters):
                _own_types(section.value, func)
            if isinstance(section.value, list):
                for entry in section.value:
                    if isinstance(entry, griffe.DocstringElement):
                        entry.description = _DEFINITION.sub(r"- `\1`: \2", entry.description)


def _own_types(entries: list[griffe.DocstringParameter], function: griffe.Function) -> None:
    """Undo griffe's guess that parameters which share a line share the first one's type."""
    guesses = [parameter.annotation for parameter in function.parameters]
    for entry in entries:
        if entry.name.startswith("*"):
            entry.annotation = entry.value = None
            continue
        parameter = function.parameters[entry.name]
        entry.value = parameter.default
        if entry.annotation in guesses or str(entry.annotation) == "optional":
            entry.annotation = parameter.annotation


def _value(default: griffe.Expr | str | None, owner: griffe.Object) -> griffe.Expr | str | None:
    """Follow a default such as ``DenoiseOptions.strength`` to the value that it stands for."""
    if isinstance(default, griffe.ExprCall) and default.canonical_name == "option":
        return _value(default.arguments[0], owner)
    named = isinstance(default, griffe.ExprName | griffe.ExprAttribute)
    if named and default.canonical_path.startswith("napari_adstv."):
        target = owner.modules_collection[default.canonical_path]
        if target.is_attribute:
            return _value(target.value, owner)
    return default
