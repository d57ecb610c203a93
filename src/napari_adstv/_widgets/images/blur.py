"""The controls that say what blurred the image: its optics, a width, or a bead."""

import os
from collections.abc import Callable
from dataclasses import replace

from magicgui.types import FileDialogMode
from magicgui.widgets.bases import BaseValueWidget
from napari.layers import Image, Layer

from ..._api.jobs import DECONVOLVE
from ..._api.optics import completed
from ..._api.options.base import Option
from ..._api.options.deconvolve import AUTO, Optics
from ..._api.psfs import is_auto
from ..._layers.geometry import unwrapped
from ..parts.controls import Choice, LayerChoice
from ..parts.values import Compound, NumberBox, PathBox, control_for

OPTICAL = tuple(vars(Optics()))
_SOURCES = {
    "optics": "the optics",
    AUTO: "the image itself",
    "width": "a known width",
    "layer": "a bead, as a layer",
    "file": "a bead, as a file",
}
_WIDTH = "The standard deviation of a Gaussian blur in pixels: one value, or [Z] Y X."
_BEAD = "The image of one bead, taken as the specimen was."
_RARE = ("sample_index", "depth")
_NEEDED = {"na": "aperture", "wavelength": "wavelength"}


class Blur(Compound):
    """The value of `psf`: None for the optics, "auto", widths, a layer or a path."""

    def __init__(self, layers: Callable[[], list[Layer]]) -> None:
        self.source = Choice(
            [(label, name) for name, label in _SOURCES.items()],
            label="Blur from",
            tooltip="Where to get the point spread function (PSF): the picture of a single point.",
        )
        self.width_box = NumberBox(
            Option("number", _WIDTH, "Width (px)", "such as 1.8", several=True)
        )
        self.layer = LayerChoice(layers, "choose", label="Bead", tooltip=_BEAD)
        self.file = PathBox(Option("file", _BEAD, "Bead"), FileDialogMode.EXISTING_FILE)
        self._found, mode = Optics(), DECONVOLVE.described["mode"]
        self.optics = {name: control_for(DECONVOLVE.described[name]) for name in OPTICAL}
        self._mode = Choice(self._modes, name=mode.name, label=mode.label, tooltip=mode.help)
        self.optics["mode"] = self._mode
        super().__init__(DECONVOLVE.described["psf"], [])
        self.widgets = [self.source, self.width_box, self.layer, self.file]
        self.widgets += [each for name, each in self.optics.items() if name not in _RARE]
        self.advanced = [self.optics[name] for name in _RARE]
        for control in (*self.widgets, *self.advanced):
            (self.file.line_edit if control is self.file else control).changed.connect(
                self.announce
            )

    def get_value(self) -> object:
        """Return the chosen source's value."""
        source = self.source.value
        if source in ("optics", AUTO):
            return AUTO if source == AUTO else None
        value = self.file.path if source == "file" else self._control().value
        if value is None:
            raise ValueError("Type the blur's width." if source == "width" else "Choose the bead.")
        return value

    def set_value(self, value: object) -> None:
        """Choose the source that `value` is of, and show it."""
        kinds = {"optics": type(None), "layer": Image, "file": str | os.PathLike}
        value = unwrapped(value)
        if isinstance(value, tuple) and len(value) == 1:  # as a record has them, for each channel
            (value,) = value
        source = next((k for k in kinds if isinstance(value, kinds[k])), "width")  # type: ignore[arg-type]
        with self.changed.blocked():
            self.source.value = AUTO if is_auto(value) else source
            if self.source.value not in ("optics", AUTO):
                self._control().value = value
        self.announce()

    def reset_choices(self, *_: object) -> None:
        """Follow the viewer's layers."""
        self.layer.reset_choices()

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls of the optics that have a use."""
        if self.source.value != "optics":
            return []
        confocal = (self.optics["mode"].value or self._found.mode) == "confocal"
        idle = () if confocal else ("excitation", "pinhole")
        return [control for name, control in self.optics.items() if name not in idle]

    def show_what_applies(self, found: Optics) -> None:
        """Show the chosen source's controls. Empty ones show what the file says."""
        self._found = found
        shown = [self.source, *(self.applicable() or [self._control()])]
        for control in (*self.widgets, *self.advanced):
            control.visible = any(control is each for each in shown)
        for name, control in self.optics.items():
            value = getattr(found, name)
            if isinstance(control, NumberBox):
                unset = DECONVOLVE.described[name].unset if name in _RARE else "automatic"
                unset = "needed" if name in _NEEDED else unset
                control.suggest(unset if value is None else value)
        self._mode.reset_choices()

    def missing(self) -> list[str]:
        """Name what is needed of the optics, and is neither in the file nor typed."""
        typed = (name for name in _NEEDED if self.optics[name].native.text().strip())
        known = {*self._found.known(), *typed}
        return [word for name, word in _NEEDED.items() if name not in known]

    def described(self) -> str:
        """Say what the optics are taken for, and where each value comes from."""
        if self.source.value != "optics":
            return ""
        values = {each.name: each.value for each in self.applicable() if each.value is not None}
        if any(isinstance(value, tuple) for value in values.values()):
            return "Each channel gets its own value, in the order of the channels."
        given = replace(self._found, **values)
        if given.mode == "two-photon" and "wavelength" in values and "excitation" not in values:
            given = replace(given, excitation=None)  # what is typed is the laser's, and it wins
        if missing := self.missing():
            raise ValueError(f"Type the {' and the '.join(missing)}, or get the blur another way.")
        whole = completed(given).known()
        parts = {
            "From the file": [name for name in given.known() if name not in values],
            "Guessed": [name for name in whole if name not in given.known()],
        }
        listed = {
            words: Optics(**{name: whole[name] for name in names if name in whole})  # type: ignore[arg-type]
            for words, names in parts.items()
        }
        return " ".join(f"{words}: {optics}." for words, optics in listed.items() if optics.known())

    def _modes(self, _: object) -> list[tuple[str, str | None]]:
        unset = f"{self._found.mode} (file)" if self._found.mode else "not known"
        return [(unset, None), *((each, each) for each in DECONVOLVE.described["mode"].choices)]

    def _control(self) -> BaseValueWidget:
        own = {"layer": self.layer, "file": self.file, "width": self.width_box}
        return own.get(self.source.value, self.source)
