"""The Directions widget."""

from functools import partial
from pathlib import Path

import pandas as pd
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.events import Event

from .._api.directions import Directions, estimate_directions
from .._api.inputs import aligned_array
from .._api.jobs import DIRECTIONS
from .._api.measure import tabulate
from .._api.options.base import Option
from .._api.options.directions import USUAL_LAYERS, TableOptions, VectorOptions
from .._io.units import symbol
from .._layers.inputs import record_in
from .._layers.maps import direction_layers, maps_bytes, maps_of
from .._layers.regions import on_grid
from .._layers.storing import fits_in_memory
from .._layers.view import current_pixel
from .._runs.progress import ProgressMonitor
from .._runs.tables import write_csv
from .controls import LayerChoice, Note, column, delay
from .image_controls import own_options
from .panel import Panel
from .plots import Legend
from .table import Results
from .values import Ticks, control_for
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
_DRAWING_PAUSE = 300  # milliseconds

Tables = dict[str, pd.DataFrame]


class DirectionsWidget(Panel):
    """Add maps of orientation, and measure it per plane and region."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(
            napari_viewer, DIRECTIONS, "Add the ticked layers, and measure the regions."
        )
        layers = Option("text", "What to show.", "Layers to add", name="maps", default=USUAL_LAYERS)
        self.maps = Ticks(layers, _MAPS, 3)
        self._numbers = [control_for(option) for option in own_options(DIRECTIONS)]
        self._vector_numbers = [control_for(each) for each in VectorOptions.described().values()]
        self.regions = LayerChoice(
            lambda: self.image_controls.layers(Labels | Shapes),
            "whole image",
            name="regions",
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
        self.maps.changed.connect(self._show_what_applies)
        self.regions.changed.connect(self._follow_regions)
        self.closing.closed.connect(self._measure_timer.stop)
        self.viewer.dims.events.point.connect(self._select_plane)
        self.viewer.layers.events.removed.connect(self._forget)
        results = self.results
        results.save_table.changed.connect(lambda: self.attempt(self._save_csv, "table"))
        results.save_histogram.changed.connect(lambda: self.attempt(self._save_csv, "histogram"))
        results.save_plot.changed.connect(lambda: self.attempt(self._save_plot))

        image_controls = self.image_controls
        self.arrange(
            controls=[self.maps, self.regions, *self._numbers, *self._vector_numbers],
            top=[
                column([image_controls.image, self.regions]),
                image_controls.volumetric,
                image_controls.assumed,
                self.advice,
                self.maps,
                column(self._vector_numbers),
                self.legend,
                self.results,
            ],
            advanced=self._numbers,
        )
        self.bins.changed.connect(self._measure_soon)
        warm_up(estimate_directions)

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the ticked layers have a use for."""
        vectors = self._vector_numbers if "vectors" in self.maps.value else []
        return [self.maps, self.regions, *self._numbers, *vectors]

    def arguments(self) -> dict[str, object]:
        """Return the controls as keyword arguments of `layers.directions`."""
        values = self.asdict()
        shown = {
            name: values[name] for name in ("maps", *VectorOptions.described()) if name in values
        }
        return shown | {
            name: value for name, value in super().arguments().items() if name != "bins"
        }

    def begin(self) -> None:
        """Estimate directions, and measure them."""
        layer, options = self.image_controls.layer(), self.arguments()
        table = self._table_options(layer)
        if table.labels is not None:
            aligned_array("labels", table.labels, self.image_controls.layout())
        output = self.output_path
        if output is None and not fits_in_memory(maps_bytes(self.image_controls.layout())):
            title = "The maps are too large for memory: save them in a new folder"
            if (output := self.ask_path(title, f"{layer.name} directions")) is None:
                return

        def work(monitor: ProgressMonitor) -> tuple[list[Layer], Directions, Tables]:
            with direction_layers(layer, options | {"output": output}, monitor) as (new, found):
                return new, found, tabulate(found, table, monitor.step("Measuring"))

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
        self.called.emit(layers)

    def _present(self, source: Image, tables: Tables) -> None:
        self._measured_name = source.name
        self.results.present(tables["table"], tables["histogram"], symbol(source.units[-1]) or "px")
        self._select_plane()

    def _select_plane(self) -> None:
        # Deleting a layer moves the sliders before the deletion is announced.
        if self._measured is not None and self._measured[0] in self.viewer.layers:
            source, found = self._measured
            space = "ZYX" if found.volumetric else "YX"
            pixel = zip(found.axes, current_pixel(self.viewer, source), strict=False)
            self.results.select_plane([at for letter, at in pixel if letter not in space])

    def _table_options(self, image: Image) -> TableOptions:
        regions = self.regions.value
        labels = None if regions is None else on_grid("labels", regions, image)
        return TableOptions(labels=labels, bins=self.bins.value)

    def _show_what_applies(self) -> None:
        layer = self.image_controls.image.value
        denoised = layer is not None and record_in(layer).get("task") == "denoise"
        self.advice.say("This image is denoised. Measure the raw one." if denoised else "")
        self.maps.offer(maps_of(self.image_controls.solved))
        for box in self._vector_numbers:
            box.visible = "vectors" in self.maps.value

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
            table = self._table_options(source)
            self.launch(
                lambda monitor: tabulate(found, table, monitor.step("Measuring")),
                partial(self._present, source),
                [source, self.regions.value],
            )

    def _forget(self, event: Event) -> None:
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
