"""The page of results: the plot, the table, and the buttons that group, remove and save rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from magicgui.widgets import Container, Label, LineEdit, PushButton
from napari.components import ViewerModel
from psygnal import Signal

from ..parts.controls import Choice, Note, row
from . import summaries
from .charts import COLOURS, Chart, Courses, Dots, Histograms, Words
from .plots import Plot
from .rows import BY_FOLDER, BY_HAND, BY_NAME, Measurement, Rows
from .table import Table, in_words

_KINDS = {
    "rose": "Rose of selected rows",
    "histogram": "Histogram of selected rows",
    "group rose": "Rose per group",
    "group histogram": "Histogram per group",
    "order": "Order per group",
    "time": "Order over time",
}
_RULES = {BY_HAND: "No groups", BY_FOLDER: "By folder", BY_NAME: "By name"}


class Results(Container):
    """Shows every measurement so far.

    Attributes
    ----------
    selected
        Emitted when other rows are selected, with whether the user did that.
    """

    selected = Signal(bool)

    def __init__(self, viewer: ViewerModel) -> None:
        self.rows = Rows()
        self.plot, self.view = Plot(viewer), Table(self.rows)
        self.kind = Choice(
            [(label, name) for name, label in _KINDS.items()],
            tooltip="Plots of rows show those that are selected. The others show all groups, or "
            "those in which you select rows, if these are several.",
        )
        self.channel = Choice(self._channels, tooltip="The channel that plots per group show.")
        self.details = Note(tooltip="The rest of the selected row. The saved table has it all.")
        self.group_by = Choice(
            [(label, rule) for rule, label in _RULES.items()],
            tooltip="Group the images by the folder that they are in, or by their names without "
            "the number at the end. Groups that you type go before these.",
        )
        self.group = LineEdit(tooltip="Type a group for the selected rows, and press Enter.")
        self.group.native.setPlaceholderText("or type a group")
        self.remove_button = PushButton(text="Remove", tooltip="Remove the selected rows.")
        self.save_table = PushButton(
            text="Table\u2026", tooltip="Save all rows and columns as CSV."
        )
        self.save_histogram = PushButton(
            text="Histograms\u2026", tooltip="Save every row's histogram, unsmoothed, as CSV."
        )
        self.save_plot = PushButton(
            text="Plot\u2026", tooltip="Save the plot as PNG or SVG, or its numbers as CSV."
        )
        parts = [
            row([self.kind, self.channel]),
            self.details,
            row([self.group_by, self.group, self.remove_button]),
            row([Label(value="Save"), self.save_table, self.save_histogram, self.save_plot]),
        ]
        super().__init__(widgets=parts, labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().insertWidget(1, self.plot)
        self.native.layout().insertWidget(2, self.view, 1)
        parts[0].native.layout().setStretch(0, 3)
        parts[0].native.layout().setStretch(1, 2)
        self._picked = False
        self._guessed = [self.kind, self.group_by]

        self.view.picked.connect(lambda: self._show_selection(picked=True))
        self.view.cells.grouped.connect(lambda at, name: self.set_group([at], name))
        self.kind.changed.connect(lambda: self._chose(self.kind))
        self.group_by.changed.connect(lambda: self._chose(self.group_by))
        self.channel.changed.connect(self._draw)
        self.group.native.returnPressed.connect(self._typed_group)
        self.remove_button.changed.connect(self._remove)
        self.refresh([])

    @property
    def table(self) -> pd.DataFrame:
        """Every row, with its image, channel, region and group."""
        return self.rows.table

    @property
    def histogram(self) -> pd.DataFrame:
        """Every row's histogram."""
        return self.rows.histogram

    def add(self, measurements: Sequence[Measurement]) -> None:
        """Add rows, and select them."""
        for each in measurements:
            self.rows.add(each)
        self.refresh(sorted(at for each in measurements for at in self.rows.rows_of(each)))

    def select(self, rows: Sequence[int]) -> None:
        """Select rows of `table`."""
        self.view.choose(rows)
        self._show_selection(picked=False)

    def set_group(self, rows: Sequence[int], name: str) -> None:
        """Put rows of `table` in a group."""
        self.rows.set_group(rows, name)
        self.refresh(self.view.chosen())

    def refresh(self, selection: Sequence[int]) -> None:
        """Show the rows as they are now, with these selected."""
        self._guess(self.group_by, self.rows.likely_rule())
        self.rows.rule = self.group_by.value
        self.rows.refresh()
        self._guess(self.kind, "order" if len({*self.table["group"]} - {""}) > 1 else "rose")
        self.view.reload()
        with self.channel.changed.blocked():
            self.channel.reset_choices()
        for button in (self.save_table, self.save_histogram, self.save_plot):
            button.enabled = len(self.table) > 0
        self.select(selection)

    def _guess(self, choice: Choice, value: str) -> None:
        if any(choice is each for each in self._guessed):
            with choice.changed.blocked():
                choice.value = value

    def _chose(self, choice: Choice) -> None:
        """Leave a list alone once the user has chosen from it."""
        self._guessed = [each for each in self._guessed if each is not choice]
        if choice is self.kind:
            self._draw()
        else:
            self.refresh(self.view.chosen())

    def _channels(self, _: object) -> list[tuple[str, str | None]]:
        names = dict.fromkeys(each.origin.channel for each in self.rows.measurements)
        return [("All channels", None), *((name, name) for name in names if name)]

    def _typed_group(self) -> None:
        self.set_group(self.view.chosen(), self.group.value)
        self.group.value = ""

    def _remove(self) -> None:
        self.rows.remove(self.view.chosen())
        self.refresh([])

    def _show_selection(self, picked: bool) -> None:
        chosen, self._picked = self.view.chosen(), picked
        self.details.say(in_words(self.rows, chosen[0]) if len(chosen) == 1 else "")
        self.group.enabled = self.remove_button.enabled = bool(chosen)
        self._draw()
        self.selected.emit(picked)

    def _draw(self) -> None:
        by_rows = self.kind.value in ("rose", "histogram")
        self.channel.visible = not by_rows and len(self.channel.choices) > 2
        self.plot.chart = self._chart(self.kind.value, self.view.chosen() if by_rows else None)
        self.plot.update()

    def _chart(self, kind: str, chosen: list[int] | None) -> Chart:
        if not len(self.table):
            return Words("Press Run to measure the image.")
        if chosen is not None:
            curves = summaries.row_curves(self.rows, chosen[: len(COLOURS)])
            chart = Histograms(curves, kind == "rose", len(chosen) - len(curves))
            return chart if chosen else Words("Select rows in the table to see their directions.")
        compared = self._compared()
        if kind == "time":
            means = summaries.courses(self.rows, compared)
            return Courses(means) if len(means) else Words("No row is from a time-lapse.")
        if kind == "order":
            values = summaries.orders(self.rows, compared)
            return Dots(values) if len(values) else Words("No row has an order.")
        curves = summaries.group_curves(self.rows, compared)
        return Histograms(curves, "rose" in kind) if curves else Words("No row is of this channel.")

    def _compared(self) -> list[int]:
        table = self.table
        groups = {*table["group"].iloc[self.view.chosen()]} if self._picked else set()
        shown = table["group"].isin(groups) | (len(groups) < 2)
        if self.channel.value is not None:
            shown &= table["channel"] == self.channel.value
        return np.flatnonzero(shown).tolist()
