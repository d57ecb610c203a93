"""The controls for the denoising method, its parameters, and saved settings."""

from magicgui.widgets.bases import BaseValueWidget
from psygnal import Signal

from ..._api.jobs import DENOISE
from ..._api.options.solve import AUTOMATIC
from ..._core.published.models import MODELS
from ..frame.image_controls import own_options
from ..parts.controls import Choice
from ..parts.values import SavedSettings, control_for

_ABOVE = ("strength", "keep_spots")
_METHODS = {
    AUTOMATIC: "Automatic",
    "adstv": "ADSTV (follows fibres)",
    "dstv": "DSTV (one angle)",
    "stv": "STV (no direction)",
    "eadtv": "EADTV (along edges)",
    "dtv": "DTV (one angle)",
    "tv": "TV (no direction)",
}


class MethodControls:
    """Shows only the parameters of the chosen method."""

    changed = Signal()

    def __init__(self, settings: SavedSettings) -> None:
        self.choice = Choice(
            [(label, name) for name, label in _METHODS.items()],
            name="method",
            label="Method",
            tooltip=DENOISE.described["method"].help,
        )
        self.settings = settings
        options = (each for each in own_options(DENOISE) if each.name not in _ABOVE)
        self.widgets = [self.choice, self.settings, *map(control_for, options)]
        for control in self.widgets:
            control.changed.connect(lambda: self.changed.emit())

    @property
    def is_automatic(self) -> bool:
        """Whether the method is `denoise`, not one of the paper's."""
        return self.choice.value == AUTOMATIC

    @property
    def takes_guide(self) -> bool:
        """Whether the method follows directions."""
        return self.is_automatic or MODELS[self.choice.value].steering is not None

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the method has a use for."""
        described = DENOISE.methods[self.choice.value].options.described()
        if self.is_automatic:
            loaded = self.settings.value is not None
            applies = {name: not loaded for name, each in described.items() if each.estimated}
        else:
            steering = MODELS[self.choice.value].steering
            applies = {"alpha": steering is not None, "angle": steering == "fixed"}
        own = (each for each in self.widgets[1:] if each.name in described)
        return [self.choice, *(each for each in own if applies.get(each.name, True))]

    def show_what_applies(self) -> None:
        """Hide the other controls."""
        applicable = self.applicable()
        for control in self.widgets:
            control.visible = any(control is each for each in applicable)
