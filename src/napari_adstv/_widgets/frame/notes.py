"""What the last run found: how much it removed, what it left out, and what it suspects."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from magicgui.widgets import PushButton
from napari.layers import Image, Layer

from ..._api.jobs import REPAIR
from ..._io.stored_record import Record
from ..._layers.script import Call
from ..parts.controls import Note, row
from ..parts.status import WARNING_COLOUR
from .advice import after_verdict, doubts_in
from .offers import Offer, Offers
from .words import flaws_in, without_doubts

_MOST_LINES = 4
# The remedy is for scripts. Here, buttons stand for it.
_REMEDY = re.compile(r" To treat \w+ as specimen, set keep_defects\.| \(or tau\)")
_COVERED = re.compile(
    r"keep_defects|nothing was removed|holds structure|set noise to|^(Channel \d+: )?Removed "
)


class _Line(NamedTuple):
    layer: Image
    text: str
    warning: bool


class RunNotes:
    """Notes that each name their layer, and the buttons that go with them.

    Attributes
    ----------
    calls
        The layers of which something was left out, with their keywords.
    repairs
        Those of which flaws were removed before the job, with the keywords that remove them.
    offered
        What the run suspects.
    """

    def __init__(self, offers: Offers) -> None:
        self.verdict = Note(tooltip="What the last run found.")
        self.left_out = Note(tooltip="What the last run left out.")
        self.show_button = PushButton(
            text="Show it", tooltip="Add a layer that marks the pixels that were left out."
        )
        self.keep_button = PushButton(
            text="Keep it, and run again", tooltip="Treat it as part of the specimen."
        )
        self.pattern_button = PushButton(
            text="Show the pattern that was repaired",
            tooltip="Add a layer with the stripes and hot pixels. It should hold no specimen.",
            visible=False,
        )
        self.offers = offers
        self._buttons = row([self.show_button, self.keep_button], visible=False)
        self.widgets = [
            self.offers,
            self.verdict,
            self.pattern_button,
            self.left_out,
            self._buttons,
        ]
        self.calls: list[Call] = []
        self.repairs: list[Call] = []
        self.offered: list[Offer] = []
        self._lines: dict[str, list[_Line]] = {"verdict": [], "left_out": []}

    def add(self, layer: Image, keywords: Mapping[str, object], record: Record) -> None:
        """Say what a layer's record holds."""
        for name, lines in self._lines.items():
            if part := record.get(name):
                text = without_doubts(_REMEDY.sub("", part["text"]), doubts_in(record))
                text = text.replace("read_noise", "read noise")
                lines.append(_Line(layer, text, part["warning"]))
        self.offered += [x for x in after_verdict(layer, record) if x not in self.offered]
        if flaws := flaws_in(decided := record.get("decided", {})):
            self._lines["verdict"].append(_Line(layer, f"Removed {flaws}.", False))
            if record["task"] != REPAIR.name:
                self.repairs.append((layer, {**keywords, "flaws": decided["flaws"]}))
        if "left_out" in record:
            self.calls.append((layer, keywords))
        self._show()

    def say(self, layer: Image, text: str) -> None:
        """Add a remark on a layer."""
        self._lines["verdict"].append(_Line(layer, text, False))
        self._show()

    def suspect(self, offer: Offer) -> None:
        """Add an offer, once."""
        self.offered += [offer] * (offer not in self.offered)
        self._show()

    def keep(self, layers: Collection[Layer]) -> None:
        """Drop the notes on all but these layers, and take up their new names."""
        self.calls = [call for call in self.calls if call[0] in layers]
        self.repairs = [call for call in self.repairs if call[0] in layers]
        self.offered = [offer for offer in self.offered if offer.layer in layers]
        for lines in self._lines.values():
            lines[:] = [line for line in lines if line.layer in layers]
        self._show()

    @staticmethod
    def covers(warning: str) -> bool:
        """Tell whether a logged warning is one that is shown here."""
        return bool(_COVERED.search(warning))

    def _show(self) -> None:
        for name, lines in self._lines.items():
            note, ranked = getattr(self, name), sorted(lines, key=lambda line: not line.warning)
            texts = [f"{line.layer.name}: {line.text}" for line in ranked]
            more = len(texts) - _MOST_LINES
            shown = [*texts[:_MOST_LINES], *[f"Point here to read {more} more."] * (more > 0)]
            note.say("\n".join(shown), WARNING_COLOUR if ranked and ranked[0].warning else None)
            note.tooltip = "\n".join(texts) or "What the last run found."
        self.pattern_button.visible = bool(self.repairs)
        self._buttons.visible = bool(self.calls)
        self.offers.present(self.offered)
