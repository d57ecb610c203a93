"""The controls that say what to work on: images, axes, pixel size, mask and guide."""

from collections.abc import Callable, Sequence
from types import UnionType

from magicgui.widgets import CheckBox
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.events import EventEmitter
from psygnal import Signal

from ..._api.axes import layout_of
from ..._api.jobs import REPAIR, Job
from ..._api.options.base import Option
from ..._api.options.denoise import DenoiseOptions
from ..._api.options.image import ImageOptions
from ..._layers.channels import images_among
from ..._layers.geometry import axes_of, full_resolution, named_axes, spacing_of
from ..._layers.inputs import record_in
from ..._layers.regions import frame_axes
from ..._tiling.axes import Layout
from ..parts.controls import Choice, LayerChoice, Note
from ..parts.values import Compound, NumberBox, control_for
from .words import described

PREVIEW_KEY = "adstv_preview"
"""Marks the metadata of the preview and the regions' numbers, so that no list offers them."""

_LAYER_EVENTS = ("data", "scale", "units", "axis_labels", "paint", "translate", "rotate", "affine")
_ASSUMED = "Correct the axes or the pixel size under Advanced."
_FEWEST_PLANES = 5  # fewer, along an axis with no name, may well be channels
_PLACED = (*ImageOptions.described(), "temporal")


def own_options(job: Job) -> list[Option]:
    """List the options of a job that have a label, and that `ImageControls` leaves to others."""
    return [each for each in job.described.values() if each.label and each.name not in _PLACED]


class _Spacing(Compound):
    """The pixel size as one value: None while the layer's own applies."""

    def __init__(self, boxes: Sequence[NumberBox], sizes: Callable[[], tuple[float, ...]]) -> None:
        self._boxes, self._sizes = boxes, sizes
        super().__init__(ImageOptions.described()["spacing"], [])
        for box in boxes:
            box.changed.connect(self.announce)

    def get_value(self) -> tuple[float, ...] | None:
        return None if all(box.value is None for box in self._boxes) else self._sizes()

    def set_value(self, value: Sequence[float] | None) -> None:
        sizes = () if value is None else tuple(value)
        if len(sizes) not in (0, 2, 3):
            raise ValueError(f"spacing is {value!r}; give the sizes along [Z,] Y and X.")
        for box, size in zip(self._boxes, (None,) * (3 - len(sizes)) + sizes, strict=True):
            box.set_value(size)


def _kind(layer: Layer) -> tuple[object, bool]:
    """Return the job that made a layer, and whether it is one of that job's maps."""
    record = record_in(layer)
    return record.get("task"), "map" in record


def _all(count: int) -> str:
    return "both" if count == 2 else f"all {count}"


