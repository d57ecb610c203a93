"""Small parts of the widgets: rows, folds, notes and drop-down lists."""

from collections.abc import Callable, Sequence
from typing import TypedDict, Unpack

from magicgui.types import ChoicesType
from magicgui.widgets import ComboBox, Container, Label, PushButton, Widget
from napari.layers import Layer
from napari.settings import get_settings
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtGui import QFont, QFontMetrics
from qtpy.QtWidgets import (
    QComboBox,
    QFrame,
    QLabel,
    QScrollArea,
    QSizePolicy,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
)

_WIDTH = 330


class _Names(TypedDict, total=False):
    name: str
    label: str
    tooltip: str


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


def row(widgets: Sequence[Widget], name: str = "", visible: bool | None = None) -> Container:
    """Put widgets side by side, with no margin around them."""
    box = Container(widgets=widgets, layout="horizontal", labels=False, name=name, visible=visible)
    box.margins = (0, 0, 0, 0)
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

    def holding(self, inside: Widget) -> list[Widget]:
        """Open and close `inside`. Return the heading and it, to be laid out."""
        inside.visible = False
        self.native.toggled.connect(inside.native.setVisible)
        return [self, inside]

    def _point(self, is_open: bool) -> None:
        self.text = ("\u25be " if is_open else "\u25b8 ") + self._title


class Heading(Label):
    """The title of a group of controls."""

    def __init__(self, text: str, tooltip: str) -> None:
        super().__init__(value=text, tooltip=tooltip)
        self.native.setStyleSheet("QLabel { font-weight: bold; padding-top: 4px }")


class Note(Label):
    """Plain text that wraps to the dock's width, and takes no room while it is empty."""

    def __init__(self, tooltip: str, name: str = "") -> None:
        super().__init__(visible=False, tooltip=tooltip, name=name)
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


class Scroller(QScrollArea):
    """Scrolls up and down only, and asks for little enough that two docks fit a laptop."""

    def __init__(self, body: Widget) -> None:
        super().__init__()
        self._body = body
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setWidgetResizable(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(body.native)

    def sizeHint(self) -> QSize:
        """Ask for a narrow dock."""
        return QSize(_WIDTH, 400)

    def minimumSizeHint(self) -> QSize:
        """Keep the width."""
        return QSize(_WIDTH, 60)


class _Elider(QObject):
    """Shortens a drop-down's text in the middle. Qt would cut off the end, which names channels."""

    def eventFilter(self, box: QObject | None, event: QEvent | None) -> bool:
        if not isinstance(box, QComboBox) or event is None or event.type() != QEvent.Type.Paint:
            return False
        option, kind = QStyleOptionComboBox(), QStyle.ComplexControl.CC_ComboBox
        box.initStyleOption(option)
        style = box.style()
        assert style is not None
        room = style.subControlRect(kind, option, QStyle.SubControl.SC_ComboBoxEditField, box)
        option.currentText = box.fontMetrics().elidedText(
            option.currentText, Qt.TextElideMode.ElideMiddle, room.width()
        )
        painter = QStylePainter(box)
        painter.drawComplexControl(kind, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        return True


class Choice(ComboBox):
    """A drop-down list whose longest entry does not widen the dock."""

    def __init__(self, choices: ChoicesType, **options: Unpack[_Names]) -> None:
        super().__init__(choices=choices, **options)
        policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.native.setSizeAdjustPolicy(policy)
        self.native.setMinimumContentsLength(6)
        self.native.installEventFilter(_Elider(self.native))

    def reset_choices(self, *_: object) -> None:
        """List the entries anew. The chosen one stays chosen, also under a new name."""
        before = self.value
        with self.changed.blocked():
            super().reset_choices()
            if before in self.choices:
                self.value = before
        if self.value != before:
            self.changed.emit(self.value)


class LayerChoice(Choice):
    """Offers the layers that `layers()` lists, after an entry for none if that has a name."""

    def __init__(
        self,
        layers: Callable[[], list[Layer]],
        none: str | None = None,
        **options: Unpack[_Names],
    ) -> None:
        first = [] if none is None else [(none, None)]
        super().__init__(
            choices=lambda _: [*first, *((layer.name, layer) for layer in layers())], **options
        )
