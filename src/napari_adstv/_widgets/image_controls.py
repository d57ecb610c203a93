"""The controls that say what to work on: image, axes, pixel size, mask and guide."""

import math
from collections.abc import Callable, Sequence
from types import UnionType

from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.events import EventEmitter
from psygnal import Signal

from .._api.axes import layout_of
from .._api.jobs import Job
from .._api.options.base import Option
from .._api.options.image import ImageOptions
from .._io.units import symbol
from .._layers.geometry import axes_of, full_resolution, named_axes, spacing_of
from .._layers.inputs import record_in
from .._tiling.axes import Layout
from .controls import LayerChoice, Note
from .values import Compound, NumberBox, control_for

PREVIEW_KEY = "adstv_preview"
"""Marks the preview's metadata, so that no list offers it."""

_LAYER_EVENTS = ("data", "scale", "units", "axis_labels", "paint", "translate", "rotate", "affine")


_PLACED = ("volumetric", "guide", "mask", "axes", "spacing")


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


class ImageControls:
    """The image's controls. Empty boxes show, and leave in force, what the layer says."""

    changed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._followed: list[EventEmitter] = []
        self._takes_guide = self._takes_volumes = True
        self.image = LayerChoice(
            lambda: self.layers(Image), name="image", label="Image", tooltip="The layer to work on."
        )
        self.assumed = Note(tooltip="Correct the axes or the pixel size under Advanced.")
        described = ImageOptions.described()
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
        self.advanced = [self.guide, self.mask, self.axes, *self.sizes]
        self.widgets = [self.image, self.volumetric, self.guide, self.mask, self.axes, self.spacing]
        self._choose_original(viewer.layers.selection.active)
        self.image.changed.connect(self._forget_boxes)
        for control in (self.image, self.volumetric, *self.advanced):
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
        return [each for each in self.widgets if self._takes_guide or each is not self.guide]

    def layout(self) -> Layout:
        """Return the meaning of the image's axes."""
        shape = full_resolution(self.layer()).shape
        return layout_of(shape, self._letters(), self._spacing(), self.solved)

    @property
    def solved(self) -> str:
        """The axes that are solved together."""
        return ImageOptions(volumetric=self.volumetric.value).solved

    def refresh(self) -> None:
        """Say what is assumed, and show the controls that apply."""
        self._follow_layers()
        self._describe()
        self.changed.emit()

    def offer(self, guide: bool, volumetric: bool) -> None:
        """Say whether the method can use a guide, and whether it can work on volumes."""
        self._takes_guide, self._takes_volumes = guide, volumetric
        self._describe()

    def _layer_choice(self, option: Option, kinds: type | UnionType) -> LayerChoice:
        return LayerChoice(
            lambda: self.layers(kinds),
            "none",
            name=option.name,
            label=option.label,
            tooltip=option.help,
        )

    def _choose_original(self, selected: Layer | None) -> None:
        """Start on the selected image; napari selects each new result, so go back to its input."""
        images = {layer.name: layer for layer in self.layers(Image)}
        if selected is not None:
            origin = record_in(selected).get("layers", {}).get("image")
            if (chosen := images.get(origin, images.get(selected.name))) is not None:
                self.image.value = chosen

    def _describe(self) -> None:
        stack = self._takes_volumes and self._is_stack()
        self.guide.visible, self.volumetric.visible = self._takes_guide, stack
        with self.volumetric.changed.blocked():
            self.volumetric.value &= stack
        self.sizes[0].visible = self.volumetric.value
        try:
            self.axes.native.setPlaceholderText(axes_of(self.layer()))
            for box, size in zip(self.sizes[::-1], self._layer_spacing()[::-1], strict=False):
                box.suggest(size)
            self.assumed.say(self._description())
        except ValueError as error:
            self.assumed.say(str(error))

    def _letters(self) -> str:
        return (self.axes.value or "").upper() or axes_of(self.layer())

    def _layer_spacing(self) -> tuple[float, ...]:
        return spacing_of(self.layer(), self._letters(), self.solved)

    def _spacing(self) -> tuple[float, ...]:
        sizes = self._layer_spacing()
        boxes = zip(self.sizes[-len(sizes) :], sizes, strict=True)
        return tuple(size if box.value is None else float(box.value) for box, size in boxes)

    def _is_stack(self) -> bool:
        """Tell whether an axis is named Z, or is unnamed and too long to be channels."""
        try:
            layout = layout_of(full_resolution(self.layer()).shape, self._letters())
        except ValueError:
            return False
        return any(layout.axes[at] in "ZQI" and layout.shape[at] > 1 for at in layout.plane_axes)

    def _description(self) -> str:
        layer, layout = self.layer(), self.layout()
        planes = math.prod(layout.shape[axis] for axis in layout.plane_axes)
        counts = (
            (layout.channels, "channels"),
            (planes, "volumes" if self.volumetric.value else "separate planes"),
        )
        parts = [f"{count:,} {what}, " for count, what in counts if count > 1]
        colour = "colour " if layout.colours > 1 else ""
        parts.append(" \u00d7 ".join(str(layout.shape[axis]) for axis in layout.space))
        parts.append(f" {colour}{'voxels' if self.volumetric.value else 'pixels'}")
        sizes = " \u00d7 ".join(f"{size:.4g}" for size in layout.spacing)
        unit = layer.units[-1]
        if set(layout.spacing) == {1} and str(unit) == "pixel":
            parts.append(
                f" of unknown size, taken as {'cubes' if self.volumetric.value else 'square'}"
            )
        else:
            parts.append(f" of {sizes}" + ("" if str(unit) == "pixel" else f" {symbol(unit)}"))
        if layer.units[min(layout.space[0], layer.ndim - 1)].dimensionality != unit.dimensionality:
            parts.append("" if self.sizes[0].value else ". The Z step is a guess")
        known = named_axes(layer) or self.axes.value
        return f"{'Axes' if known else 'Assumed axes'} {layout.axes}: {''.join(parts)}."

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
