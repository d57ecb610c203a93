"""The Fibres widget."""

from functools import partial

from magicgui.widgets import CheckBox, Widget
from napari.layers import Image
from qtpy.QtWidgets import QDockWidget

from .._api.jobs import FIBRES
from .._api.options.fibres import FibreOptions
from .._core.suspicion import Suspicion
from .._tiling.plan import Plan
from .directions import DirectionsWidget
from .frame.offers import Offer
from .images.preview import Preview
from .parts.controls import Note, column, delay, row
from .parts.status import WARNING_COLOUR, complain
from .results.measuring import guesses
from .results.overlay import Overlay
from .traces import TracesPage

_IN_SIGHT = ("model", "polarity", "fibre_width", "fibre_threshold", "smoothing", "stain")


class FibresWidget(DirectionsWidget):
    """Show the centre lines and widths of fibres as the controls move, and then measure them."""

    def lay_out(self) -> None:
        """Put what decides the centre lines first, with their preview."""
        controls, setup = self.image_controls, self.setup
        self.found = Note(tooltip="What the fibres were taken for. The controls above overrule it.")
        self.cautions = Note(tooltip="What to check before you run.")
        self.preview_note = Note(tooltip="Large views are previewed in part, at full resolution.")
        self.preview_box = CheckBox(
            text="Preview",
            value=True,
            tooltip="Draw what is counted: centre lines in magenta, and their widths in cyan.",
        )
        self.preview = preview = Preview(self.viewer, FIBRES)
        self.overlay = preview.patch = Overlay(self.viewer, lambda: preview.plan)
        self._suspected: list[Offer] = []
        self._asked: tuple[Image, dict[str, object]] | None = None
        self._is_in_front = True
        self.single = TracesPage(self.viewer)
        setup.fix(FIBRES.name)
        preview.switch(True)

        own = [each for each in setup.advanced if each.name in _IN_SIGHT]
        rest = [each for each in setup.advanced if each.name not in _IN_SIGHT]
        top: list[Widget] = [
            column(own),
            controls.volumetric,
            *(controls.assumed, self.found, self.cautions, self.offers, self.preview_note),
            column(setup.top[1:]),
            *(setup.traces, setup.pores, controls.all_frames, setup.maps),
            row([self.copy_button, self.save_button]),
        ]
        self.arrange(setup.widgets, top, rest, [self.preview_box])
        self.pages.addTab(self.single.page.native, "Single fibres")
        self.on_click(self.single.save_button, self._save_traces)
        self.closing.closed.connect(self.single.unmark)

        controls.changed.connect(self._plan_anew)
        for signal in (self.closing.closed, self.closing.reopened, self.preview_box.changed):
            signal.connect(self._follow)
        for control in setup.advanced:
            control.changed.connect(self._follow)
        preview.calibrated.connect(self._planned)
        preview.noted.connect(self.preview_note.say)
        preview.planner.warned.connect(self._caution)
        preview.planner.failed.connect(partial(complain, self.found))
        preview.painter.failed.connect(partial(complain, self.preview_note))
        self.overlay.deleted.connect(self._end_preview)
        self.status.follow(preview.planner)
        self.status.follow(preview.painter)
        self._watch_timer = delay(0, self._watch_dock)  # napari docks the widget later
        self._watch_timer.start()
        self._follow()

    def offers_for(self, layer: Image) -> list[Offer]:
        """Add what planning suspects."""
        return [*super().offers_for(layer), *(x for x in self._suspected if x.layer is layer)]

    def _save_traces(self) -> None:
        kinds = "Table (*.csv);;ImageJ regions (*.zip);;SWC (*.swc)"
        if path := self.ask_path("Save the fibres", "fibres.csv", kinds):
            self.single.save(path)
            self.status.message.say(f"Saved {path.name}.")

    def _watch_dock(self) -> None:
        if isinstance(dock := self.native.parent(), QDockWidget):
            dock.visibilityChanged.connect(self._come_forward)

    def _come_forward(self, is_in_front: bool) -> None:
        """Draw only while this tab is chosen, or lines would cover another widget's preview."""
        self._is_in_front = is_in_front
        self._follow()

    def _end_preview(self) -> None:
        self.preview_box.value = False

    def _plan_anew(self) -> None:
        self._asked = None  # the pixels may have changed
        self._follow()

    def _follow(self) -> None:
        """Plan for the controls as they stand."""
        is_on = self.preview_box.value and self._is_in_front and not self.closing.is_closed
        layer, asked, failure = self.image_controls.image.value if is_on else None, None, None
        try:
            if layer is not None:
                names = {*FibreOptions.described(), "all_frames"}
                asked = layer, {k: v for k, v in self.calls("layer")[0][1].items() if k in names}
        except (ValueError, TypeError) as error:
            failure = error
        if asked is None or asked != self._asked:
            self._asked, self._suspected = asked, []
            self.found.say("Looking for fibres\u2026" if asked else "")
            self.cautions.say("")
            self.show_offers()
            self.preview.set_source(*asked or (None, {}))
        if failure is not None:
            complain(self.found, failure)

    def _planned(self, plan: Plan) -> None:
        assert self._asked is not None
        self.found.say(guesses(plan.estimates, self._asked[0]))

    def _caution(self, text: str, suspicion: Suspicion | None) -> None:
        if self._asked and (offer := self.offer_of(self._asked[0], suspicion)):
            self._suspected.append(offer)
            self.show_offers()
        elif not self.is_told(text):
            self.cautions.say(f"{self.cautions.value}\n{text}".strip(), WARNING_COLOUR)
