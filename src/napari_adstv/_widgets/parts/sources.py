"""A control for an image that may be open in the viewer, or lie in a file."""

import os
from collections.abc import Callable
from pathlib import Path

from magicgui.types import FileDialogMode
from napari.layers import Layer

from ..._api.options.base import Option
from ..._layers.geometry import unwrapped
from .controls import Choice
from .values import Compound, PathBox

_FILE = "a file\u2026"


class LayerOrFile(Compound):
    """The value is None, one of `layers()`, or a path."""

    def __init__(self, option: Option, layers: Callable[[], list[Layer]]) -> None:
        self.source = Choice(
            lambda _: [("none", None), (_FILE, _FILE), *((each.name, each) for each in layers())],
            tooltip=option.help,
        )
        self.file = PathBox(Option("file", option.help), FileDialogMode.EXISTING_FILE)
        super().__init__(option, [self.source, self.file], "vertical")
        self.file.visible = False
        self.source.changed.connect(self._chosen)
        self.file.line_edit.changed.connect(self.announce)

    def get_value(self) -> Layer | Path | None:
        """Return the layer or the path."""
        if self.source.value != _FILE:
            return self.source.value
        if self.file.path is None:
            raise ValueError(f"Choose the file under {self.label}.")
        return self.file.path

    def set_value(self, value: Layer | str | os.PathLike[str] | None) -> None:
        """Show a layer or a path."""
        if isinstance(value, str | os.PathLike):
            self.file.value, self.source.value = Path(value), _FILE
        elif value is None or any(unwrapped(value) is each for each in self.source.choices):
            self.source.value = unwrapped(value)
        else:
            kind = type(value).__name__
            raise TypeError(f"{self.name} is of type {kind}; give an open Image layer, or a path.")

    def reset_choices(self, *_: object) -> None:
        """Follow the viewer's layers."""
        self.source.reset_choices()

    def _chosen(self) -> None:
        self.file.visible = self.source.value == _FILE
        self.announce()