class ImageControls:
    """The image's controls. Empty boxes show, and leave in force, what the layer says."""

    changed = Signal()

    def __init__(self, viewer: ViewerModel, job: Job) -> None:
        self._viewer = viewer
        self._followed: list[EventEmitter] = []
        self._takes_guide = self._takes_volumes = True
        self._takes_time = False
        self._regions: list[LayerChoice] = []
        self.image = LayerChoice(
            lambda: self.layers(Image), name="image", label="Image", tooltip="The layer to work on."
        )
        self.scope = Choice(
            self._scopes,
            name="scope",
            label="Run on",
            tooltip="Run with the same options on the image's other channels, or on every open "
            "image. Each channel gets its own noise estimate.",
        )
        self.assumed = Note(tooltip=_ASSUMED)
        self.all_frames = CheckBox(
            value=True,
            name="all_frames",
            text="Shapes apply to all frames",
            tooltip="Untick this if each shape is meant only for the frame that it was drawn on.",
        )
        described = DenoiseOptions.described()
        self.temporal = control_for(described["temporal"])
        self.keep_defects = control_for(described["keep_defects"])
        self.noise = control_for(described["noise"])
        self.repair = control_for(described["repair"])
        self.volumetric = control_for(described["volumetric"])
        self.guide = self._layer_choice(described["guide"], Image)
        self.mask = self._layer_choice(described["mask"], Labels | Shapes | Image)
        self.axes = control_for(described["axes"])
        self.sizes = [
            NumberBox(Option("number", f"{what}, in the layer's unit.", label))
            for label, what in (
                ("Z step", "The distance between planes"),
                ("Pixel height", "A pixel's size along Y"),
                ("Pixel width", "A pixel's size along X"),
            )
        ]
        self.spacing = _Spacing(self.sizes, self._spacing)
        self.advanced = [self.noise, self.guide, self.mask, self.axes, *self.sizes]
        self.switches = [self.volumetric, self.temporal, self.all_frames]
        self.widgets = [self.image, self.scope, self.guide, self.mask, self.axes, self.spacing]
        self.widgets += [*self.switches, self.keep_defects, self.noise, self.repair]
        if "noise" not in job.described:  # it does not look at the image's structure
            unused = (self.guide, self.volumetric, self.temporal, self.noise, self.repair)
            self.widgets = [x for x in self.widgets if not any(x is each for each in unused)]
            self.noise.visible = self.repair.visible = False
        self._regions.append(self.mask)
        self._choose_original(viewer.layers.selection.active, job)
        self.image.changed.connect(self._forget_boxes)
        for control in (self.image, self.keep_defects, self.repair, *self.switches, *self.advanced):
            control.changed.connect(self.refresh)

    def layers(self, kinds: type | UnionType) -> list[Layer]:
        """List the viewer's layers of these kinds."""
        return [
            layer
            for layer in self._viewer.layers
            if PREVIEW_KEY not in layer.metadata and isinstance(layer, kinds)
        ]

    def layer(self) -> Image:
        """Return the chosen image."""
        if self.image.value is None:
            raise ValueError("Open an image first, or try File > Open Sample > ADSTV.")
        return self.image.value

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the method has a use for."""
        applies = {
            "scope": False,  # no option of the job, which is run once for each layer
            "guide": self._takes_guide,
            "temporal": self._takes_time,
            "all_frames": self._has_framed_shapes(),
        }
        return [each for each in self.widgets if applies.get(each.name, True)]

    def images(self) -> list[list[Image]]:
        """List the open images that are of the chosen one's kind, each as its channels."""
        return images_among([x for x in self.layers(Image) if _kind(x) == _kind(self.layer())])

    def channels(self) -> list[Image]:
        """List the layers of the chosen image."""
        return next((each for each in self.images() if self.layer() in each), [self.layer()])

    def follow_regions(self, choice: LayerChoice) -> None:
        """Offer `all_frames` for the shapes that are chosen here too."""
        self._regions.append(choice)
        choice.changed.connect(self.describe)

    def frames(self) -> list[int]:
        """List the axes along which a shape is repeated."""
        return frame_axes(self.layout()) if self.all_frames.value else []

    def layout(self) -> Layout:
        """Return the meaning of the image's axes."""
        shape = full_resolution(self.layer()).shape
        return layout_of(shape, self._letters(), self._spacing(), self.solved)

    @property
    def solved(self) -> str:
        """The axes that are solved together."""
        return DenoiseOptions(volumetric=self.volumetric.value, temporal=self.temporal.value).solved

    def refresh(self) -> None:
        """Say what is assumed, and show the controls that apply."""
        self._follow_layers()
        self.scope.reset_choices()
        self.describe()
        self.changed.emit()

    def offer(self, guide: bool, volumetric: bool, temporal: bool = False) -> None:
        """Say whether the method can use a guide, work on volumes, and use neighbouring frames."""
        self._takes_guide, self._takes_volumes, self._takes_time = guide, volumetric, temporal
        self.describe()

    def _scopes(self, _: object) -> list[tuple[str, str]]:
        scopes = [("this layer", "layer")]
        if self.image.value is not None and self.image.value in self._viewer.layers:
            if (count := len(self.channels())) > 1:
                scopes.append((f"{_all(count)} channels", "channels"))
            if (count := len(self.images())) > 1:
                scopes.append((f"{_all(count)} open images", "images"))
        return scopes

    def _layer_choice(self, option: Option, kinds: type | UnionType) -> LayerChoice:
        return LayerChoice(
            lambda: self.layers(kinds),
            "none",
            name=option.name,
            label=option.label,
            tooltip=option.help,
        )

    def _choose_original(self, selected: Layer | None, job: Job) -> None:
        """Start on the selected image; napari selects each new result, so go back to its input."""
        images = {layer.name: layer for layer in self.layers(Image)}
        if selected is not None:
            record = record_in(selected)
            # Repair leaves the noise as it was, so its result is what the next job should get.
            is_next = record.get("task") == REPAIR.name != job.name
            origin = None if is_next else record.get("layers", {}).get("image")
            if (chosen := images.get(origin, images.get(selected.name))) is not None:
                self.image.value = chosen

    def describe(self) -> None:
        """Say what is assumed, and show the controls that apply."""
        # With no image open, the options are meant for a folder, which may hold anything.
        sliders = self._sliders() if self.image.value is not None else {"Q"}
        self.guide.visible = self._takes_guide
        for box, applies in (
            (self.volumetric, self._takes_volumes and bool(sliders & set("ZQI"))),
            (self.temporal, self._takes_time and bool(sliders & set("TQI"))),
        ):
            box.visible = applies
            with box.changed.blocked():
                box.value &= applies
        self.all_frames.visible = self._has_framed_shapes()
        self.sizes[0].visible = self.volumetric.value
        try:
            self.axes.native.setPlaceholderText(axes_of(self.layer()))
            for box, size in zip(self.sizes[::-1], self._layer_spacing()[::-1], strict=False):
                box.suggest(size)
            layout, typed = self.layout(), [box.value is not None for box in self.sizes]
            named = bool(named_axes(self.layer()) or self.axes.value)
            self.assumed.say(described(self.layer(), layout, named, typed[0], any(typed[1:])))
            self.assumed.tooltip = f"The axes are taken for {layout.axes}. {_ASSUMED}"
        except ValueError as error:
            self.assumed.say(str(error))

    def idle_modes(self) -> dict[str, bool]:
        """Name the modes that suit the image and are off, and tell if its axes say that they do."""
        sliders = self._sliders()
        modes = {
            "Z": (self.volumetric, self._takes_volumes),
            "T": (self.temporal, self._takes_time),
        }
        unnamed = self._sliders(_FEWEST_PLANES) & set("QI") and self.solved == "YX"
        return {
            box.name: letter in sliders
            for letter, (box, applies) in modes.items()
            if applies and not box.value and (letter in sliders or unnamed)
        }

    def _sliders(self, fewest: int = 2) -> set[str]:
        """Return the letters of the axes that hold several planes, and are not channels."""
        layout = self._plain_layout()
        axes = () if layout is None else layout.plane_axes
        return {layout.axes[at] for at in axes if layout and layout.shape[at] >= fewest}

    def _letters(self) -> str:
        return (self.axes.value or "").upper() or axes_of(self.layer())

    def _layer_spacing(self) -> tuple[float, ...]:
        return spacing_of(self.layer(), self._letters(), self.solved)

    def _spacing(self) -> tuple[float, ...]:
        sizes = self._layer_spacing()
        boxes = zip(self.sizes[-len(sizes) :], sizes, strict=True)
        return tuple(size if box.value is None else float(box.value) for box, size in boxes)

    def _plain_layout(self) -> Layout | None:
        try:
            return layout_of(full_resolution(self.layer()).shape, self._letters())
        except ValueError:
            return None

    def _has_framed_shapes(self) -> bool:
        """Tell whether chosen shapes can each lie on one frame."""
        layout = self._plain_layout()
        shapes = [each.value for each in self._regions if isinstance(each.value, Shapes)]
        return bool(layout and frame_axes(layout)) and any(each.ndim > 2 for each in shapes)

    def _forget_boxes(self) -> None:
        """Axes and sizes that were typed for one image say nothing about the next."""
        for box in (self.axes, *self.sizes):
            with box.changed.blocked():
                box.value = None

    def _follow_layers(self) -> None:
        """Refresh whenever one of the chosen layers is edited."""
        chosen = [box.value for box in (self.image, self.guide, self.mask) if box.value is not None]
        emitters = [
            layer.events[name] for layer in chosen for name in _LAYER_EVENTS if name in layer.events
        ]
        for emitter in self._followed:
            emitter.disconnect(self.refresh)
        for emitter in emitters:
            emitter.connect(self.refresh)
        self._followed = emitters
