"""The plot and the legend of angles, painted in the colours of napari's theme."""

from pathlib import Path

from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtCore import QPointF, QRectF
from qtpy.QtGui import QColor, QImage, QLinearGradient, QPainter, QPen
from qtpy.QtSvg import QSvgGenerator
from qtpy.QtWidgets import QSizePolicy, QWidget

from ..._layers.colours import hue_of
from ..._runs.tables import write_csv
from .charts import TICKS, Chart, Words, degrees, polar, write

_PICTURE = (400, 300)
_PICTURE_ZOOM = 4


class _Canvas(QWidget):
    """Something painted in the theme's text colour."""

    def __init__(self, viewer: ViewerModel, height: int, tooltip: str) -> None:
        super().__init__()
        self._viewer = viewer
        self.setFixedHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setToolTip(tooltip)

    def paintEvent(self, _: object) -> None:
        ink = QColor(*get_theme(self._viewer.theme).text.as_rgb_tuple()[:3])
        self._paint(QPainter(self), QRectF(self.rect()), ink)

    def _paint(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        font = self.font()
        font.setPixelSize(11)
        painter.setFont(font)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(ink)
        self.draw(painter, box, ink)
        painter.end()

    def draw(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        raise NotImplementedError


class Legend(_Canvas):
    """The colour of each angle, with a stroke that runs that way."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer, 34, "The colour in which the layers show each angle.")

    def draw(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        """Paint a bar from -90 to 90 degrees."""
        bar = QRectF(24, 2, box.width() - 48, 12)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        for angle in range(-90, 91, 30):
            gradient.setColorAt((angle + 90) / 180, QColor.fromHsvF(hue_of(angle) % 1, 1, 1))
        painter.fillRect(bar, gradient)
        painter.setPen(QPen(ink, 1.5))
        for angle in TICKS:
            x = bar.left() + bar.width() * (angle + 90) / 180
            half = polar(angle, 6)
            painter.drawLine(QPointF(x - 15, 25) - half, QPointF(x - 15, 25) + half)
            write(painter, QPointF(x + 7, 25), degrees(angle))


class Plot(_Canvas):
    """Shows a chart, and saves it."""

    def __init__(self, viewer: ViewerModel) -> None:
        tooltip = (
            "Histograms are smoothed over 3 degrees. In a plot per group, a dot is a row, and the "
            "cross is the mean and the standard deviation of the n dishes, or else images."
        )
        super().__init__(viewer, 184, tooltip)
        self.chart: Chart = Words("")

    def save(self, path: Path) -> None:
        """Write the plot black on white, as SVG or a picture; or its numbers, as CSV."""
        box, numbers = QRectF(0, 0, *_PICTURE), self.chart.numbers()
        if path.suffix.lower() == ".csv":
            write_csv(numbers, path)
        elif path.suffix.lower() == ".svg":
            path.touch()  # Qt would fail in silence
            drawing = QSvgGenerator()
            drawing.setFileName(str(path))
            drawing.setSize(box.size().toSize())
            drawing.setViewBox(box)
            self._paint(QPainter(drawing), box, QColor("black"))
        else:
            image = QImage(box.size().toSize() * _PICTURE_ZOOM, QImage.Format.Format_RGB32)
            image.setDevicePixelRatio(_PICTURE_ZOOM)
            image.fill(QColor("white"))
            self._paint(QPainter(image), box, QColor("black"))
            if not image.save(str(path)):
                remedy = "name a .png, .svg or .csv in an existing folder"
                raise OSError(f"{path} cannot be written; {remedy}.")

    def draw(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        """Paint the chart."""
        self.chart.draw(painter, box, ink)
