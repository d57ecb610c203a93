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
METHODS = {
    AUTOMATIC: "Automatic",
    "adstv": "ADSTV (follows fibres)",
    "dstv": "DSTV (one angle)",
    "stv": "STV (no direction)",
    "eadtv": "EADTV (along edges)",
    "dtv": "DTV (one angle)",
    "tv": "TV (no direction)",
}


def has_use(method: str, option: str) -> bool:
    """Tell whether one of the paper's models has a use for an option of `solve`."""
    steering = MODELS[method].steering
    steered, has_dpe = steering is not None, steering == "dpe"
    uses = {"alpha": steered, "guide": steered, "window": has_dpe, "scales": has_dpe}
    return (uses | {"angle": steering == "fixed"}).get(option, True)


class MethodControls:
    """Shows only the parameters of the chosen method."""

    changed = Signal()

    def __init__(self, settings: SavedSettings) -> None:
        self.choice = Choice(
            [(label, name) for name, label in METHODS.items()],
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
        return self.is_automatic or has_use(self.choice.value, "guide")

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the method has a use for."""
        described = DENOISE.methods[self.choice.value].options.described()
        if self.is_automatic:
            loaded = self.settings.value is not None
            applies = {name: not loaded for name, each in described.items() if each.estimated}
        else:
            applies = {name: has_use(self.choice.value, name) for name in described}
        own = (each for each in self.widgets[1:] if each.name in described)
        return [self.choice, *(each for each in own if applies.get(each.name, True))]

    def show_what_applies(self) -> None:
        """Hide the other controls."""
        applicable = self.applicable()
        for control in self.widgets:
            control.visible = any(control is each for each in applicable)
