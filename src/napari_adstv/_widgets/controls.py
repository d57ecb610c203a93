"""Small controls that both widgets use."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, LineEdit, PushButton, Slider, Widget
from napari.layers import Layer
from napari.settings import get_settings
from qtpy.QtCore import QEvent, QLocale, QObject, Qt, QTimer
from qtpy.QtGui import QFont, QFontMetrics
from qtpy.QtWidgets import (
    QComboBox,
    QGridLayout,
    QLabel,
    QSizePolicy,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
)

from .._defaults import STRENGTH

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_STEPS_PER_DOUBLING = 20
_DOUBLINGS = 2


def column(widgets: Sequence[Widget], labels: bool = True) -> Container:
    """Stack widgets, with no margin around them."""
    box = Container(widgets=widgets, labels=labels)
    box.margins = (0, 0, 0, 0)
    if labels:
        # magicgui would line them up in Qt's default font, which is narrower than napari's.
        font = QFont(box.native.font().family(), get_settings().appearance.font_size + 1)
        texts = box.native.findChildren(QLabel)
        width = max(QFontMetrics(font).horizontalAdvance(f"{text.text()}__") for text in texts)
        for text in texts:
            text.setMinimumWidth(width)
    return box


def row(widgets: Sequence[Widget], **options: Any) -> Container:
    """Put widgets side by side, with no margin around them."""
    box = Container(widgets=widgets, layout="horizontal", labels=False, **options)
    box.margins = (0, 0, 0, 0)
    return box


def grid_of(title: str, widgets: Sequence[Widget], columns: int) -> Container:
    """Put widgets in rows that line up, under a title."""
    box = column([Label(value=title), *widgets], labels=False)
    grid = QGridLayout()
    for place, widget in enumerate(widgets):
        grid.addWidget(widget.native, *divmod(place, columns))
    box.native.layout().addLayout(grid)
    return box


def delay(milliseconds: int, slot: Callable[[], None]) -> QTimer:
    """Make a timer that calls `slot` once, a while after it was last started."""
    timer = QTimer()
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(slot)
    return timer


class Fold(PushButton):
    """The heading of a section that opens and closes.

    superqt's section keeps one height while its rows come and go, and ignores the theme.
    """

    def __init__(self, title: str, tooltip: str) -> None:
        super().__init__(tooltip=tooltip)
        self._title = title
        self.native.setCheckable(True)
        self.native.setStyleSheet("QPushButton { text-align: left; background: transparent }")
        self.native.toggled.connect(self._point)
        self._point(False)

    def _point(self, is_open: bool) -> None:
        self.text = ("\u25be " if is_open else "\u25b8 ") + self._title


class Note(Label):
    """Plain text that wraps to the dock's width, and takes no room while it is empty."""

    def __init__(self, **options: Any) -> None:
        super().__init__(visible=False, **options)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.native.setWordWrap(True)

    def say(self, text: str, colour: str | None = None) -> None:
        """Show `text`, in the theme's own colour unless one is given."""
        self.value = text
        style = f"QLabel {{ color: {colour} }}" if colour else ""
        if style != self.native.styleSheet():  # Qt restyles and lays out anew either way
            self.native.setStyleSheet(style)
        self.visible = bool(text)


class NumberBox(LineEdit):
    """A box for a number of any size. A spin box would round 1e-4 and clip 50,000.

    While it is empty it shows its default in grey.
    """

    def __init__(self, default: float | str, **options: Any) -> None:
        super().__init__(**options)
        self.native.setMinimumWidth(40)
        self.suggest(default)

    def suggest(self, default: float | str) -> None:
        """Show what applies while the box is empty."""
        self.native.setPlaceholderText(default if isinstance(default, str) else f"{default:g}")

    @property
    def number(self) -> float | None:
        """What was typed, or None."""
        text = "".join(self.value.split())
        if not text:
            return None
        grouped = _THOUSANDS.fullmatch(text) and QLocale().decimalPoint() != ","
        try:
            number = float(text.replace(",", "" if grouped else "."))
        except ValueError:
            raise ValueError(
                f"{self.label} is {self.value!r}; type a number, such as 2.5 or 1e-4."
            ) from None
        return int(number) if number.is_integer() and abs(number) < 1e15 else number


def typed(*boxes: NumberBox) -> dict[str, Any]:
    """Return the numbers of the boxes that are filled in, by name."""
    return {box.name: box.number for box in boxes if box.number is not None}


class Strength(Container):
    """A logarithmic slider beside a box, which also takes values beyond the slider's ends."""

    def __init__(self) -> None:
        tooltip = "1 is what calibration chose. Less keeps more detail; more removes more noise."
        end = _DOUBLINGS * _STEPS_PER_DOUBLING
        slider = Slider(name="slider", value=0, min=-end, max=end, readout=False, tooltip=tooltip)
        box = NumberBox(STRENGTH, name="strength", value=f"{STRENGTH:g}", tooltip=tooltip)
        box.max_width = 56
        super().__init__(widgets=[slider, box], layout="horizontal", labels=False, label="Strength")
        self.margins = (0, 0, 0, 0)
        self.tooltip = tooltip
        self.box = box
        slider.changed.connect(self._slid)
        box.changed.connect(self._typed)

    def _slid(self, step: int) -> None:
        self.box.value = f"{2 ** (step / _STEPS_PER_DOUBLING):.3g}"

    def _typed(self) -> None:
        try:
            step = round(_STEPS_PER_DOUBLING * math.log2(max(self.box.number or 0, 1e-9)))
        except (ValueError, OverflowError):
            return  # reported when the value is used
        with self.slider.changed.blocked():
            self.slider.value = min(max(step, self.slider.min), self.slider.max)


class _Elider(QObject):
    """Shortens a drop-down's text in the middle. Qt would cut off the end, which names channels."""

    def eventFilter(self, box: Any, event: QEvent | None) -> bool:
        if event is None or event.type() != QEvent.Type.Paint:
            return False
        option, kind = QStyleOptionComboBox(), QStyle.ComplexControl.CC_ComboBox
        box.initStyleOption(option)
        room = box.style().subControlRect(kind, option, QStyle.SubControl.SC_ComboBoxEditField, box)
        option.currentText = box.fontMetrics().elidedText(
            option.currentText, Qt.TextElideMode.ElideMiddle, room.width()
        )
        painter = QStylePainter(box)
        painter.drawComplexControl(kind, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        return True


class Choice(ComboBox):
    """A drop-down list whose longest entry does not widen the dock."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.native.setSizeAdjustPolicy(policy)
        self.native.setMinimumContentsLength(8)


class LayerChoice(Choice):
    """Offers the layers that `layers()` lists, after an entry for none if that has a name."""

    def __init__(
        self, layers: Callable[[], list[Layer]], none: str | None = None, **options: Any
    ) -> None:
        first = [] if none is None else [(none, None)]
        super().__init__(
            choices=lambda _: [*first, *((layer.name, layer) for layer in layers())], **options
        )
        self.native.installEventFilter(_Elider(self.native))

    def reset_choices(self, *_: Any) -> None:
        """Follow the viewer's layers. The chosen one stays chosen, also under a new name."""
        before = self.value
        with self.changed.blocked():
            super().reset_choices()
            if before in self.choices:
                self.value = before
        if self.value is not before:
            self.changed.emit(self.value)
