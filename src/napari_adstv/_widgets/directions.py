"""The Directions widget."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from .. import _defaults
from .._api.checks import integer
from .._api.directions import Directions, estimate_directions
from .._api.inputs import aligned_array
from .._api.measure import tabulate
from .._io.units import symbol
from .._layers.inputs import record_in
from .._layers.maps import direction_layers, maps_bytes, maps_of
from .._layers.regions import on_grid
from .._layers.storing import fits_in_memory
from .._layers.view import current_pixel
from .._runs.progress import ProgressMonitor
from .._runs.tables import write_csv
from .controls import LayerChoice, Note, NumberBox, column, delay, grid_of, typed
from .panel import Panel
from .plots import Legend
from .table import Results
from .warmup import warm_up

_MAPS = {
    "angle": "The direction along the structure, in degrees counter-clockwise from horizontal.",
    "coherence": "How much one direction dominates: 0 not at all, 1 entirely.",
    "energy": "How strong the gradients are.",
    "weight": "Coherence, stretched as the paper does to steer its denoising.",
    "survey": "A colour picture: hue is angle, saturation coherence, brightness the image.",
    "vectors": "A line along the structure in each cell of a grid.",
    "elevation": "How far the structure rises out of the plane, in degrees.",
    "fibre": "How much each voxel looks like part of a fibre.",
    "sheet": "How much each voxel looks like part of a membrane.",
}
# Name, label, what applies while the box is empty, tooltip.
_NUMBERS = (
    ("grid", "Grid (px)", "automatic", f"Pixels per vector: {_defaults.GRID}, or more if huge."),
    ("threshold", "Min. coherence", _defaults.THRESHOLD, "Less coherent cells get no vector."),
    ("window", "Window (px)", _defaults.WINDOW, "An odd width. Wider is steadier in noise."),
    ("scales", "Scales", _defaults.SCALES, "More levels of smoothing help with thick fibres."),
    ("bins", "Bins", _defaults.BINS, "How many of the histogram's bins cover 180 degrees."),
)
_DRAWING_PAUSE = 300  # milliseconds

Tables = tuple[pd.DataFrame, pd.DataFrame]


class DirectionsWidget(Panel):
    """Add maps of orientation, and measure it per plane and region."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, "Add the ticked layers, and measure the regions.")
        self.maps = {
            name: CheckBox(name=name, text=name.title(), value=name in _defaults.MAPS, tooltip=tip)
            for name, tip in _MAPS.items()
        }
        self.boxes = {
            name: NumberBox(default, name=name, label=label, tooltip=tooltip)
            for name, label, default, tooltip in _NUMBERS
        }
        self.regions = LayerChoice(
            lambda: self.image_controls.layers(Labels | Shapes),
            "whole image",
            label="Regions",
            tooltip="Measure each label or shape on its own. The table follows as you draw.",
        )
        self.advice = Note(tooltip="What is left of the noise would count as faint fibres.")
        self.legend = column([], labels=False)
        self.legend.visible = False
        self.legend.native.layout().addWidget(Legend(self.viewer))
        self.results = Results(self.viewer)
        self._measured: tuple[Image, Directions] | None = None
        self._measured_name = ""
        self._followed: Layer | None = None
        self._measure_timer = delay(_DRAWING_PAUSE, lambda: self.attempt(self._measure_again))

        self.image_controls.changed.connect(self._show_what_applies)
        self.maps["vectors"].changed.connect(self._show_what_applies)
        self.regions.changed.connect(self._follow_regions)
        self.boxes["bins"].changed.connect(self._measure_soon)
        self.closing.closed.connect(self._measure_timer.stop)
        self.viewer.dims.events.point.connect(self._select_plane)
        self.viewer.layers.events.removed.connect(self._forget)
        results = self.results
        results.save_table.changed.connect(lambda: self.attempt(self._save_csv, "table"))
        results.save_histogram.changed.connect(lambda: self.attempt(self._save_csv, "histogram"))
        results.save_plot.changed.connect(lambda: self.attempt(self._save_plot))

        image_controls, boxes = self.image_controls, self.boxes
        self.arrange(
            top=[
                column([image_controls.image, self.regions]),
                image_controls.volumetric,
                image_controls.assumed,
                self.advice,
                grid_of("Layers to add", list(self.maps.values()), 3),
                column([boxes["grid"], boxes["threshold"]]),
                self.legend,
                self.results,
            ],
            advanced=[boxes["window"], boxes["scales"], boxes["bins"]],
        )
        warm_up(estimate_directions)

    def arguments(self) -> dict[str, Any]:
        """Return the controls as keyword arguments of `layers.directions`."""
        maps = tuple(name for name in self._offered() if self.maps[name].value)
        names = ["window", "scales", *(("grid", "threshold") if "vectors" in maps else ())]
        return {
            "maps": maps,
            **typed(*(self.boxes[name] for name in names)),
            **self.image_controls.options(),
        }

    def begin(self) -> None:
        """Estimate directions, and measure them."""
        layer, options = self.image_controls.layer(), self.arguments()
        labels, bins = on_grid("labels", self.regions.value, layer), self._bins()
        if labels is not None:
            aligned_array("labels", labels, self.image_controls.layout())
        output = self.output_path
        if output is None and not fits_in_memory(maps_bytes(self.image_controls.layout())):
            title = "The maps are too large for memory: save them in a new folder"
            if (output := self.ask_path(title, f"{layer.name} directions")) is None:
                return

        def work(monitor: ProgressMonitor) -> tuple[list[Layer], Directions, Tables]:
            with direction_layers(layer, output=output, monitor=monitor, **options) as (new, found):
                return new, found, tabulate(found, labels, bins, monitor.step("Measuring"))

        inputs = [layer, self.regions.value, *options.values()]
        self.launch(work, partial(self._add, layer, output), inputs)

    def _add(
        self, source: Image, output: Path | None, made: tuple[list[Layer], Directions, Tables]
    ) -> None:
        layers, found, tables = made
        for layer in layers:
            self.viewer.add_layer(layer)
        self._measured = source, found
        if any(layer.metadata["adstv"]["map"] in ("angle", "survey") for layer in layers):
            self.legend.visible = True
        self._present(source, tables)
        self.finish(f"Measured {source.name}.", output)

    def _present(self, source: Image, tables: Tables) -> None:
        self._measured_name = source.name
        self.results.present(*tables, symbol(source.units[-1]) or "px")
        self._select_plane()

    def _select_plane(self) -> None:
        # Deleting a layer moves the sliders before the deletion is announced.
        if self._measured is not None and self._measured[0] in self.viewer.layers:
            source, found = self._measured
            space = "ZYX" if found.volumetric else "YX"
            pixel = zip(found.axes, current_pixel(self.viewer, source), strict=False)
            self.results.select_plane([at for letter, at in pixel if letter not in space])

    def _bins(self) -> int:
        bins = self.boxes["bins"].number
        return _defaults.BINS if bins is None else integer("bins", bins)

    def _offered(self) -> list[str]:
        return [name for name in self.maps if name in maps_of(self.image_controls.volumetric.value)]

    def _show_what_applies(self) -> None:
        offered, layer = self._offered(), self.image_controls.image.value
        denoised = layer is not None and record_in(layer).get("task") == "denoise"
        self.advice.say("This image is denoised. Measure the raw one." if denoised else "")
        for name, box in self.maps.items():
            box.visible = name in offered
        for name in ("grid", "threshold"):
            self.boxes[name].visible = self.maps["vectors"].value

    def _follow_regions(self) -> None:
        for layer, verb in ((self._followed, "disconnect"), (self.regions.value, "connect")):
            for name in ("data", "paint"):
                if layer is not None and name in layer.events:
                    getattr(layer.events[name], verb)(self._measure_soon)
        self._followed = self.regions.value
        self._measure_soon()

    def _measure_soon(self) -> None:
        if (self._measured is not None or self.runner.busy) and not self.closing.is_closed:
            self._measure_timer.start()

    def _measure_again(self) -> None:
        """Measure other regions on the directions that are already known."""
        if self.runner.busy:
            self._measure_soon()
        elif self._measured is not None:
            source, found = self._measured
            labels, bins = on_grid("labels", self.regions.value, source), self._bins()
            self.launch(
                lambda monitor: tabulate(found, labels, bins, monitor.step("Measuring")),
                partial(self._present, source),
                [source, self.regions.value],
            )

    def _forget(self, event: Any) -> None:
        if self._measured is not None and event.value is self._measured[0]:
            self._measured = None

    def _save_csv(self, what: str) -> None:
        name = f"{self._measured_name} {what}.csv"
        if path := self.ask_path(f"Save the {what}", name, "CSV (*.csv)"):
            frame = getattr(self.results, what).copy()
            frame.insert(0, "layer", self._measured_name)
            write_csv(frame, path)
            self.status.message.say(f"Saved {path.name}.")

    def _save_plot(self) -> None:
        name = f"{self._measured_name} histogram.png"
        if path := self.ask_path("Save the plot", name, "PNG (*.png);;SVG (*.svg)"):
            self.results.plot.save(path)
            self.status.message.say(f"Saved {path.name}.")
