"""The ADSTV widget: the paper's two stages, and its other models to compare with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image

from .._api.functions.images import solve
from .._api.jobs import DENOISE
from .._api.options.base import Option
from .._api.options.solve import PAPER_METHODS, STEERING_MAPS, USUAL_MAPS, SolveOptions
from .._api.solve import steering_maps
from .._layers.colours import map_look
from .._layers.results.steering import solved_bytes, solved_layers, steering_picture
from .._layers.script import Call, solved_script
from .._tiling.plan import Plan
from .frame.image_controls import own_options
from .images.method import METHODS, has_use
from .images.panel import ImagePanel
from .images.patch import Picture
from .parts.controls import Choice, Heading, column
from .parts.values import NumberBox, Ticks, control_for
from .parts.warmup import warm_up
from .results.plots import Legend

_LABELS = {"tau": "\u03c4 (tau): smoothing", "alpha": "\u03b1 (alpha): along fibres"}
_FIRST_STAGE, _SECOND_STAGE = ("window", "scales"), ("tau", "alpha", "angle")
_MAPS = {
    "angle": "The direction that is followed, in degrees counter-clockwise from horizontal.",
    "coherence": "How much one direction dominates: 0 not at all, 1 entirely.",
    "weight": "How closely the direction is followed: 0 not at all, 1 as far as alpha allows.",
}
_PICTURES = {
    "the result": None,
    "angle and coherence": Picture("DPE", partial(steering_picture, "survey"), {"rgb": True}),
    **{
        name: Picture(
            f"DPE {name}", partial(steering_picture, name), {"rgb": False, **map_look(name)}
        )
        for name in ("angle", "coherence")
    },
}


class AdstvWidget(ImagePanel):
    """Denoise as the paper does, and add the angle and coherence that steered the result."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        tooltip = "Denoise the whole image, and add the result and the ticked maps as layers."
        super().__init__(napari_viewer, DENOISE, tooltip)
        self.make, controls = solved_layers, self.image_controls
        self._model = Choice(
            [(label, name) for name, label in METHODS.items() if name in PAPER_METHODS],
            name="method",
            label="Model",
            tooltip="ADSTV is the paper's own model. The other five are those that it is "
            "compared with.",
        )
        own = (each for each in own_options(DENOISE) if each.name in SolveOptions.described())
        self._own = {
            each.name: control_for(replace(each, label=_LABELS.get(each.name, each.label)))
            for each in own
        }
        self.picture = Choice(
            list(_PICTURES),
            name="picture",
            label="Preview shows",
            tooltip="With angle and coherence, the hue is the angle, the colour is pale where no "
            "direction dominates, and the brightness is the image's.",
        )
        self.legend = column([], labels=False)
        self.legend.native.layout().addWidget(Legend(self.viewer))
        layers = Option("text", "What steered the result.", "Maps to add", name="maps")
        self._maps = Ticks(replace(layers, default=USUAL_MAPS), _MAPS, 3)
        first = Heading(
            "1. DPE: find the directions",
            "The directional parameter estimator (DPE) gives each pixel an angle, and a coherence "
            "that says how much that angle dominates.",
        )
        self._second = Heading(
            "", "Adaptive direction-guided structure tensor total variation, or the chosen model."
        )
        boxes = column([*(self._own[name] for name in _FIRST_STAGE), self.picture])
        self._first = column([first, boxes, self.legend], labels=False)

        for control in (self._model, *self._own.values()):
            control.changed.connect(self.recalibrate)
        self.picture.changed.connect(self._show_picture)
        placed = (*_FIRST_STAGE, *_SECOND_STAGE)
        self.arrange(
            controls=[self._model, *self._own.values(), self._maps],
            top=[
                column([controls.image, controls.scope, self._model]),
                self._first,
                self._second,
                column([self._own[name] for name in _SECOND_STAGE]),
                self._maps,
                controls.all_frames,
                *self.notes,
            ],
            advanced=[each for name, each in self._own.items() if name not in placed],
            buttons=[self.preview_box, self.compare_button],
        )
        warm_up(solve)

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the model has a use for."""
        own = (each for name, each in self._own.items() if has_use(self._model.value, name))
        return [self._model, *own, *[self._maps] * bool(self._offered_maps())]

    def show_what_applies(self) -> None:
        """Hide the controls of the other models."""
        method = self._model.value
        for name, control in self._own.items():
            control.visible = has_use(method, name)
        self._maps.offer(self._offered_maps())
        self._maps.visible = bool(self._offered_maps())
        self._first.visible = has_dpe = has_use(method, "window")
        if not has_dpe:
            self.picture.value = "the result"
        self._second.value = (
            "2. ADSTV: smooth along them" if has_dpe else f"{method.upper()}: smooth the image"
        )
        self.legend.visible = "angle" in self.picture.value
        self._suggest({})
        self.folder.follow(self.job, method.upper())
        self.image_controls.offer(has_use(method, "guide"), volumetric=False)

    def summary(self, plan: Plan) -> str:
        """Say what was estimated, and show it in the empty boxes."""
        self._suggest(plan.estimates)
        deviations = ", ".join(f"{x.noise.deviation:.3g}" for x in plan.steps[-1] if x.noise)
        return f"Noise of {deviations}. Both it and \u03c4 are in intensity units."

    def script(self) -> str:
        """Return Python source that does what Run does."""
        return solved_script(self.placed(self.calls(), self.output.path))

    def placed(self, calls: Sequence[Call], output: Path | None) -> list[Call]:
        """Add the maps that are ticked, unless they are the usual ones."""
        maps, calls = self._maps.value, super().placed(calls, output)
        usual = maps == steering_maps(self._model.value, USUAL_MAPS)
        return [(layer, kept if usual else {**kept, "maps": maps}) for layer, kept in calls]

    def size_of(self, layer: Image) -> int:
        """Return the memory that the result and its maps take."""
        return solved_bytes(layer, len(self._maps.value))

    def returned(self, layers: list[Image]) -> list[Image]:
        """Return a list, also if no map is added."""
        return layers

    def _offered_maps(self) -> tuple[str, ...]:
        return steering_maps(self._model.value, STEERING_MAPS)

    def _suggest(self, estimates: Mapping[str, object]) -> None:
        for name in ("tau", "angle"):
            box, unset = self._own[name], DENOISE.described[name].unset
            assert isinstance(box, NumberBox)
            values = np.atleast_1d(np.asarray(estimates.get(name, ()), float))
            box.suggest(", ".join([*(f"{each:.3g}" for each in values), unset]))

    def _show_picture(self, name: str) -> None:
        self.legend.visible = "angle" in name
        self.preview.set_picture(_PICTURES[name])
        if _PICTURES[name] is not None and self.preview_box.enabled:
            self.preview_box.value = True
        self.compare(False)
