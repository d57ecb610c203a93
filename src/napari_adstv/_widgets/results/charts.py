"""Painting histograms of direction, and `order` by group and over time."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF

from ..._io.writers.ome_xml import as_xml_text
from .summaries import PER, Curve, group_means

# Okabe and Ito's colours, which stay apart under colour blindness, and two more.
COLOURS = ("#3a9ad9", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#a89c1c", "#8a6fdf", "#8c8c8c")
TICKS = (-90, -45, 0, 45, 90)
_LINE = 14  # pixels from one line of text to the next
_MOST_DOTS = 400  # of one group; more would be slow to paint, and one blot
_ORDER = "Alignment (order)"

Place = Callable[[float, float], QPointF]


class Chart(Protocol):
    """Something to show in the plot."""

    def draw(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        """Paint it within `box`."""

    def numbers(self) -> pd.DataFrame:
        """Return what is painted, as a table."""


@dataclass(frozen=True)
class Words:
    """Says why there is nothing to show."""

    text: str

    def draw(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        """Write the text."""
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.text)

    def numbers(self) -> pd.DataFrame:
        """Refuse."""
        raise ValueError(f"The plot is empty. {self.text}")


@dataclass(frozen=True)
class Histograms:
    """Histograms of direction, as a rose or as lines. `more` counts those that are left out."""

    curves: Sequence[Curve]
    rose: bool
    more: int = 0

    def numbers(self) -> pd.DataFrame:
        """Return the smoothed curves."""
        column = f"fraction_per_{PER}_degrees"
        return pd.concat(
            pd.DataFrame({"name": c.name, "angle": c.angles, column: c.fractions})
            for c in self.curves
        )

    def draw(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        """Paint the curves over their grid."""
        curves = self.curves[: len(COLOURS)]
        box = _key(painter, box, ink, [curve.name for curve in self.curves], self.more)
        peak = max(curve.fractions.max() for curve in curves)
        if peak <= 0:
            Words("No direction stands out from the noise.").draw(painter, box, ink)
            return
        place = (_rose if self.rose else _lines)(painter, box, ink, _round_up(peak))
        for curve, name in zip(curves, COLOURS, strict=False):
            # The last angle is 90 degrees, which is also -90.
            angles, shares = np.r_[-90, curve.angles], np.r_[curve.fractions[-1], curve.fractions]
            if self.rose:
                angles, shares = np.r_[angles, angles + 180], np.tile(shares, 2)
            else:
                angles, shares = np.r_[-90, angles, 90], np.r_[0, shares, 0]
            colour = QColor(name)
            painter.setPen(QPen(colour, 1.3))
            colour.setAlpha(110 // len(curves))
            painter.setBrush(colour)
            painter.drawPolygon(QPolygonF(list(map(place, angles, shares))))


@dataclass(frozen=True)
class Dots:
    """A dot for each row's `order`, with the mean and deviation of its group's replicates."""

    values: pd.DataFrame

    def numbers(self) -> pd.DataFrame:
        """Return the groups' means."""
        return group_means(self.values)

    def draw(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        """Paint the groups side by side, and each series apart."""
        means, groups = self.numbers(), list(self.values["group"].unique())
        count, headed = len(means), (means["series"] != "").any()
        width = (box.width() - 56) / count
        longest = max(map(painter.fontMetrics().horizontalAdvance, groups))
        upright = longest > width - 4
        below = min(longest + 8, 90) + _LINE if upright else 2 * _LINE + 4
        frame = box.adjusted(48, 8 + _LINE * headed, -8, -below)
        place = _axes(painter, frame, ink, (0, count), 1, "{:.2f}".format, _ORDER, 4)
        for series, part in means.groupby("series", sort=False):
            first, last = part.index[0], part.index[-1] + 1
            top = place((first + last) / 2, 1) - QPointF(0, 10)
            write(painter, top, series, width * len(part))
            if first:
                painter.drawLine(place(first, 0), place(first, 1))
        parts = self.values.groupby(["series", "group"], sort=False)["order"]
        for at, ((_, group), part) in enumerate(parts):
            dots = part.to_numpy()[:: -(-len(part) // _MOST_DOTS)]
            colour = QColor(COLOURS[groups.index(group) % len(COLOURS)])
            colour.setAlpha(210 if len(dots) < 30 else 110)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour)
            reach = min(0.25, 22 / width)
            shifts = reach * ((2 * np.arange(len(dots)) + 1) / len(dots) - 1)
            for shift, value in zip(shifts, dots, strict=True):
                painter.drawEllipse(place(at + 0.5 + shift, value), 3.2, 3.2)
            painter.setPen(QPen(ink, 1.2))
            mean, sd, x = means["mean_order"][at], np.nan_to_num(means["sd_order"][at]), at + 0.5
            painter.drawLine(place(x - reach, mean), place(x + reach, mean))
            painter.drawLine(place(x, max(0, mean - sd)), place(x, min(1, mean + sd)))
            foot = place(x, 0)
            if upright:
                _upright(painter, foot + QPointF(0, (below - _LINE) / 2), group, below - _LINE - 6)
            else:
                write(painter, foot + QPointF(0, 10), group, width)
            size = "n = " * (width > 44) + str(means["n"][at])
            write(painter, foot + QPointF(0, below - 8), size)


@dataclass(frozen=True)
class Courses:
    """A line of `order` over time for each name, in a band of one standard deviation."""

    means: pd.DataFrame

    def numbers(self) -> pd.DataFrame:
        """Return the means."""
        return self.means

    def draw(self, painter: QPainter, box: QRectF, ink: QColor) -> None:
        """Paint the lines over their grid."""
        unit, parts = self.means.columns[1], list(self.means.groupby("name", sort=False))
        frame = _key(painter, box, ink, [name for name, _ in parts]).adjusted(48, 8, -16, -32)
        end = 2 * _round_up(self.means[unit].max() / 2 or 1)
        place = _axes(painter, frame, ink, (0, end), 1, "{:.2f}".format, _ORDER, 4)
        ticks = [(time, f"{time:g}") for time in (0, end / 2, end)]
        _across(painter, place, ink, ticks, 1, "Frame" if unit == "frame" else "Time (s)")
        for (_, part), name in zip(parts, COLOURS, strict=False):
            part = part.dropna(subset="mean_order").sort_values(unit)
            times, mean, sd = part[unit], part["mean_order"], part["sd_order"].fillna(0)
            band = [*map(place, times, (mean + sd).clip(0, 1))]
            band += reversed([*map(place, times, (mean - sd).clip(0, 1))])
            colour = QColor(name)
            colour.setAlpha(50)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour)
            painter.drawPolygon(QPolygonF(band))
            painter.setPen(QPen(QColor(name), 1.6))
            painter.drawPolyline(QPolygonF([*map(place, times, mean)]))
            for point in map(place, times, mean) if len(part) <= 30 else ():
                painter.drawEllipse(point, 1.5, 1.5)


def _key(
    painter: QPainter, box: QRectF, ink: QColor, names: Sequence[str], more: int = 0
) -> QRectF:
    """Name the colours at the top of `box`, and return the room that is left."""
    entries = list(zip(names, map(QColor, COLOURS), strict=False))
    if more := more + len(names) - len(entries):
        entries.append((f"and {more} more, not shown", ink))
    x, y, metrics = 0.0, 0, painter.fontMetrics()
    for name, colour in entries:
        text = _fitted(painter, name, box.width() - 20)
        width = metrics.horizontalAdvance(text) + 22
        if x and x + width > box.width() + 8:
            x, y = 0, y + _LINE
        if colour is not ink:
            painter.fillRect(QRectF(box.left() + x + 2, box.top() + y + 4, 8, 8), colour)
        painter.drawText(box.topLeft() + QPointF(x + 14, y + 12), text)
        x += width
    return box.adjusted(0, y + _LINE + 2, 0, 0)


def _rose(painter: QPainter, box: QRectF, ink: QColor, top: float) -> Place:
    centre, radius = box.center(), min(box.width(), box.height()) / 2 - 16
    for angle in TICKS:
        write(painter, centre + polar(angle, radius + 9 + 7 * (abs(angle) < 90)), degrees(angle))
    painter.drawText(box.bottomLeft() + QPointF(2, -4 - _LINE), "Outer ring:")
    painter.drawText(box.bottomLeft() + QPointF(2, -4), f"{100 * top:g} % per {PER}\u00b0")
    painter.setPen(_faint(ink))
    for ring in (radius / 2, radius):
        painter.drawEllipse(centre, ring, ring)
    for angle in TICKS[1:]:
        painter.drawLine(centre - polar(angle, radius), centre + polar(angle, radius))
    return lambda angle, share: centre + polar(angle, radius * share / top)


def _lines(painter: QPainter, box: QRectF, ink: QColor, top: float) -> Place:
    frame, title = box.adjusted(48, 8, -16, -32), f"% per {PER}\u00b0"
    place = _axes(painter, frame, ink, (-90, 90), top, lambda share: f"{100 * share:g}", title, 2)
    _across(painter, place, ink, [(angle, degrees(angle)) for angle in TICKS], top, "Angle")
    return place


def _axes(
    painter: QPainter,
    frame: QRectF,
    ink: QColor,
    span: tuple[float, float],
    top: float,
    text: Callable[[float], str],
    title: str,
    steps: int,
) -> Place:
    """Paint the vertical axis and its grid, and return what finds a value's place."""

    def place(x: float, y: float) -> QPointF:
        across = frame.width() * (x - span[0]) / (span[1] - span[0])
        return frame.bottomLeft() + QPointF(across, -frame.height() * y / top)

    for level in np.linspace(0, top, steps + 1):
        painter.setPen(_faint(ink))
        painter.drawLine(place(span[0], level), place(span[1], level))
        painter.setPen(ink)
        write(painter, place(span[0], level) - QPointF(17, 0), text(level))
    _upright(painter, place(span[0], top / 2) - QPointF(40, 0), title, 300)
    return place


def _across(
    painter: QPainter,
    place: Place,
    ink: QColor,
    ticks: Iterable[tuple[float, str]],
    top: float,
    title: str,
) -> None:
    """Paint the horizontal axis and its grid."""
    feet = []
    for value, text in ticks:
        painter.setPen(_faint(ink))
        painter.drawLine(place(value, 0), place(value, top))
        painter.setPen(ink)
        feet.append(place(value, 0) + QPointF(0, 10))
        write(painter, feet[-1], text)
    write(painter, (feet[0] + feet[-1]) / 2 + QPointF(0, _LINE), title)


def _faint(ink: QColor) -> QColor:
    return QColor(ink.red(), ink.green(), ink.blue(), 60)


def _upright(painter: QPainter, centre: QPointF, text: str, room: float) -> None:
    painter.save()
    painter.translate(centre)
    painter.rotate(-90)
    write(painter, QPointF(0, 0), text, room)
    painter.restore()


def polar(angle: float, radius: float) -> QPointF:
    """Return the step at an angle, counter-clockwise from horizontal."""
    return QPointF(math.cos(math.radians(angle)), -math.sin(math.radians(angle))) * float(radius)


def degrees(angle: int) -> str:
    """Write an angle."""
    return f"{angle}\u00b0".replace("-", "\u2212")


def write(painter: QPainter, centre: QPointF, text: str, room: float = 300) -> None:
    """Centre text on a point, shortened to `room`."""
    text = _fitted(painter, text, room)
    box = QRectF(centre.x() - 200, centre.y() - 10, 400, 20)
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def _fitted(painter: QPainter, text: str, room: float) -> str:
    """Make a name one line that fits. Qt would copy its control characters into an SVG."""
    line = as_xml_text(" ".join(text.split()))
    return painter.fontMetrics().elidedText(line, Qt.TextElideMode.ElideMiddle, int(room))


def _round_up(value: float) -> float:
    decade = 10 ** math.floor(math.log10(value))
    return decade * next(step for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * decade >= value)
