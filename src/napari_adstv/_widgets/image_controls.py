"""The controls that say what to work on: image, axes, pixel size, mask and guide."""

import math
from typing import Any

from magicgui.widgets import CheckBox, LineEdit
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from psygnal import Signal

from .._io.units import symbol
from .._layers.geometry import axes_of, full_resolution, named_axes, spacing_of
from .._layers.inputs import record_in
from .._tiling.axes import Layout
from .controls import LayerChoice, Note, NumberBox

PREVIEW_KEY = "adstv_preview"
"""Marks the preview's metadata, so that no list offers it."""

_LAYER_EVENTS = ("data", "scale", "units", "axis_labels", "paint", "translate", "rotate", "affine")


class ImageControls:
    """The image's controls. Empty boxes show, and leave in force, what the layer says."""

    changed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._followed: list[Any] = []
        self._takes_guide = self._takes_volumes = True
        self.image = LayerChoice(
            lambda: self.layers(Image), name="image", label="Image", tooltip="The layer to work on."
        )
        self.assumed = Note(tooltip="Correct the axes or the pixel size under Advanced.")
        self.volumetric = CheckBox(
            name="volumetric",
            text="Treat the stack as a volume",
            tooltip="Follow structures from plane to plane. Slower, and it needs the right Z step.",
        )
        self.guide = LayerChoice(
            lambda: self.layers(Image),
            "none",
            name="guide",
            label="Guide",
            tooltip="Take directions from a cleaner image or channel of the same field.",
        )
        self.mask = LayerChoice(
            lambda: self.layers(Labels | Shapes | Image),
            "none",
            name="mask",
            label="Mask",
            tooltip="Only pixels inside its labels or shapes count. The others are left alone.",
        )
        self.axes = LineEdit(
            name="axes",
            label="Axes",
            tooltip="A letter per axis: T time, Z depth, C channel, Y rows, X columns, S colour, "
            "Q unnamed.",
        )
        self.sizes = [
            NumberBox(1, label=label, tooltip=f"{what}, in the layer's unit.")
            for label, what in (
                ("Z step", "The distance between planes"),
                ("Pixel height", "A pixel's size along Y"),
                ("Pixel width", "A pixel's size along X"),
            )
        ]
        self.advanced = [self.guide, self.mask, self.axes, *self.sizes]
        self._choose_original(viewer.layers.selection.active)
        self.image.changed.connect(self._forget_boxes)
        for control in (self.image, self.volumetric, *self.advanced):
            control.changed.connect(self.refresh)

    def layers(self, kinds: Any) -> list[Layer]:
        """List the viewer's layers of these kinds."""
        return [
            layer
            for layer in self._viewer.layers
            if isinstance(layer, kinds) and PREVIEW_KEY not in layer.metadata
        ]

    def layer(self) -> Image:
        """Return the chosen image."""
        if self.image.value is None:
            raise ValueError("Open an image first, or try File > Open Sample > ADSTV.")
        return self.image.value

    def options(self) -> dict[str, Any]:
        """Return what the user has set, as keyword arguments."""
        boxes = (self.guide, self.mask) if self._takes_guide else (self.mask,)
        options = {box.name: box.value for box in boxes if box.value is not None}
        if self.axes.value.strip():
            options["axes"] = self._letters()
        if self.volumetric.value:
            options["volumetric"] = True
        if (spacing := self._spacing()) != self._layer_spacing():
            options["spacing"] = spacing
        return options

    def layout(self) -> Layout:
        """Return the meaning of the image's axes."""
        shape = full_resolution(self.layer()).shape
        return Layout.resolve(shape, self._letters(), self._spacing(), self.volumetric.value)

    def refresh(self) -> None:
        """Say what is assumed, and show the controls that apply."""
        self._follow_layers()
        self._describe()
        self.changed.emit()

    def offer(self, guide: bool, volumetric: bool) -> None:
        """Say whether the method can use a guide, and whether it can work on volumes."""
        self._takes_guide, self._takes_volumes = guide, volumetric
        self._describe()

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
        return self.axes.value.strip().upper() or axes_of(self.layer())

    def _layer_spacing(self) -> tuple[float, ...]:
        return spacing_of(self.layer(), self._letters(), self.volumetric.value)

    def _spacing(self) -> tuple[float, ...]:
        sizes = self._layer_spacing()
        boxes = zip(self.sizes[-len(sizes) :], sizes, strict=True)
        return tuple(size if box.number is None else box.number for box, size in boxes)

    def _is_stack(self) -> bool:
        """Tell whether an axis is named Z, or is unnamed and too long to be channels."""
        try:
            layout = Layout.resolve(full_resolution(self.layer()).shape, self._letters())
        except ValueError:
            return False
        return any(layout.axes[at] in "ZQI" and layout.shape[at] > 1 for at in layout.plane_axes)

    def _description(self) -> str:
        layer, layout = self.layer(), self.layout()
        planes = math.prod(layout.shape[axis] for axis in layout.plane_axes)
        counts = (
            (layout.channels, "channels"),
            (planes, "volumes" if layout.volumetric else "separate planes"),
        )
        parts = [f"{count:,} {what}, " for count, what in counts if count > 1]
        colour = "colour " if layout.colours > 1 else ""
        parts.append(" \u00d7 ".join(str(layout.shape[axis]) for axis in layout.space))
        parts.append(f" {colour}{'voxels' if layout.volumetric else 'pixels'}")
        sizes = " \u00d7 ".join(f"{size:.4g}" for size in layout.spacing)
        unit = layer.units[-1]
        if set(layout.spacing) == {1} and str(unit) == "pixel":
            parts.append(f" of unknown size, taken as {'cubes' if layout.volumetric else 'square'}")
        else:
            parts.append(f" of {sizes}" + ("" if str(unit) == "pixel" else f" {symbol(unit)}"))
        if layer.units[min(layout.space[0], layer.ndim - 1)].dimensionality != unit.dimensionality:
            parts.append("" if self.sizes[0].value else ". The Z step is a guess")
        known = named_axes(layer) or self.axes.value.strip()
        return f"{'Axes' if known else 'Assumed axes'} {layout.axes}: {''.join(parts)}."

    def _forget_boxes(self) -> None:
        """Axes and sizes that were typed for one image say nothing about the next."""
        for box in (self.axes, *self.sizes):
            with box.changed.blocked():
                box.value = ""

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
