"""What changes over a whole frame from one to the next: its position and its brightness.

Every tile works this out from the same part of the frames, so all tiles agree.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import cancellation
from ..block import Block
from ..noise.model import Noise
from ..numerics.fast_gaussian import fast_gaussian, passes, response
from .cells import binned, grey_of
from .spectra import FREQUENCIES, filtered_power

FARTHEST_SHIFT = 24
"""Pixels along either axis by which two frames may be apart, and still be averaged."""

_BAND = (0.6, 2.5)  # in cells: the smoothings between which a specimen's structure is compared
_CLIP = 2.0  # times the structure's deviation: one bright event must not decide the shift
_ALIKE = 0.35  # correlation of the structure, without the noise, below which a scene is another
_CHANCE = 5.0  # deviations by which a correlation must pass what noise gives
_MISJUDGED = 0.1  # of the noise, which may pass for structure
_ROOT = 0.45  # of a peak of correlation, which makes it nearly a parabola
_SQUARE = 4  # cells along the edge of the squares whose brightness is compared
_GAINS = (1 / 4, 4.0)


@dataclass(frozen=True)
class Link:
    """How to read another frame so that it matches this one: gain * other[at + shift] + offset."""

    shift: tuple[float, float] = (0.0, 0.0)
    gain: float = 1.0
    offset: float = 0.0
    repeat: bool = False

    def then(self, other: "Link") -> "Link":
        """Return the link to the frame that `other` leads on to."""
        shift = self.shift[0] + other.shift[0], self.shift[1] + other.shift[1]
        return Link(shift, self.gain * other.gain, self.offset + self.gain * other.offset)

    def reversed(self) -> "Link":
        """Return the link from the other frame back to this one."""
        shift = -self.shift[0], -self.shift[1]
        return Link(shift, 1 / self.gain, -self.offset / self.gain, self.repeat)

    def flow(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return the shift as a flow over cells of `shape`."""
        flow = np.empty((2, *shape), np.float32)
        flow[0], flow[1] = self.shift
        return flow

    @property
    def near(self) -> bool:
        """Whether the two frames are close enough in place and brightness to be averaged."""
        return max(map(abs, self.shift)) <= FARTHEST_SHIFT and _GAINS[0] < self.gain < _GAINS[1]


def link_frames(frames: Iterable[Block], noise: Noise) -> list[Link | None]:
    """Link each frame to the next, or give None where the next shows another scene."""
    links, before, in_band = [], None, _band_power(noise)
    for block in frames:
        cancellation.check()
        view = _View(block, noise)
        if before is not None:
            links.append(_link(before, view, in_band))
        before = view
    return links


def _band_power(noise: Noise) -> float:
    """Return the variance that unit noise has in a view's band."""
    narrow, wide = (response(sd, 2 * FREQUENCIES) for sd in _BAND)
    narrow *= np.cos(np.pi * FREQUENCIES)  # the mean of a cell
    return filtered_power(noise, np.outer(narrow, narrow) * (1 - np.outer(wide, wide)))


