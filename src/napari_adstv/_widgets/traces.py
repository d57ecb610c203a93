"""The page of single fibres: a row for each, which leads to its line on the image."""

from pathlib import Path

import numpy as np
import pandas as pd
from magicgui.widgets import ComboBox, PushButton
from napari.components import ViewerModel
from napari.layers import Vectors
from napari.utils.events import Event
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt, QTimer
from qtpy.QtWidgets import QAbstractItemView, QTableView

from .._io.units import symbol
from .._layers.results.traces import colour, highlight
from .._runs.traces import Traces
from .frame.image_controls import PREVIEW_KEY
from .parts.controls import Note, column

_Role = Qt.ItemDataRole
_FIRST = ("fibre", "length", "straightness", "width")  # what a narrow dock has room for


class _Model(QAbstractTableModel):
    """Formats only the cells in sight."""

    def __init__(self) -> None:
        super().__init__()
        self.table = pd.DataFrame()

    def show(self, table: pd.DataFrame) -> None:
        self.beginResetModel()
        self.table = table
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.table)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return self.table.shape[1]

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> object:
        if role != _Role.DisplayRole:
            return None
        value = self.table.iat[index.row(), index.column()]
        if isinstance(value, np.bool_):
            return "yes" if value else "no"
        if isinstance(value, np.integer):
            return str(value)
        return "" if np.isnan(value) else f"{value:.0f}" if value >= 1000 else f"{value:.3g}"

    def headerData(self, at: int, side: Qt.Orientation, role: int = _Role.DisplayRole) -> object:
        is_name = role == _Role.DisplayRole and side == Qt.Orientation.Horizontal
        return self.table.columns[at] if is_name else None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < self.table.shape[1]:
            rising = order == Qt.SortOrder.AscendingOrder
            self.show(self.table.sort_values(self.table.columns[column], ascending=rising))


class TracesPage:
    """Lists the fibres of the layer of traces that was last added or selected.

    Attributes
    ----------
    lines, chosen
        That layer, and the one that highlights the chosen rows; None while there is none.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._model = viewer, _Model()
        self.lines: Vectors | None = None
        self.chosen: Vectors | None = None
        self.note = Note(tooltip="Select another layer of traces to list its fibres.")
        self.scale = Note(tooltip="The values at the two ends of the colours.")
        self.colour_by = ComboBox(
            choices=lambda _: list(self._model.table) or ["fibre"],
            label="Colour by",
            tooltip="The column that gives each line its colour.",
        )
        self.save_button = PushButton(
            text="Save fibres\u2026", tooltip="As a table, for ImageJ's ROI Manager, or as SWC."
        )
        self.view = view = QTableView()
        view.setModel(self._model)
        view.setToolTip("Choose a row to see its fibre. Click a heading to sort by it.")
        view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        view.setSortingEnabled(True)
        rows, selection = view.verticalHeader(), view.selectionModel()
        assert rows is not None
        assert selection is not None
        rows.hide()
        self.page = column(
            [self.note, column([self.colour_by]), self.scale, self.save_button], labels=False
        )
        self.page.native.layout().insertWidget(3, view, 1)
        selection.selectionChanged.connect(self._highlight)
        self._model.modelReset.connect(self.unmark)
        self.colour_by.changed.connect(self._colour)
        viewer.layers.selection.events.active.connect(self._follow)
        viewer.layers.events.inserted.connect(self._follow)
        viewer.layers.events.removed.connect(self._removed)
        self.show(None)

    @property
    def traces(self) -> Traces:
        """Those that are listed."""
        assert self.lines is not None
        return self.lines.metadata["traces"]

    def show(self, lines: Vectors | None) -> None:
        """List the fibres of a layer, or none."""
        self.lines = lines
        table = pd.DataFrame() if lines is None else self.traces.table
        self._model.show(table[sorted(table, key=lambda name: name not in _FIRST)])
        self.view.resizeColumnsToContents()
        with self.colour_by.changed.blocked():
            self.colour_by.reset_choices()
        self.save_button.enabled = self.colour_by.enabled = lines is not None
        if lines is None:
            self.note.say("Tick Trace single fibres, and press Run.")
        else:
            self.note.say(
                f"{lines.name}: {len(table):,} fibres and {len(self.traces.branch_points):,} "
                f"branch points. Sizes are in {symbol(lines.units[-1]) or 'px'}."
            )
        self._colour()

    def save(self, path: Path) -> None:
        """Write the fibres. SWC gets those of the frame and channel that the sliders show."""
        assert self.lines is not None
        tracing, position = self.traces._tracing, {}
        if path.suffix.lower() == ".swc":
            layout, pixel = tracing.layout, self.lines.world_to_data(self._viewer.dims.point)
            axes = sorted([*layout.outer, *layout.space])
            places = (round(pixel[axes.index(axis)]) for axis in layout.outer)
            position = dict(zip(tracing.index, places, strict=True))
        self.traces.save(path, **position)

    def unmark(self) -> None:
        """Take the highlight away."""
        chosen, layers, self.chosen = self.chosen, self._viewer.layers, None
        if chosen is not None:
            chosen.visible = False
            # Deferred, because napari may be in the middle of removing several layers.
            QTimer.singleShot(0, lambda: layers.remove(chosen) if chosen in layers else None)

    def _follow(self, event: Event) -> None:
        layer = event.value
        if isinstance(layer, Vectors) and "traces" in layer.metadata and layer != self.lines:
            self.show(layer)

    def _removed(self, event: Event) -> None:
        if event.value == self.lines:
            self.show(None)

    def _colour(self) -> None:
        name = self.colour_by.value
        limits = None if self.lines is None else colour(self.lines, name)
        is_scale = limits is not None and name not in ("angle", "elevation")
        self.scale.say(
            "Purple is {:.4g}, and yellow is {:.4g}.".format(*limits or ()) if is_scale else ""
        )

    def _highlight(self) -> None:
        self.unmark()
        selection, viewer = self.view.selectionModel(), self._viewer
        assert selection is not None
        if self.lines is None or not (rows := [each.row() for each in selection.selectedRows()]):
            return
        self.chosen = chosen = highlight(self.lines, self._model.table["fibre"].to_numpy()[rows])
        chosen.metadata[PREVIEW_KEY] = True
        selected = list(viewer.layers.selection)
        viewer.layers.append(chosen)
        viewer.layers.selection = selected
        middle = np.array(viewer.dims.point)
        middle[-chosen.ndim :] = chosen.data_to_world(chosen.data[len(chosen.data) // 2, 0])
        viewer.dims.point = tuple(middle)
        viewer.scene.camera.center = tuple(middle[list(viewer.dims.displayed)])
