"""The controls that say how to measure: edges or fibres, regions, a boundary, and which layers."""

from dataclasses import replace

from magicgui.widgets.bases import BaseValueWidget
from napari.layers import Labels, Shapes
from psygnal import Signal

from ..._api.jobs import DIRECTIONS, FIBRES
from ..._api.options.base import Option
from ..._api.options.directions import USUAL_LAYERS, VectorOptions
from ..._layers.results.maps import maps_of
from ..frame.image_controls import ImageControls, own_options
from ..parts.controls import Choice, LayerChoice
from ..parts.values import Ticks, control_for
from .measuring import MEASURES

_MAPS = {
    "survey": "A colour picture: hue is angle, saturation coherence, brightness the image.",
    "vectors": "A line along the structure in each cell of a grid, fainter where less coherent.",
    "angle": "The direction along the structure, in degrees counter-clockwise from horizontal.",
    "coherence": "How much one direction dominates: 0 not at all, 1 entirely.",
    "energy": "How strong the gradients are.",
    "weight": "Coherence, stretched as the paper does to steer its denoising.",
    "elevation": "How far the structure rises out of the plane, in degrees.",
    "fibre": "How much each voxel looks like part of a fibre.",
    "sheet": "How much each voxel looks like part of a membrane.",
    "width": "Each fibre's full width at half its height, or from edge to edge.",
    "alignment": "How parallel the fibres nearby are, from 0 to 1.",
}
# Every magicgui container has `labels` and a `width`, and the vectors have a `threshold` too.
_RENAMED = {"regions": "labels", "fibre_width": "width", "fibre_threshold": "threshold"}
_PLANAR = ("model", "smoothing", "stain", "radius", "pores", "distance", "reference_angle")
_FIRST = {DIRECTIONS.name: (*USUAL_LAYERS, "survey"), FIBRES.name: ("angle",)}


class MeasureControls:
    """Shows only the controls of the chosen measure."""

    changed = Signal()

    def __init__(self, image_controls: ImageControls) -> None:
        self._image_controls = image_controls
        self.measure = Choice(
            [(each.label, name) for name, each in MEASURES.items()],
            name="measure",
            label="Measure",
            tooltip="Edges come from DPE, the paper's directional parameter estimator. They suit "
            "any texture, and bright ones count more, as in OrientationJ. "
            "Fibres are traced, count by their length, and also give width and density.",
        )
        self.regions = self._layer_choice(
            "whole image",
            Option(
                "image",
                "Measure each label or shape on its own. The table follows as you draw.",
                "Regions",
                name="regions",
            ),
        )
        self.boundary = self._layer_choice("none", FIBRES.described["boundary"])
        layers = Option("text", "What to show.", "Layers to add", name="maps")
        self.maps = Ticks(replace(layers, default=_FIRST[DIRECTIONS.name]), _MAPS, 3)
        self.of_vectors = [control_for(each) for each in VectorOptions.described().values()]
        own = {each.name: each for job in (DIRECTIONS, FIBRES) for each in own_options(job)}
        self._own = {name: control_for(each) for name, each in own.items() if name != "boundary"}
        for name, option in _RENAMED.items():
            if option in self._own:
                self._own[option].name = name
        self.pores, self.traces = self._own["pores"], self._own["traces"]
        self.top = [self.measure, self.regions, self._own["shrink"], self.boundary]
        self.top.append(self._own["distance"])
        placed = ("shrink", "distance", "pores", "traces")
        self.advanced = [each for name, each in self._own.items() if name not in placed]
        self.widgets = [
            *self.top,
            self.traces,
            self.pores,
            self.maps,
            *self.of_vectors,
            *self.advanced,
        ]
        tabulated = (each for name, each in self._own.items() if name in FIBRES.result.described())
        self.of_tables = [self.regions, self.boundary, *tabulated]
        self._ticked, self._shown = dict(_FIRST), DIRECTIONS.name
        self.measure.changed.connect(self._switch)
        for control in (self.maps, self.regions, self.boundary):
            control.changed.connect(lambda: self.changed.emit())

    def fix(self, measure: str) -> None:
        """Choose a measure for good, in a widget that has no control for it."""
        self.widgets = [each for each in self.widgets if each is not self.measure]
        with self.changed.blocked():
            self.measure.value = measure

    @property
    def is_fibres(self) -> bool:
        """Whether fibres are measured, not edges."""
        return self.measure.value == FIBRES.name

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the measure and the ticked layers have a use for."""
        vectors = self.of_vectors if "vectors" in self.maps.value else []
        return [self.maps, *self.of_options(), *vectors]

    def of_options(self) -> list[BaseValueWidget]:
        """List those of them that hold the job's options."""
        described, bounded = MEASURES[self.measure.value].job.described, self.boundary.value
        applies = {"distance": bounded is not None, "reference_angle": bounded is None}
        applies["shrink"] = self.regions.value is not None
        applies["z_blur"] = is_volume = "Z" in self._image_controls.solved
        if is_volume:
            applies |= dict.fromkeys(_PLANAR, False)
        own = (x for name, x in self._own.items() if name in described and applies.get(name, True))
        return [self.regions, *[self.boundary] * (self.is_fibres and not is_volume), *own]

    def renamed(self, values: dict[str, object]) -> dict[str, object]:
        """Give values the names that the layer functions know them by."""
        return {_RENAMED.get(name, name): value for name, value in values.items()}

    def shown(self) -> dict[str, object]:
        """Return the keywords that only say which layers to make, and how."""
        vectors = {x.name: x.value for x in self.of_vectors} | {"fade": True}
        return {"maps": self.maps.value} | (vectors if "vectors" in self.maps.value else {})

    def show_what_applies(self) -> None:
        """Hide the other controls."""
        solved = self._image_controls.solved
        self.maps.offer(FIBRES.maps[solved] if self.is_fibres else maps_of(solved))
        applicable = [self.measure, *self.applicable()]
        for control in self.widgets:
            control.visible = any(control is each for each in applicable)

    def _layer_choice(self, none: str, option: Option) -> LayerChoice:
        choice = LayerChoice(
            lambda: self._image_controls.layers(Labels | Shapes),
            none,
            name=option.name,
            label=option.label,
            tooltip=option.help,
        )
        self._image_controls.follow_regions(choice)
        return choice

    def _switch(self, measure: str) -> None:
        """Each measure keeps its own ticks."""
        self._ticked[self._shown], self._shown = self.maps.value, measure
        with self.maps.changed.blocked():
            self.maps.value = self._ticked[measure]
        self.changed.emit()
