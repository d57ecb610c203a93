"""A widget's controls, as the options of its job."""

from collections.abc import Iterable, Mapping, Sequence

from magicgui.types import FileDialogMode
from magicgui.widgets import Container
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image

from ..._api.jobs import Job
from ..._api.options.base import Option
from ..._core.suspicion import Suspicion
from ..._layers.channels import calls_for, images_among
from ..._layers.geometry import unwrapped
from ..._layers.script import Call
from ..parts.values import PathBox
from .image_controls import ImageControls
from .offers import Offer

_OUTPUT = Option(
    "file",
    "Where to write the result as it is computed. If this is empty, it is kept in memory, and you "
    "are asked for a place only if it does not fit.",
    "Save to",
    "memory",
    name="output",
)


class Form(Container):
    """As in magicgui's own widgets, each option's control is an attribute of its name.

    `asdict` and `update` get and set their values.

    Attributes
    ----------
    amended
        While a run begins that only does some layers again, those layers.
    """

    __hash__ = object.__hash__

    def __init__(self, viewer: ViewerModel, job: Job) -> None:
        super().__init__(labels=False)
        self.job = job
        self.controls: dict[str, BaseValueWidget] = {}
        self.viewer: ViewerModel = unwrapped(viewer)
        self.image_controls = ImageControls(self.viewer, job)
        self.output = PathBox(_OUTPUT, FileDialogMode.OPTIONAL_FILE)
        self.amended: Sequence[Image] = ()

    def name_controls(self, controls: Sequence[BaseValueWidget]) -> None:
        """Make attributes of the job's own `controls`, and of those that all widgets have."""
        for control in (*self.image_controls.widgets, *controls, self.output):
            self.controls[control.name] = control
            setattr(self, control.name, control)

    def applicable(self) -> list[BaseValueWidget]:
        """List the job's controls that apply, as things stand."""
        raise NotImplementedError

    def asdict(self) -> dict[str, object]:
        """Return the value of each control that applies, by the name of its option."""
        own = {control.name: control.value for control in self.applicable()}
        return self.image_values() | own | {"output": self.output.path}

    def update(
        self, mapping: Mapping[str, object] | Iterable[tuple[str, object]] = (), **values: object
    ) -> None:
        """Set controls by the names of their options."""
        values = dict(mapping, **values)
        if unknown := sorted(values.keys() - self.controls.keys()):
            names = ", ".join(self.controls)
            raise TypeError(f"{unknown[0]} is not an option of this widget; choose from {names}.")
        # The image clears what was typed for the last one, and the others decide what applies.
        first = {"image": 0, "method": 1, "measure": 1, "axes": 2}
        for name in sorted(values, key=lambda name: first.get(name, len(first))):
            self.controls[name].value = values[name]

    def arguments(self) -> dict[str, object]:
        """Return the options that are not at their default, as keywords of `layers`' function."""
        return self.not_default(self.asdict())

    def image_values(self) -> dict[str, object]:
        """Return the options that say what the image is."""
        return {control.name: control.value for control in self.image_controls.applicable()}

    def not_default(self, values: Mapping[str, object]) -> dict[str, object]:
        """Keep those of `values` that are options of the job, and not at their default."""
        defaults = {name: each.default for name, each in self.job.described.items()}
        defaults["all_frames"] = False
        return {k: v for k, v in values.items() if k in defaults and v not in (None, defaults[k])}

    def calls(self, scope: str | None = None) -> list[Call]:
        """List each layer that Run works on, with its keywords."""
        only = self.amended if scope is None else ()
        controls, scope = self.image_controls, scope or self.image_controls.scope.value
        channels = controls.channels()
        calls = calls_for(
            self.job,
            self.arguments(),
            channels,
            controls.images() if scope == "images" else [channels],
            images_among(controls.layers(Image)),
        )
        only = [controls.layer()] if scope == "layer" else only
        return [call for call in calls if not only or call[0] in only]

    def offer_of(self, layer: Image, suspicion: Suspicion | None) -> Offer | None:
        """Make an offer of a suspicion, if this widget can take it up."""
        offer = None if suspicion is None else Offer(layer, suspicion)
        return offer if offer and self.is_open(offer) else None

    def is_open(self, offer: Offer) -> bool:
        """Tell whether an offer's controls apply, and it would change one. Advice may have none."""
        options = offer.suspicion.options
        controls = {x.name: x for x in (*self.image_controls.applicable(), *self.applicable())}
        if not options.keys() <= controls.keys():
            return False
        try:
            return not options or any(controls[name].value != options[name] for name in options)
        except ValueError:  # a box holds something else, which is not even a value
            return True

    def in_words(self, options: Mapping[str, object]) -> str:
        """Say how to set the controls of these options."""
        words = []
        for name, value in options.items():
            option = self.job.described[name]
            setting = f'set "{option.label}" to {"always remove" if value is True else value}'
            words.append(f'tick "{option.label}"' if option.kind == "switch" else setting)
        return " and ".join(words)
