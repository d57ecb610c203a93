"""The orientation histogram and the angle legend, painted in the colours of napari's theme."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QLinearGradient, QPainter, QPen, QPolygonF
from qtpy.QtSvg import QSvgGenerator
from qtpy.QtWidgets import QSizePolicy, QWidget

from .._layers.colours import hue_of

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#3a9ad9", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#a89c1c")
_TICKS = (-90, -45, 0, 45, 90)
_PICTURE = (400, 300)
_PICTURE_ZOOM = 4


@dataclass(frozen=True)
class Curve:
    """One region's histogram: the share of its weight in each bin, by the bin's angle."""

    name: str
    angles: np.ndarray
    fractions: np.ndarray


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
        super().__init__(viewer, 34, "The colours of the angle layer and the colour survey.")

    def draw(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        """Paint a bar from -90 to 90 degrees."""
        bar = QRectF(24, 2, box.width() - 48, 12)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        for angle in range(-90, 91, 30):
            gradient.setColorAt((angle + 90) / 180, QColor.fromHsvF(hue_of(angle) % 1, 1, 1))
        painter.fillRect(bar, gradient)
        painter.setPen(QPen(ink, 1.5))
        for angle in _TICKS:
            x = bar.left() + bar.width() * (angle + 90) / 180
            half = _polar(angle, 6)
            painter.drawLine(QPointF(x - 15, 25) - half, QPointF(x - 15, 25) + half)
            _write(painter, QPointF(x + 7, 25), _degrees(angle))


class Plot(_Canvas):
    """Histograms of direction, as a rose or as lines."""

    def __init__(self, viewer: ViewerModel) -> None:
        tooltip = "The share of signal in each direction, for the rows selected in the table."
        super().__init__(viewer, 190, tooltip)
        self.curves: Sequence[Curve] = ()
        self.rose = True

    def save(self, path: Path) -> None:
        """Write the plot, black on white, as SVG or as a picture of the type that `path` names."""
        box = QRectF(0, 0, *_PICTURE)
        if path.suffix.lower() == ".svg":
            path.touch()  # Qt would fail in silence
            drawing = QSvgGenerator()
            drawing.setFileName(str(path))
            drawing.setViewBox(box)
            self._paint(QPainter(drawing), box, QColor("black"))
            return
        image = QImage(box.size().toSize() * _PICTURE_ZOOM, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_PICTURE_ZOOM)
        image.fill(QColor("white"))
        self._paint(QPainter(image), box, QColor("black"))
        if not image.save(str(path)):
            raise OSError(f"{path} cannot be written; name a .png or .svg in an existing folder.")

    def draw(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        """Paint the curves over their grid, and name them if there are several."""
        peak = max((curve.fractions.max() for curve in self.curves), default=0)
        if peak == 0:
            _write(painter, box.center(), "No direction stands out from the noise.")
            return
        faint = QColor(ink)
        faint.setAlpha(60)
        grid = self._rose if self.rose else self._lines
        outlines = grid(painter, box, _round_up(peak), faint)
        for place, (curve, outline) in enumerate(zip(self.curves, outlines, strict=True)):
            colour = QColor(COLOURS[place])
            painter.setPen(QPen(colour, 1.3))
            if len(self.curves) > 1:
                painter.drawText(
                    QPointF(4 if self.rose else 50, 14 + 30 * (not self.rose) + 13 * place),
                    curve.name,
                )
            colour.setAlpha(110 // len(self.curves))
            painter.setBrush(colour)
            painter.drawPolygon(QPolygonF(outline))

    def _rose(
        self, painter: QPainter, box: QRectF, top: float, faint: QColor
    ) -> list[list[QPointF]]:
        centre, radius = box.center(), min(box.width(), box.height()) / 2 - 16
        for angle in _TICKS:
            _write(
                painter, centre + _polar(angle, radius + 9 + 7 * (abs(angle) < 90)), _degrees(angle)
            )
        painter.drawText(box.bottomLeft() + QPointF(2, -4), f"Outer ring: {100 * top:g} %")
        painter.setPen(faint)
        for ring in (radius / 2, radius):
            painter.drawEllipse(centre, ring, ring)
        for angle in _TICKS[1:]:
            painter.drawLine(centre - _polar(angle, radius), centre + _polar(angle, radius))
        outlines = []
        for curve in self.curves:
            half_bin = 90 / len(curve.angles)
            outlines.append(
                [
                    centre + _polar(angle + turn + side, radius * fraction / top)
                    for turn in (0, 180)
                    for angle, fraction in zip(curve.angles, curve.fractions, strict=True)
                    for side in (-half_bin, half_bin)
                ]
            )
        return outlines

    def _lines(
        self, painter: QPainter, box: QRectF, top: float, faint: QColor
    ) -> list[list[QPointF]]:
        frame = box.adjusted(44, 30, -14, -20)

        def at(angle: float, fraction: float) -> QPointF:
            across = frame.width() * (angle + 90) / 180
            return frame.bottomLeft() + QPointF(across, -frame.height() * fraction / top)

        levels = (0, top / 2, top)
        for angle in _TICKS:
            _write(painter, at(angle, 0) + QPointF(0, 11), _degrees(angle))
        for level in levels:
            _write(painter, at(-90, level) - QPointF(23, 0), f"{100 * level:g} %")
        painter.setPen(faint)
        for angle in _TICKS:
            painter.drawLine(at(angle, 0), at(angle, top))
        for level in levels:
            painter.drawLine(at(-90, level), at(90, level))
        # The last bin is centred on 90 degrees, which is also -90.
        return [
            [at(-90, 0), at(-90, c.fractions[-1]), *map(at, c.angles, c.fractions), at(90, 0)]
            for c in self.curves
        ]


def _polar(angle: float, radius: float) -> QPointF:
    return QPointF(math.cos(math.radians(angle)), -math.sin(math.radians(angle))) * float(radius)


def _degrees(angle: int) -> str:
    return f"{angle}\u00b0".replace("-", "\u2212")


def _write(painter: QPainter, centre: QPointF, text: str) -> None:
    box = QRectF(centre.x() - 150, centre.y() - 10, 300, 20)
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def _round_up(value: float) -> float:
    decade = 10 ** math.floor(math.log10(value))
    return decade * next(step for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * decade >= value)