class _View:
    """One frame, in cells, as it is compared with others."""

    def __init__(self, block: Block, noise: Noise) -> None:
        self.block = block
        self.grey = binned(grey_of(noise.standardise(block.values)))
        self.valid = (
            np.ones(self.grey.shape, bool) if block.valid is None else binned(block.valid) > 0.5
        )
        self.count = max(1, int(np.count_nonzero(self.valid)))
        band = fast_gaussian(self.grey.copy(), passes((_BAND[0],) * 2))
        means = band[::2, ::2][self.valid[::2, ::2]]
        band -= fast_gaussian(band.copy(), passes((_BAND[1],) * 2))
        band *= self.valid
        most = _CLIP * np.sqrt(np.square(band).sum() / self.count)
        self.band = np.clip(band, -most, most)
        self.power = float(np.square(self.band).sum() / self.count)
        variance = np.square(noise.at_means(means))
        self.noise_power: float = (
            float(variance.mean()) / len(block.values) if variance.size else 0.0
        )

    @cached_property
    def size(self) -> list[int]:
        from scipy import fft

        return [fft.next_fast_len(n + FARTHEST_SHIFT // 2 + 1, real=True) for n in self.grey.shape]

    @cached_property
    def spectrum(self) -> np.ndarray:
        from scipy import fft

        return fft.rfft2(self.band, self.size)


def _link(first: _View, second: _View, in_band: float) -> Link | None:
    from scipy import fft

    if not (first.valid.any() and second.valid.any()):
        return Link()  # nothing speaks against it, and each pixel is still tested
    if first.power and np.array_equal(first.block.values, second.block.values):
        return Link(repeat=True)
    reach = [min(FARTHEST_SHIFT // 2, (n - 1) // 3) for n in first.grey.shape]
    rows, columns = (np.arange(-most - 1, most + 2) for most in reach)
    cross = fft.ifft(first.spectrum.conj() * second.spectrum, axis=0, overwrite_x=True)[rows]
    cross = fft.irfft(cross, first.size[1])[:, columns] / np.sqrt(first.count * second.count)
    y, x = np.add(np.unravel_index(cross[1:-1, 1:-1].argmax(), np.subtract(cross.shape, 2)), 1)
    peak, still = float(cross[y, x]), float(cross[reach[0] + 1, reach[1] + 1])

    power = math.sqrt(first.power * second.power)
    noise = min(power, in_band * math.sqrt(first.noise_power * second.noise_power))
    # The filtered noise has about one independent value in each 2.7 cells.
    chance = _CHANCE * np.sqrt(noise * power * 2.7 / first.count)
    is_found = peak > chance and (
        peak - still > chance / 2 or max(abs(rows[y]), abs(columns[x])) <= 1
    )
    # Another scene falls clearly short of a match, and is little above the best that chance gives.
    structure = max(first.power, second.power) - noise
    least = min(structure - 0.8 * chance - _MISJUDGED * noise, _ALIKE * structure + 0.6 * chance)
    if (peak if is_found else still) < least:
        return None
    shift = 0.0, 0.0
    if is_found:
        down, across = _summit(cross[y - 1 : y + 2, x - 1 : x + 2])
        shift = float(rows[y]) + down, float(columns[x]) + across
    brightness = _brightness(first, second, round(shift[0]), round(shift[1]))
    link = Link((2 * shift[0], 2 * shift[1]), *brightness)
    return link if link.near else None


def _summit(values: np.ndarray) -> tuple[float, float]:
    """Place the top of a peak, which may be long and tilted, through 3 x 3 values."""
    (a, b, c), (d, e, f), (g, h, i) = (np.maximum(values, 0.01 * values[1, 1]) ** _ROOT).tolist()
    yy, xx, yx = 2 * e - b - h, 2 * e - d - f, (c + g - a - i) / 4
    yy, xx = yy + 0.02 * xx, xx + 0.02 * yy  # along stripes, nothing is known
    determinant = yy * xx - yx * yx
    if determinant <= 1e-4 * (yy + xx) ** 2:
        yx, determinant = 0.0, yy * xx + 1e-30
    down, across = xx * (h - b) - yx * (f - d), yy * (f - d) - yx * (h - b)
    return min(max(down / determinant / 2, -1), 1), min(max(across / determinant / 2, -1), 1)


def _brightness(first: _View, second: _View, down: int, across: int) -> tuple[float, float]:
    """Fit first = gain * second + offset to the means of squares, deaf to the few that change."""
    a, b = _square_means(first, -down, -across), _square_means(second, down, across)
    a, b = (means[np.isfinite(a + b)] for means in (a, b))
    if len(a) < 16:
        return 1.0, 0.0
    # Both frames are noisy, so the difference is fitted against the mean of the two.
    level, change = (a + b) / 2, a - b
    weights, slope, middle, step = np.ones(len(a)), 0.0, 0.0, 0.0
    for _ in range(4):
        middle, step = weights @ level / weights.sum(), weights @ change / weights.sum()
        spread = weights @ (level - middle) ** 2 + 1e-12
        slope = weights @ ((level - middle) * change) / spread
        misfit = change - step - slope * (level - middle)
        scatter = (1.5 * np.partition(np.abs(misfit), len(a) // 2)[len(a) // 2]) ** 2 + 1e-12
        weights = 1 / (1 + misfit**2 / (9 * scatter)) ** 2
    evidence = (slope**2 * spread / scatter) ** 2
    slope = float(np.clip(slope * evidence / (evidence + 9**2), -1.5, 1.5))
    gain = (2 + slope) / (2 - slope)
    return gain, float(middle + step / 2 - gain * (middle - step / 2))


def _square_means(view: _View, down: int, across: int) -> np.ndarray:
    """Average squares of the part that overlaps the other frame; NaN where any cell is masked."""
    height, width = view.grey.shape
    rows, columns = (height - abs(down)) // _SQUARE, (width - abs(across)) // _SQUARE
    grey = view.grey if view.block.valid is None else np.where(view.valid, view.grey, np.nan)
    part = grey[max(down, 0) :, max(across, 0) :][: rows * _SQUARE, : columns * _SQUARE]
    strips = part.reshape(rows, _SQUARE, columns * _SQUARE).sum(axis=1)
    return strips.reshape(rows * columns, _SQUARE).sum(axis=1, dtype=np.float64) / _SQUARE**2
