"""The Directions widget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from magicgui.widgets import PushButton
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import Event
from qtpy.QtWidgets import QTabWidget, QWidget

from .._api.functions.maps import estimate_directions
from .._api.jobs import DIRECTIONS, FIBRES
from .._experiment.experiment import Experiment
from .._io.formats import path_of
from .._io.stored_record import Record
from .._layers.inputs import layer_request, record_in
from .._layers.regions import is_blank
from .._layers.saving import save_layers
from .._layers.script import Call, maps_script
from .._layers.storing import fits_in_memory, free_path
from .._layers.view import bring_to_top
from .._runs.batch.run import Batch, Outcome, Report
from .._runs.progress import ProgressMonitor
from .._runs.request import Request
from .._runs.tables import write_csv
from .experiment.page import ExperimentPage
from .frame.panel import Panel, file_name
from .parts.controls import Scroller, column, delay, row
from .parts.warmup import warm_up
from .results.comparison import Results
from .results.links import Links
from .results.measuring import MEASURES, Measure, file_rows, guesses, layer_rows
from .results.plots import Legend
from .results.rows import Measurement, Origin
from .results.setup import MeasureControls

_DRAWING_PAUSE = 300  # milliseconds


@dataclass(frozen=True)
class _Found:
    """The maps of a layer, on which other regions can be measured at once."""

    layer: Image
    measure: Measure
    options: Mapping[str, object]
    maps: object


class DirectionsWidget(Panel):
    """Add maps of orientation, measure it per plane and region, and compare images."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        tooltip = "Add the ticked layers, and add the image's rows to the results."
        super().__init__(napari_viewer, DIRECTIONS, tooltip)
        controls = self.image_controls
        self.setup = setup = MeasureControls(controls)
        self.save_button = PushButton(
            text="Save layers\u2026",
            tooltip="Save the last run's maps in a folder, with their pixel size and settings.",
            visible=False,
        )
        self.legend = column([], labels=False)
        self.legend.visible = False
        self.legend.native.layout().addWidget(Legend(self.viewer))
        self.results = results = Results(self.viewer)
        self.links = Links(self.viewer, results, controls)
        self.comparing = ExperimentPage(self.viewer, self.ask_path)
        self.pages = QTabWidget()
        self._found: list[_Found] = []
        self._maps: list[Image] = []
        self._followed: list[Layer] = []
        self._folder_words: tuple[str, ...] = ()
        self._batch: Batch | None = None
        self._measure_timer = delay(_DRAWING_PAUSE, lambda: self.attempt(self._measure_again))

        controls.changed.connect(self._show_what_applies)
        setup.changed.connect(self._show_what_applies)
        for control in (*setup.of_tables, controls.all_frames):
            control.changed.connect(self._follow_regions)
        self.closing.closed.connect(self._measure_timer.stop)
        self.closing.closed.connect(self.links.marks.remove)
        self.viewer.layers.events.removed.connect(self._forget)
        self.closing.closed.connect(self.comparing.close)
        self.comparing.loaded.connect(self._turn_to_experiment)
        results.selected.connect(self._count_rows)
        results.selected.connect(self._show_file)
        self.on_click(self.save_button, self._save_layers)
        self.on_click(results.save_table, partial(self._save_csv, "table"))
        self.on_click(results.save_histogram, partial(self._save_csv, "histogram"))
        self.on_click(results.save_plot, self._save_plot)

        self.lay_out()
        self.pages.addTab(self.comparing.page.native, "Compare")
        self.insert(0, column([controls.image, controls.scope]))
        warm_up(estimate_directions)

    def lay_out(self) -> None:
        """Arrange the controls below the choice of the image."""
        controls, setup = self.image_controls, self.setup
        self.arrange(
            controls=setup.widgets,
            top=[
                column(setup.top),
                setup.traces,
                setup.pores,
                controls.volumetric,
                controls.all_frames,
                controls.assumed,
                self.offers,
                setup.maps,
                column(setup.of_vectors),
                row([self.copy_button, self.save_button]),
            ],
            advanced=setup.advanced,
        )

    def is_told(self, warning: str) -> bool:
        """Add that the image is a result, which stands beside its own button."""
        return " was already " in warning or super().is_told(warning)

    def framed(self, body: QWidget) -> QWidget:
        """Put the options and the results on a page each."""
        page = column([*self.findings.widgets, self.results, self.legend], labels=False)
        page.native.layout().setStretchFactor(self.results.native, 1)
        self.pages.addTab(body, "Options")
        self.pages.addTab(Scroller(page), "Results")
        self.pages.setStyleSheet("QTabWidget::pane { border: 0; padding-top: 6px }")
        return self.pages

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the measure and the ticked layers have a use for."""
        return self.setup.applicable()

    def arguments(self) -> dict[str, object]:
        """Return the controls as keyword arguments of `layers.directions` or `layers.fibres`."""
        values = self.setup.renamed({x.name: x.value for x in self.setup.of_options()})
        return self.setup.shown() | self.not_default(self.image_values() | values)

    def calls(self, scope: str | None = None) -> list[Call]:
        """List each layer that Run works on. Only the chosen image's get layers of maps."""
        channels = self.image_controls.channels()
        return [
            (layer, keywords if layer in channels else {**keywords, "maps": ()})
            for layer, keywords in super().calls(scope)
        ]

    def script(self) -> str:
        """Return Python source that does what Run does."""
        return maps_script(self.job, self.stored(self.calls(), self.output.path))

    def begin(self) -> None:
        """Find directions or fibres, and measure them."""
        measure, calls, output = MEASURES[self.job.name], self.calls(), self.output.path
        requests = {layer: self._request(layer, keywords) for layer, keywords in calls}
        chosen, channels = self.image_controls.layer(), self.image_controls.channels()
        size = max(measure.size(each.layout) for each in requests.values())
        if output is None and not fits_in_memory(size * min(len(calls), len(channels))):
            title = "The maps are too large for memory: save them in a new folder"
            if (output := self.ask_path(title, f"{chosen.name} {self.job.name}")) is None:
                return
        calls, origins = self.stored(calls, output), self.links.origins()
        kept, rows = list[_Found](), list[Measurement]()

        def work(
            layer: Image, keywords: dict[str, object], monitor: ProgressMonitor
        ) -> list[Layer]:
            request = requests[layer]
            with measure.layers(layer, keywords, monitor) as (layers, maps, record):
                found = _Found(layer, measure, _identity(request), maps)
                new = _measured(found, origins[layer], request, keywords, monitor)
            for each in layers:
                each.visible &= layer is chosen  # one channel's maps would cover another's
                self.runner.hand(monitor, partial(self.viewer.add_layer, each))
            kept.extend([found] * (layer in channels))
            rows.extend(new)
            self.runner.hand(monitor, partial(self._add, found, request, keywords, new, record))
            return layers

        self._found = kept
        self._measure_timer.stop()  # this run has the regions as they are, and its warnings stay
        self.launch_each(calls, work, partial(self._added, calls, rows))

    def take_file(self, outcome: Outcome, monitor: ProgressMonitor) -> Outcome:
        """Add the rows of a finished file of a folder."""
        try:
            rows = file_rows(outcome, self._folder_words)
        except (ValueError, OSError, KeyError) as error:
            cause = f"Its table cannot be read ({error}); tick Replace earlier results."
            return replace(outcome, error=ValueError(cause))
        self.runner.hand(monitor, partial(self.results.add, rows))
        return outcome

    def begin_folder(self) -> None:
        """Measure the folder."""
        self._batch = self.batch()
        self._folder_words = MEASURES[self.job.name].words(self._batch.keywords)
        super().begin_folder()

    def finish_folder(self, report: Report) -> None:
        """Report a folder's run, and show its rows unless something failed."""
        super().finish_folder(report)
        self.results.select([])
        if not report.failures:
            self.pages.setCurrentIndex(1)
        if self._batch is not None and len(report.failures) < len(report.outcomes):
            folder = path_of("output", self._batch.output)
            self.comparing.load(
                partial(Experiment.of_run, self._batch.job, folder, report.outcomes)
            )

    def _turn_to_experiment(self, experiment: Experiment) -> None:
        if len(experiment.conditions) > 1:
            self.pages.setCurrentWidget(self.comparing.page.native)

    def _show_file(self, picked: bool) -> None:
        """Show the image of a row that a folder's run has made, which has no layer."""
        if picked and len(chosen := self.results.view.chosen()) == 1:
            measurement, _ = self.results.rows.locate(chosen[0])
            if measurement.stored is not None:
                self.comparing.show_result(measurement.stored, measurement.origin.channel)

    def _request(self, layer: Image, keywords: Mapping[str, object]) -> Request:
        """Check the options, and take the regions as they are drawn now."""
        names = {*self.job.described, "all_frames"}
        given = {name: value for name, value in keywords.items() if name in names}
        for name in ("mask", "labels"):
            if is_blank(given.get(name)):  # the run itself will say so
                del given[name]
        return layer_request(self.job, layer, given)

    def _add(
        self,
        found: _Found,
        request: Request,
        keywords: Mapping[str, object],
        rows: Sequence[Measurement],
        record: Record,
    ) -> None:
        self.links.add(found.layer, request, rows)
        self.findings.add(found.layer, keywords, record)
        if text := guesses(record.get("decided", {}), found.layer):
            self.findings.say(found.layer, text)

    def _added(
        self, calls: Sequence[Call], rows: Sequence[Measurement], made: list[list[Layer]]
    ) -> None:
        layers = [layer for each in made for layer in each]
        self._maps = [layer for layer in layers if isinstance(layer, Image)]
        self.save_button.visible = bool(self._maps)
        if any(record_in(layer)["map"] in ("angle", "survey") for layer in layers):
            self.legend.visible = True
        if seen := [layer for layer in layers if layer.visible and layer in self.viewer.layers]:
            self.viewer.layers.selection.active = seen[-1]
        for drawn in (self.setup.regions.value, self.setup.boundary.value):
            if drawn in self.viewer.layers and not isinstance(drawn, Image):
                bring_to_top(self.viewer, drawn)  # the maps are opaque
        self.links.select(rows)
        self.pages.setCurrentIndex(1)
        what = calls[0][0].name if len(calls) == 1 else f"{len(calls)} layers"
        self.finish(f"Measured {what}.", calls)
        self.called.emit(layers)

    def _show_what_applies(self) -> None:
        self.job = MEASURES[self.setup.measure.value].job
        self.folder.follow(self.job)
        self.image_controls.offer(guide=self.job is not FIBRES, volumetric=True)
        self.setup.show_what_applies()

    def _count_rows(self) -> None:
        count = len(self.results.table)
        self.pages.setTabText(1, f"Results ({count:,})" if count else "Results")

    def _follow_regions(self) -> None:
        chosen = [self.setup.regions.value, self.setup.boundary.value]
        for layers, verb in ((self._followed, "disconnect"), (chosen, "connect")):
            for layer in layers:
                for name in ("data", "paint", "labels_update"):
                    if layer is not None and name in layer.events:
                        getattr(layer.events[name], verb)(self._measure_soon)
        self._followed = chosen
        self._measure_soon()

    def _measure_soon(self) -> None:
        if (self._found or self.runner.busy) and not self.closing.is_closed:
            self._measure_timer.start()

    def _measure_again(self) -> None:
        """Measure other regions on known maps, if they are of the image and options on screen."""
        if self.runner.busy:
            self._measure_soon()
            return
        if self.image_controls.image.value not in [each.layer for each in self._found]:
            return
        calls = dict(
            self.calls("layer" if self.image_controls.scope.value == "layer" else "channels")
        )
        origins = self.links.origins()
        jobs = [
            (found, origins[found.layer], request, calls[found.layer])
            for found in self._found
            if found.layer in calls
            and _identity(request := self._request(found.layer, calls[found.layer]))
            == found.options
        ]

        def show(made: list[list[Measurement]]) -> None:
            for (found, _, request, _), rows in zip(jobs, made, strict=True):
                self.links.add(found.layer, request, rows)
            self.links.select([each for rows in made for each in rows])

        if jobs:
            inputs = [*calls, self.setup.regions.value, self.setup.boundary.value]
            self.launch(lambda monitor: [_measured(*job, monitor) for job in jobs], show, inputs)
        else:
            self.status.message.say("The image or the options have changed. Press Run to measure.")

    def _forget(self, event: Event) -> None:
        self._found[:] = [each for each in self._found if each.layer is not event.value]
        self._maps = [layer for layer in self._maps if layer is not event.value]
        self.save_button.visible = bool(self._maps)

    def _save_layers(self) -> None:
        layers = list(self._maps)
        if self.runner.busy or (folder := self.ask_folder("Save the layers in")) is None:
            return

        def work(monitor: ProgressMonitor) -> str:
            for layer in layers:
                path = free_path(folder / f"{file_name(layer.name)}.ome.tif")
                save_layers([layer], path, progress=monitor.step(f"Saving {path.name}"))
            return f"Saved {len(layers)} layer{'s' * (len(layers) > 1)} in {folder}."

        self.launch(work, self.status.message.say, layers)

    def _save_csv(self, what: str) -> None:
        if path := self.ask_path(f"Save the {what}", f"{what}.csv", "CSV (*.csv)"):
            write_csv(self.results.rows.exported(what), path)
            self.status.message.say(f"Saved {path.name}.")

    def _save_plot(self) -> None:
        kinds = "PNG (*.png);;SVG (*.svg);;Its numbers (*.csv)"
        if path := self.ask_path("Save the plot", "plot.png", kinds):
            self.results.plot.save(path)
            self.status.message.say(f"Saved {path.name}.")


def _identity(request: Request) -> dict[str, object]:
    """Return what decides the maps, and so must be the same for them to be measured again."""
    names = request.record.get("layers", {})
    others = {name: names.get(name) for name in ("mask", "guide")}
    return {
        "job": request.job.name,
        "pixels": id(request.image),
        **others,
        **request.options.recorded(),
    }


def _measured(
    found: _Found,
    origin: Origin,
    request: Request,
    keywords: Mapping[str, object],
    monitor: ProgressMonitor,
) -> list[Measurement]:
    tables = found.measure.tabulate(found.maps, request.result, monitor.step("Measuring"))
    regions = keywords["labels"] if "labels" in request.result.images() else None
    words = found.measure.words(request.options.recorded() | request.result.recorded())
    return layer_rows(origin, found.layer, request.layout, words, tables, regions)
