"""The list of an experiment's images, in which the design is edited."""

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ..._experiment.experiment import Experiment
from ..parts.status import WARNING_COLOUR

_COLUMNS = {"name": "Image", "condition": "Condition", "replicate": "Replicate"}
_Role = Qt.ItemDataRole


class _Model(QAbstractTableModel):
    """Reads the entries as they are."""

    edited = Signal(int, str, str)
    experiment: Experiment | None = None

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if self.experiment is None else len(self.experiment.entries)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(_COLUMNS)

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> object:
        assert self.experiment is not None
        entry = self.experiment.entries[index.row()]
        if role in (_Role.DisplayRole, _Role.EditRole):
            text = getattr(entry, list(_COLUMNS)[index.column()])
            return "\u2715 " * bool(entry.absence and not index.column()) + text
        if role == _Role.ForegroundRole and entry.absence:
            return QColor("grey")
        if role == _Role.ForegroundRole and self.experiment.warnings.get(index.row()):
            return None if index.column() else QColor(WARNING_COLOUR)
        return None

    def flags(self, index: QModelIndex) -> Qt.ItemFlag:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsEditable if index.column() else flags

    def setData(self, index: QModelIndex, value: object, role: int = _Role.EditRole) -> bool:
        if value != self.data(index):
            self.edited.emit(index.row(), list(_COLUMNS)[index.column()], str(value))
        return True

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> object:
        is_heading = orientation == Qt.Orientation.Horizontal and role == _Role.DisplayRole
        return list(_COLUMNS.values())[section] if is_heading else None


class ImageList(QTableView):
    """A row for each image.

    Attributes
    ----------
    picked
        Emitted when the selection has changed.
    """

    picked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.cells = _Model()
        self.setModel(self.cells)
        self.setToolTip(
            "Click an image to see what was measured. Type a condition or a replicate to give it "
            "to all that are selected."
        )
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.setWordWrap(False)
        self.setFixedHeight(130)
        columns, lines = self.horizontalHeader(), self.verticalHeader()
        selection = self.selectionModel()
        assert columns is not None
        assert lines is not None
        assert selection is not None
        columns.setDefaultSectionSize(72)
        columns.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        lines.hide()
        lines.setDefaultSectionSize(self.fontMetrics().height() + 6)
        selection.selectionChanged.connect(lambda: self.picked.emit())

    def list_images(self, experiment: Experiment) -> None:
        """Show another experiment."""
        self.cells.beginResetModel()
        self.cells.experiment = experiment
        self.cells.endResetModel()

    def redraw(self) -> None:
        """Show the entries as they are now, and keep the selection."""
        last = self.cells.index(self.cells.rowCount() - 1, len(_COLUMNS) - 1)
        self.cells.dataChanged.emit(self.cells.index(0, 0), last)

    def chosen(self) -> list[int]:
        """List the selected images."""
        return sorted({index.row() for index in self.selectedIndexes()})
