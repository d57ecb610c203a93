"""The rows on screen: a narrow table, and the rest of one row in words."""

import math
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QItemSelectionRange,
    QModelIndex,
    QSize,
    Qt,
    Signal,
)
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from .rows import Rows

_COLUMNS = {
    "image": "The image; and its channel, its plane, and the number of the region.",
    "group": "The condition that the row belongs to. Double-click to change it.",
    "angle": "The dominant direction; empty where none stands out from noise.",
    "order": "Alignment: 0 for every direction alike, 1 for perfectly aligned.",
}
# What a row also holds, with its unit. {0} stands for the unit of length.
_IN_WORDS = {
    "order_chance": "",
    "elevation": "\u00b0",
    "spread": "\u00b0",
    "length": "\u00a0{0}",
    "density": "\u00a0per\u00a0{0}",
    "width": "\u00a0{0}",
    "width_median": "\u00a0{0}",
    "fibres": "",
    "median_length": "\u00a0{0}",
    "median_straightness": "",
    "branch_points": "",
    "porosity": "",
    "pore_diameter": "\u00a0{0}",
    "cell_angle": "\u00b0",
    "angle_to_cell": "\u00b0",
    "boundary_angle": "\u00b0",
    "parallel": "",
    "perpendicular": "",
    "coherence": "",
    "fibre": "",
    "sheet": "",
    "area": "\u00a0{0}\u00b2",
    "volume": "\u00a0{0}\u00b3",
}
_LEAST_HEIGHT = 62  # pixels: the heading and a row
_Role = Qt.ItemDataRole


def _formatted(value: float, unit: str = "") -> str:
    if math.isnan(value):
        return ""
    if unit in ("", "\u00b0"):
        return f"{value:.1f}{unit}" if unit else f"{value:.2f}"
    return (f"{value:,.0f}" if value >= 1000 else f"{value:.4g}") + unit


def in_words(rows: Rows, row: int) -> str:
    """Give the numbers of a row that the table has no room for."""
    measurement, at = rows.locate(row)
    values = measurement.table.iloc[at]
    parts = [
        f"{name.replace('_', ' ')}\u00a0{text}"
        for name, unit in _IN_WORDS.items()
        if name in values
        and (text := _formatted(values[name], unit.format(measurement.origin.unit)))
    ]
    peaks = [
        f"{values[f'peak{n}_angle']:.0f}\u00b0\u00a0({values[f'peak{n}_share']:.0%})"
        for n in (1, 2, 3)
        if not math.isnan(values.get(f"peak{n}_angle", math.nan))
    ]
    if peaks:
        parts.append(f"peak{'s' * (len(peaks) > 1)} at {' and '.join(peaks)}")
    return f"{', '.join(filter(None, rows.describe(row)))}: {', '.join(parts)}" + (
        f". {measurement.warnings}" if measurement.warnings else ""
    )


class _Model(QAbstractTableModel):
    """Formats only the cells in sight, since a film with many labels has very many rows."""

    grouped = Signal(int, str)

    def __init__(self, rows: Rows) -> None:
        super().__init__()
        self._rows = rows

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._rows.table)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(_COLUMNS)

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> object:
        name, at = list(_COLUMNS)[index.column()], index.row()
        if role == _Role.TextAlignmentRole and name != "image":
            return Qt.AlignmentFlag.AlignCenter
        if role not in (_Role.DisplayRole, _Role.ToolTipRole, _Role.EditRole):
            return None
        if name == "image":
            more = ("region", "measure", "path") if role == _Role.ToolTipRole else ()
            lines = (*self._rows.describe(at), *(self._rows.table[key].iat[at] for key in more))
            return "\n".join(filter(None, lines))
        value = self._rows.table[name].iat[at]
        return value if name == "group" else _formatted(value, "\u00b0" * (name == "angle"))

    def flags(self, index: QModelIndex) -> Qt.ItemFlag:
        editable = list(_COLUMNS)[index.column()] == "group"
        return (
            super().flags(index) | Qt.ItemFlag.ItemIsEditable if editable else super().flags(index)
        )

    def setData(self, index: QModelIndex, value: object, role: int = _Role.EditRole) -> bool:
        self.grouped.emit(index.row(), str(value))
        return True

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> object:
        name = list(_COLUMNS)[section] if orientation == Qt.Orientation.Horizontal else None
        if name is None or role not in (_Role.DisplayRole, _Role.ToolTipRole):
            return None
        return name.title() if role == _Role.DisplayRole else _COLUMNS[name]


class Table(QTableView):
    """A table of tight rows that never scrolls sideways.

    Attributes
    ----------
    picked
        Emitted when the user, not the program, has changed the selection.
    """

    picked = Signal()

    def __init__(self, rows: Rows) -> None:
        super().__init__()
        self.cells = _Model(rows)
        self._quiet = False
        self.setModel(self.cells)
        self.setToolTip("Select rows to compare, group or remove them.")
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setWordWrap(False)
        self.setMinimumHeight(_LEAST_HEIGHT)
        columns, lines, selection = (
            self.horizontalHeader(),
            self.verticalHeader(),
            self.selectionModel(),
        )
        assert columns is not None
        assert lines is not None
        assert selection is not None
        self._selection = selection
        columns.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for column, width in enumerate((70, 56, 50), 1):
            columns.resizeSection(column, width)
        lines.hide()
        lines.setDefaultSectionSize(2 * self.fontMetrics().height() + 6)
        selection.selectionChanged.connect(lambda: self._quiet or self.picked.emit())

    def sizeHint(self) -> QSize:
        """Take only the room that is left, so that the buttons beneath stay in sight."""
        return QSize(super().sizeHint().width(), _LEAST_HEIGHT)

    def chosen(self) -> list[int]:
        """List the selected rows."""
        spans = cast(Iterable[QItemSelectionRange], self._selection.selection())
        return sorted({at for span in spans for at in range(span.top(), span.bottom() + 1)})

    def reload(self) -> None:
        """Show the rows as they are now, with none selected."""
        self.cells.beginResetModel()
        self.cells.endResetModel()

    def choose(self, rows: Sequence[int]) -> None:
        """Select these rows, which are in order."""
        selection, flags = QItemSelection(), QItemSelectionModel.SelectionFlag
        for run in np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1) if len(rows) else ():
            selection.select(self.cells.index(run[0], 0), self.cells.index(run[-1], 0))
        self._quiet = True
        self._selection.select(selection, flags.ClearAndSelect | flags.Rows)
        self._quiet = False
        if len(rows):
            self.scrollTo(self.cells.index(rows[0], 0))
