"""The measurements: a narrow table, the rest of its selected row in words, and the plot."""

import math
from typing import Any

import numpy as np
import pandas as pd
from magicgui.widgets import Container, Label, PushButton
from napari.components import ViewerModel
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QHBoxLayout, QHeaderView, QTableView

from .controls import Choice, Note, row
from .plots import COLOURS, Curve, Plot

_MEANINGS = {
    "region": "The place along each slider, and the label or the shape's number.",
    "angle": "The dominant direction; empty where none stands out from noise.",
    "elevation": "How far the dominant axis rises out of the plane.",
    "order": "0 for every direction alike, 1 for perfectly aligned.",
    "spread": "The circular standard deviation of the directions.",
}
_IN_WORDS = ("spread", "coherence", "coherency", "fibre", "sheet", "area", "volume")
_MOST_ROWS_IN_SIGHT = 4


def _formatted(name: str, value: float) -> str:
    if math.isnan(value):
        return ""
    if name in ("area", "volume"):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return f"{value:.1f}\u00b0" if name in ("angle", "elevation", "spread") else f"{value:.2f}"


class _Model(QAbstractTableModel):
    """Formats only the cells in sight, since a film with many labels has very many rows."""

    def __init__(self, table: pd.DataFrame) -> None:
        super().__init__()
        self.table = table
        self.keys = list(table.columns[: table.columns.get_loc("label")])
        last = ("elevation", "order") if "elevation" in table else ("order", "spread")
        self.columns = ("region", "angle", *last)

    def region(self, at: int) -> str:
        # Unnamed axes have long column names, such as "axis0", which would not fit.
        parts = [f"{key if len(key) == 1 else ''}{self.table[key].iat[at]}" for key in self.keys]
        label = self.table["label"].iat[at]
        return " ".join([*parts, f"#{label}"] if label else parts) or "all"

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.table)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        name, at = self.columns[index.column()], index.row()
        if role in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return (
                self.region(at) if name == "region" else _formatted(name, self.table[name].iat[at])
            )
        return Qt.AlignmentFlag.AlignCenter if role == Qt.ItemDataRole.TextAlignmentRole else None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> object:
        if orientation != Qt.Orientation.Horizontal:
            return None
        name = self.columns[section]
        texts = {
            Qt.ItemDataRole.DisplayRole: name.title(),
            Qt.ItemDataRole.ToolTipRole: _MEANINGS[name],
        }
        return texts.get(role)  # type: ignore[call-overload]


def _table_view() -> Any:
    """Make a table of tight rows that never scrolls sideways."""
    view = QTableView()
    view.setToolTip("Select rows to compare their histograms.")
    view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    columns, rows = view.horizontalHeader(), view.verticalHeader()
    assert columns is not None
    assert rows is not None
    columns.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    rows.hide()
    rows.setDefaultSectionSize(view.fontMetrics().height() + 6)
    return view


class Results(Container):
    """Shows one table and its histogram."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.plot = Plot(viewer)
        self.view = _table_view()
        self.details = Note(tooltip="The rest of the selected row. The saved table has it all.")
        self.style = Choice(
            choices=[("Rose", True), ("Line", False)], tooltip="How to draw the histogram."
        )
        self.style.native.setMinimumContentsLength(1)
        self.save_table = PushButton(
            text="Table\u2026", tooltip="Save every row and column as CSV."
        )
        self.save_histogram = PushButton(
            text="Histogram\u2026", tooltip="Save the histograms as CSV."
        )
        self.save_plot = PushButton(text="Plot\u2026", tooltip="Save the plot as PNG or SVG.")
        buttons = row([Label(value="Save"), self.save_table, self.save_histogram, self.save_plot])
        super().__init__(widgets=[self.style, self.details, buttons], labels=False, visible=False)
        self.margins = (0, 0, 0, 0)
        corner = QHBoxLayout(self.plot)  # a rose leaves its corners free
        corner.setContentsMargins(0, 0, 0, 0)
        corner.addWidget(
            self.style.native, 0, Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignRight
        )
        self.native.layout().insertWidget(0, self.plot)
        self.native.layout().insertWidget(1, self.view)
        self.table = self.histogram = pd.DataFrame()
        self._unit = ""
        self.style.changed.connect(self._restyle)

    def present(self, table: pd.DataFrame, histogram: pd.DataFrame, unit: str) -> None:
        """Show new measurements, whose lengths are in `unit`."""
        self.table, self.histogram, self._unit = table, histogram, unit
        self._model = _Model(table)
        self.view.setModel(self._model)
        self.view.selectionModel().selectionChanged.connect(self._selected)
        rows = (
            min(len(table), _MOST_ROWS_IN_SIGHT) * self.view.verticalHeader().defaultSectionSize()
        )
        self.view.setFixedHeight(self.view.horizontalHeader().sizeHint().height() + rows + 4)
        self.visible = True
        self._selected()

    def select_plane(self, place: list[int]) -> None:
        """Select the regions at these indices along the image's sliders."""
        keys = self.table[self._model.keys].to_numpy()
        found = np.flatnonzero((keys == place).all(axis=1))[: len(COLOURS)].tolist()
        if found:
            span = QItemSelection(self._model.index(found[0], 0), self._model.index(found[-1], 0))
            flags = QItemSelectionModel.SelectionFlag
            self.view.selectionModel().select(span, flags.ClearAndSelect | flags.Rows)
            self.view.scrollTo(span.indexes()[0])

    def _selected(self) -> None:
        spans = self.view.selectionModel().selection()
        rows = sorted(at for span in spans for at in range(span.top(), span.bottom() + 1))
        bins = len(self.histogram) // max(len(self.table), 1)
        parts = {at: self.histogram[at * bins : (at + 1) * bins] for at in rows[: len(COLOURS)]}
        self.plot.curves = [
            Curve(self._model.region(at), part["angle"].to_numpy(), part["fraction"].to_numpy())
            for at, part in parts.items()
        ]
        self.plot.update()
        self.details.say(self._in_words(rows[0]) if len(rows) == 1 else "")

    def _in_words(self, at: int) -> str:
        names = [n for n in _IN_WORDS if n in self.table and n not in self._model.columns]
        parts = [
            f"{name}\u00a0{_formatted(name, self.table[name].iat[at]) or 'none'}" for name in names
        ]
        power = "\u00b3" if "volume" in names else "\u00b2"
        text = f"{', '.join(parts)}\u00a0{self._unit}{power}"
        return text[0].upper() + text[1:]

    def _restyle(self, rose: bool) -> None:
        self.plot.rose = rose
        self.plot.update()
