"""The controls for the denoising method, its parameters, and saved settings."""

from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from psygnal import Signal

from .. import _defaults
from .._api.settings import Settings
from .._core.published.models import MODELS
from .controls import Choice, NumberBox, row, typed

_METHODS = {
    "auto": "Automatic",
    "adstv": "ADSTV (adaptive)",
    "dstv": "DSTV (one angle)",
    "stv": "STV (no direction)",
    "eadtv": "EADTV (along edges)",
    "dtv": "DTV (one angle)",
    "tv": "TV (no direction)",
}
_FOUND = "estimated"
# Name, label, what applies while the box is empty, tooltip.
_AUTOMATIC = (
    ("psf", "Blur (px)", _FOUND, "The standard deviation of the optics' blur, in pixels."),
    ("gain", "Gain", _FOUND, "The camera's intensity units per photon."),
    ("offset", "Offset", _FOUND, "What the camera reads in the dark."),
    ("read_noise", "Read noise", _FOUND, "The noise in the dark, in intensity units."),
)
KNOWN = [name for name, *_ in _AUTOMATIC]
_PAPER = (
    ("tau", "Tau", "from the noise", "How much to smooth, in the image's intensity units."),
    ("alpha", "Alpha", _defaults.ALPHA, "How many times more to smooth along than across."),
    ("angle", "Angle", "dominant", "Degrees counter-clockwise from horizontal."),
    ("norm", "Norm", _defaults.NORM, "The Schatten order: 1 nuclear, 2 Frobenius, inf spectral."),
    ("low", "Lowest value", "no limit", "The result stays at or above this."),
    ("high", "Highest value", "no limit", "The result stays at or below this."),
    ("max_iter", "Iterations", _defaults.MAX_ITER, "The most iterations to take."),
    (
        "tol",
        "Tolerance",
        _defaults.TOL,
        "Stop once an iteration changes less than this, relatively.",
    ),
)


class Method:
    """Shows only the parameters of the chosen method."""

    changed = Signal()

    def __init__(self) -> None:
        self.choice = Choice(
            name="method",
            label="Method",
            choices=[(label, name) for name, label in _METHODS.items()],
            value=_defaults.METHOD,
            tooltip="Automatic suits microscopy best. The others are the paper's six models.",
        )
        self.boxes = {
            name: NumberBox(default, name=name, label=label, tooltip=tooltip)
            for name, label, default, tooltip in (*_AUTOMATIC, *_PAPER)
        }
        self.load = PushButton(
            text="Load\u2026", tooltip="Use saved settings, so that images stay comparable."
        )
        self.forget = PushButton(
            text="Forget", tooltip="Drop the loaded settings, and calibrate on this image."
        )
        self.save = PushButton(
            text="Save\u2026", tooltip="Keep this calibration, for other images or the command."
        )
        self._files = row([self.load, self.forget, self.save], label="Settings")
        self.widgets = [self.choice, self._files, *self.boxes.values()]
        self.settings: Settings | None = None
        self.settings_name = ""
        self.forget.changed.connect(lambda: self.use_settings(None))
        for control in (self.choice, *self.boxes.values()):
            control.changed.connect(lambda: self.changed.emit())

    @property
    def is_automatic(self) -> bool:
        """Whether the method is `denoise`, not one of the paper's."""
        return self.choice.value not in MODELS

    @property
    def takes_guide(self) -> bool:
        """Whether the method follows directions."""
        return self.is_automatic or MODELS[self.choice.value].steering is not None

    def use_settings(self, path: Path | None) -> None:
        """Load saved settings, or go back to calibrating."""
        self.settings = None if path is None else Settings.load(path)
        self.settings_name = "" if path is None else path.name
        self.changed.emit()

    def show_what_applies(self) -> None:
        """Hide the controls that the method has no use for."""
        names = self._names()
        for name, box in self.boxes.items():
            box.visible = name in names
        self._files.visible = self.is_automatic
        self.forget.visible = self.settings is not None
        self.save.visible = self.settings is None

    def options(self) -> dict[str, Any]:
        """Return what the user has set, as keyword arguments."""
        options = typed(*(self.boxes[name] for name in self._names()))
        if self.is_automatic:
            return options if self.settings is None else {"settings": self.settings}
        if "low" in options or "high" in options:
            options["bounds"] = options.pop("low", None), options.pop("high", None)
        return {"method": self.choice.value, **options}

    def _names(self) -> list[str]:
        if self.is_automatic:
            return KNOWN if self.settings is None else []
        model = MODELS[self.choice.value]
        applies = {"alpha": model.steering is not None, "angle": model.steering == "fixed"}
        return [name for name, *_ in _PAPER if applies.get(name, True)]
