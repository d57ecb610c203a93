"""An experiment's plot, in the colours of napari's theme."""

from collections.abc import Callable

from matplotlib.backend_bases import PickEvent
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtGui import QWheelEvent

from ..._api.compare import Levels
from ..._experiment import plots
from ..._experiment.experiment import Experiment


class Canvas(FigureCanvasQTAgg):
    """Calls `picked` with the image of a point that is clicked."""

    def __init__(self, viewer: ViewerModel, picked: Callable[[int], None]) -> None:
        super().__init__(Figure(figsize=(3, 2), dpi=90))
        self._viewer, self._picked = viewer, picked
        self.setFixedHeight(200)
        self.mpl_connect("pick_event", self._pick)

    def plot(self, experiment: Experiment, levels: Levels, column: str, kind: str) -> None:
        """Draw one channel."""
        theme = get_theme(self._viewer.theme)
        self.empty()
        with plots.styled(theme.text.as_hex()):
            plots.draw(self.figure, experiment, levels, column, kind)
        # Working out the margins would double the time that a change takes.
        self.figure.subplots_adjust(left=0.2, right=0.98, top=0.97, bottom=0.27)
        self.setToolTip(plots.caption(kind))

    def empty(self) -> None:
        """Show nothing."""
        for axes in list(self.figure.axes):  # `clear` would first rebuild their ticks
            self.figure.delaxes(axes)
        self.figure.set_facecolor(get_theme(self._viewer.theme).background.as_hex())
        self.draw_idle()

    def draw(self) -> None:
        """Render the figure, which is when its ticks are made."""
        with plots.styled(get_theme(self._viewer.theme).text.as_hex()):
            super().draw()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Let the page scroll."""
        event.ignore()

    def _pick(self, event: PickEvent) -> None:
        self._picked(int(event.artist.entries[event.ind[0]]))  # type: ignore[attr-defined]
