"""Suspicions as buttons: each says what was seen on which layers, and sets its options."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from magicgui.widgets import Container, PushButton
from napari.layers import Image
from qtpy.QtWidgets import QSizePolicy

from ..._core.suspicion import Suspicion
from ..parts.controls import Note
from ..parts.status import WARNING_COLOUR

_MOST = 4  # buttons in sight; taking an offer makes room for the next


@dataclass(frozen=True)
class Offer:
    """A suspicion about a layer. If it is no `warning`, it only tells of a better way."""

    layer: Image
    suspicion: Suspicion
    warning: bool = True


class Offers(Container):
    """A note and a button for each remedy, which all the layers that need it share.

    `take` gets the offers of the button that is pressed. `is_open` tells whether the widget has
    the controls for an offer, and they are not yet set so.
    """

    def __init__(
        self,
        take: Callable[[Sequence[Offer]], None],
        is_open: Callable[[Offer], bool],
        ending: str = "",
    ) -> None:
        self.notes = [Note(tooltip="The button beneath deals with this.") for _ in range(_MOST)]
        self.buttons = [
            PushButton(tooltip="Set the controls as this needs.", visible=False) for _ in self.notes
        ]
        pairs = zip(self.notes, self.buttons, strict=True)
        super().__init__(widgets=[x for pair in pairs for x in pair], labels=False, visible=False)
        self.margins = (0, 0, 0, 0)
        self._is_open, self._ending = is_open, ending
        self._groups: list[list[Offer]] = []
        for at, button in enumerate(self.buttons):
            button.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            button.changed.connect(lambda _=None, at=at: take(self._groups[at]))

    def present(self, offers: Sequence[Offer]) -> None:
        """Show those of these offers that are open, the warnings first."""
        groups: dict[str, list[Offer]] = {}
        for offer in sorted(filter(self._is_open, offers), key=lambda each: not each.warning):
            groups.setdefault(repr(offer.suspicion.options), []).append(offer)
        self._groups = list(groups.values())[:_MOST]
        for at, (note, button) in enumerate(zip(self.notes, self.buttons, strict=True)):
            group = self._groups[at] if at < len(self._groups) else []
            note.say(_findings(group), WARNING_COLOUR if group and group[0].warning else None)
            button.text = group[0].suspicion.action + self._ending if group else ""
            button.visible = bool(group and group[0].suspicion.options)
        self.visible = bool(self._groups)


def _findings(offers: Sequence[Offer]) -> str:
    """Say each finding once, after the names of its layers."""
    names: dict[str, dict[str, None]] = {}
    for offer in offers:
        name = offer.layer.name
        names.setdefault(offer.suspicion.text.removeprefix(f"{name}: "), {})[name] = None
    return "\n".join(f"{', '.join(layers)}: {text}" for text, layers in names.items())
