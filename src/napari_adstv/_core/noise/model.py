"""The noise model: a variance that follows brightness, and a spectrum that does not."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..numerics.compiling import kernel
from ..numerics.fast_gaussian import fast_gaussian, passes
from ..suspicion import Suspicion

CELL = 8  # px; chosen: small enough to fit between fibres; stored spectra are of this size
"""Edge of the squares whose cosine transforms describe the noise."""

LOCAL_MEAN = passes((2.1, 2.1))  # px; derived: it averages about as many pixels as a cell holds

LARGEST_ENLARGEMENT = 6  # times; chosen: a window of the sample, so reduced, still has 16 cells

FARTHEST = 1e7  # noise deviations; derived: further out, float32 no longer resolves the noise

# Stored settings repeat their results only with these values.
_FLOOR = 0.05  # of the typical deviation; chosen: so that smoothing never stops altogether
_STRIP = 2048  # px; chosen: it fits the first-level cache, and changes no result
_TABLE = 2048  # entries; chosen: the map is then within 0.2 % of the curve, as a test checks
_SPLINE = 3  # boxes convolved; chosen: an interpolation between linear (2) and cubic (4)

NoiseKind = Literal["auto", "white", "correlated"]
"""What the user says of the noise: nothing, that pixels are independent, or that they are not."""


@dataclass(frozen=True)
class Doubt:
    """Another reading of the image, which the estimate could not rule out.

    Attributes
    ----------
    offer
        The value of the option `noise` that takes that reading.
    chance
        The probability that it is the right one.
    """

    offer: Literal["white", "correlated"]
    chance: float

    def suspicion(self, channel: int | None = None) -> Suspicion:
        """Word it for the user."""
        likely = f"({self.chance:.0%} likely)"
        if self.offer == "correlated":
            finding = f"The fine grain was kept as specimen, but may be correlated noise {likely}."
            return Suspicion(finding, "Remove the grain too", {"noise": self.offer}, channel)
        finding = f"The fine grain was taken for correlated noise, but may be specimen {likely}."
        return Suspicion(finding, "Keep the grain", {"noise": self.offer}, channel)

    def __str__(self) -> str:
        return str(self.suspicion())


@dataclass(frozen=True)
class Noise:
    """The noise of one channel, in the image's units.

    Attributes
    ----------
    levels, deviations
        A pixel's standard deviation against the local mean. The variance is linear between
        levels, constant below them, and above them continues the trend of the whole curve.
    deviation, centre
        Root mean square noise, and mean value, of the image that was measured.
    spectrum
        Power at each (row, column) cosine frequency of a cell, with mean 1. Empty if white.
    enlargement
        Above 1 for an enlarged image, whose `spectrum` is that of the image reduced so many times.
    blocky
        Whether it was enlarged by repeating pixels. Then it is reduced by skipping them, and
        otherwise by binning.
    doubt
        None if the estimate is sure of the kind of noise, or was told it. It changes no result.
    """

    levels: tuple[float, ...]
    deviations: tuple[float, ...]
    deviation: float
    centre: float
    spectrum: tuple[tuple[float, ...], ...] = ()
    enlargement: int = 1
    blocky: bool = False
    doubt: Doubt | None = None

    def map(self, values: np.ndarray) -> np.ndarray:
        """Return each pixel's deviation, in the image's units, for one colour of a block."""
        if self.deviation == 0:
            return np.zeros(values.shape, np.float32)
        return self.relative(self.standardise(values)) * np.float32(self.deviation)

    def standardise(self, values: np.ndarray) -> np.ndarray:
        """Subtract the centre and divide by the deviation, after which float32 is enough."""
        return in_units(values, self.centre, self.deviation)

    def relative(self, standard: np.ndarray) -> np.ndarray:
        """Return each pixel's deviation over the typical one, for standardised values."""
        return self.at_means(fast_gaussian(standard.copy(), LOCAL_MEAN))

    def at_means(self, means: np.ndarray) -> np.ndarray:
        """Replace standardised local means by their deviations over the typical one."""
        _look_up(means.reshape(-1), *self._table)
        return means

    @property
    def growth(self) -> np.float32:
        """The rise of the relative variance per standardised value, over the whole curve."""
        return self._table[-1]

    def power(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the power on a grid of frequencies, in cycles per pixel. Its mean is 1."""
        if not self.spectrum:
            return np.ones((len(rows), len(columns)))
        return self._along(rows) @ np.array(self.spectrum) @ self._along(columns).T / self._mean

    def _along(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the share that each of the spectrum's frequencies has in each of those wanted."""
        enlargement, steps = self.enlargement, np.arange(CELL) / (2 * CELL)
        folded = abs(frequencies * enlargement - np.rint(frequencies * enlargement))
        shares = np.stack([np.interp(folded, steps, unit) for unit in np.eye(CELL)], axis=1)
        if enlargement == 1:
            return shares
        # Reducing adds up the frequencies that are 1 / enlargement apart. The interpolation's
        # gain, that of a B-spline, says how to share them out again.
        aliases = frequencies[:, None] + np.arange(enlargement) / enlargement
        aliases -= np.rint(aliases)
        box = (np.sinc(enlargement * aliases) / np.sinc(aliases)) ** 2
        gains, seen = (box, box) if self.blocky else (box**_SPLINE, box ** (_SPLINE + 1))
        return shares * enlargement * gains[:, :1] / seen.sum(axis=1, keepdims=True)

    @cached_property
    def _mean(self) -> float:
        shares = self._along(np.fft.fftfreq(4 * CELL * self.enlargement)).mean(axis=0)
        return float(shares @ np.array(self.spectrum) @ shares)

    def enlarged(self, enlargement: int, blocky: bool) -> "Noise":
        """Return the noise of the image that was reduced to give this one."""
        spectrum = self.spectrum or ((1.0,) * CELL,) * CELL
        noise = replace(self, spectrum=spectrum, enlargement=enlargement, blocky=blocky)
        return (
            noise
            if blocky
            else noise.scaled(math.sqrt(noise._mean / replace(noise, enlargement=1)._mean))
        )

    def reduced(self) -> "Noise":
        """Undo `enlarged`."""
        noise = replace(self, enlargement=1, blocky=False)
        if self.blocky or self.enlargement == 1:
            return noise
        return noise.scaled(math.sqrt(noise._mean / self._mean))

    @property
    def smoothness(self) -> float:
        """The correlation of adjacent pixels, along the axis where it is less."""
        return min(lags[0] if lags else 0.0 for lags in self.correlation)

    def scaled(self, factor: float) -> "Noise":
        """Return the same noise with every deviation multiplied."""
        deviations = tuple(factor * deviation for deviation in self.deviations)
        return replace(self, deviations=deviations, deviation=factor * self.deviation)

    @cached_property
    def correlation(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Correlation of pixels 1, 2, 3 and 4 apart, along Y and along X."""
        if not self.spectrum:
            return (), ()
        frequencies = np.fft.fftfreq(4 * CELL * self.enlargement)
        lags = np.fft.ifft2(self.power(frequencies, frequencies)).real
        lags /= lags[0, 0]
        return tuple(lags[1:5, 0].tolist()), tuple(lags[0, 1:5].tolist())

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.float32, np.float32, np.float32]:
        """Relative variance on an even grid of standardised levels, and the slope above it."""
        levels = (np.array(self.levels) - self.centre) / self.deviation
        variances = np.maximum(np.array(self.deviations) / self.deviation, _FLOOR) ** 2
        span = max(levels[-1] - levels[0], 1e-6)
        # Even in the square root: levels crowd at the dark end, where most pixels are.
        table = np.interp(levels[0] + span * np.linspace(0, 1, _TABLE) ** 2, levels, variances)
        slope = max(variances[-1] - variances[0], 0) / max(span, 1)
        return table.astype(np.float32), np.float32(levels[0]), np.float32(span), np.float32(slope)


def in_units(values: np.ndarray, centre: np.ndarray | float, unit: float) -> np.ndarray:
    """Return (values - centre) / unit as float32, within FARTHEST so that squares stay finite."""
    with np.errstate(over="ignore"):
        centred = values - centre
        centred /= unit
    return np.clip(centred, -FARTHEST, FARTHEST, out=centred).astype(np.float32, copy=False)


@kernel
def _look_up(
    means: np.ndarray, table: np.ndarray, low: np.float32, span: np.float32, slope: np.float32
) -> None:
    """Replace each local mean by its deviation."""
    zero, top = np.float32(0), np.float32(len(table) - 1.001)
    places = np.empty(_STRIP, np.float32)
    # Only the middle loop cannot be vectorised, so it gets no root or division.
    for start in range(0, len(means), _STRIP):
        strip = means[start : start + _STRIP]
        for i in range(len(strip)):
            places[i] = min(np.sqrt(max(strip[i] - low, zero) / span) * top, top)
        for i in range(len(strip)):
            index = np.uint32(places[i])
            before, after = table[index], table[index + np.uint32(1)]
            places[i] = before + (places[i] - np.float32(index)) * (after - before)
        for i in range(len(strip)):
            strip[i] = np.sqrt(places[i] + slope * max(max(strip[i] - low, zero) - span, zero))
