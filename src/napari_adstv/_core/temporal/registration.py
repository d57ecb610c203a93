"""What changes over a whole frame from one to the next: its position and its brightness.

Every tile works this out from the same part of the frames, so all tiles agree. The shift is the
peak of the cross-correlation of band-passed frames. The brightness is a straight line, fitted by
iteratively reweighted least squares.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np

from .. import cancellation
from ..block import Block
from ..noise.model import Noise
from .cells import binned, grey_of
from .windows import FREQUENCIES, Window, filtered_power, power_along_z

FARTHEST_SHIFT = 24
"""Pixels along Y or X between frames that are still averaged; chosen: the halo grows with it."""

FARTHEST_PLANES = 8
"""Planes along Z, likewise; chosen: as far as FARTHEST_SHIFT at a z step of three pixels."""

_FARTHEST_CELLS = FARTHEST_SHIFT // 2  # cells; derived: each spans two pixels
_NARROW = Window.of(0.6)  # cells; chosen: takes the finest noise out of the band; 0.1 dB
_WIDE = Window.of(2.5)  # cells; chosen: takes the shading out of the band; 0.2 dB
_CLIP = 2.0  # the band's deviations; chosen: one bright event must not decide the shift; 0.04 dB
# Correlation without the noise; chosen: a scene that matches less is another; no film changes
_ALIKE = 0.35
# Deviations; chosen: more than noise gives at any of the lags that are tried; no film changes
_CHANCE = 5.0
_MISJUDGED = 0.1  # of the noise's power; chosen: so much may pass for structure; no film changes
_SPECKLE = 2.7  # cells for each independent value of the band's noise; chosen: scales _CHANCE
_ROOT = 0.45  # an exponent; chosen: makes a peak of correlation nearly a parabola; 0.05 dB
_SQUARE = 4  # cells along a square's edge; chosen: its brightness has little noise; 0.5 dB
# Times; chosen: a frame so much dimmer or brighter is taken for another scene
_GAINS = (1 / 4, 4.0)


@dataclass(frozen=True)
class Link:
    """How to read another frame so that it matches this one: gain * other[at + shift] + offset."""

    shift: tuple[float, ...]
    gain: float = 1.0
    offset: float = 0.0
    repeat: bool = False

    def then(self, other: "Link") -> "Link":
        """Return the link to the frame that `other` leads on to."""
        shift = tuple(a + b for a, b in zip(self.shift, other.shift, strict=True))
        return Link(shift, self.gain * other.gain, self.offset + self.gain * other.offset)

    def reversed(self) -> "Link":
        """Return the link from the other frame back to this one."""
        shift = tuple(-part for part in self.shift)
        return Link(shift, 1 / self.gain, -self.offset / self.gain, self.repeat)

    def flow(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return the shift as a flow over cells of `shape`."""
        flow = np.empty((len(shape), *shape), np.float32)
        for field, part in zip(flow, self.shift, strict=True):
            field[:] = part
        return flow

    @property
    def near(self) -> bool:
        """Whether the two frames are close enough in place and brightness to be averaged."""
        pairs = zip(self.shift, farthest(len(self.shift)), strict=True)
        return all(abs(part) <= most for part, most in pairs) and _GAINS[0] < self.gain < _GAINS[1]


def farthest(rank: int) -> tuple[int, ...]:
    """Return how far apart two frames may be along each of ([Z,] Y, X)."""
    return (FARTHEST_PLANES, FARTHEST_SHIFT, FARTHEST_SHIFT)[-rank:]


def link_frames(frames: Iterable[Block], noise: Noise, aspect: float = 0.0) -> list[Link | None]:
    """Link each frame to the next, or give None where the next shows another scene."""
    links, before, in_band = [], None, _band_power(noise)
    for block in frames:
        cancellation.check()
        view = _View(block, noise, aspect)
        if before is not None:
            links.append(_link(before, view, in_band))
        before = view
    return links


def _band_power(noise: Noise) -> float:
    """Return the variance that unit noise has in the band of a view's plane."""
    narrow, wide = _NARROW.response(FREQUENCIES), _WIDE.response(FREQUENCIES)
    narrow *= np.cos(np.pi * FREQUENCIES)  # the mean of a cell
    return filtered_power(noise, np.outer(narrow, narrow) * (1 - np.outer(wide, wide)))


class _View:
    """One frame, in cells, as it is compared with others."""

    def __init__(self, block: Block, noise: Noise, aspect: float) -> None:
        self.block = block
        self.grey = binned(grey_of(noise.standardise(block.values)))
        self.valid = (
            np.ones(self.grey.shape, bool) if block.valid is None else binned(block.valid) > 0.5
        )
        self.count = max(1, int(np.count_nonzero(self.valid)))
        band = _NARROW(self.grey.copy(), aspect)
        means = band[..., ::2, ::2][self.valid[..., ::2, ::2]]
        # Plane by plane, since the fading of light with depth does not move with the specimen.
        band -= _WIDE(band.copy(), 0.0)
        band *= self.valid
        most = _CLIP * np.sqrt(np.square(band).sum() / self.count)
        self.band = np.clip(band, -most, most)
        self.power = float(np.square(self.band).sum() / self.count)
        variance = np.square(noise.at_means(means))
        self.noise_power: float = (
            float(variance.mean()) / len(block.values) if variance.size else 0.0
        )
        self.along_z = float(np.mean(power_along_z((_NARROW,), aspect, band.shape)))
        lags = [FARTHEST_PLANES if aspect else 0, _FARTHEST_CELLS, _FARTHEST_CELLS][-band.ndim :]
        self.reach = [min(most, (n - 1) // 3) for most, n in zip(lags, band.shape, strict=True)]

    @cached_property
    def size(self) -> list[int]:
        from scipy import fft

        room = zip(self.grey.shape, [*self.reach[:-2], *[_FARTHEST_CELLS] * 2], strict=True)
        return [fft.next_fast_len(n + extra + 1, real=True) for n, extra in room]

    @cached_property
    def spectrum(self) -> np.ndarray:
        from scipy import fft

        return fft.rfftn(self.band, self.size)


def _link(first: _View, second: _View, in_band: float) -> Link | None:
    shift = np.zeros(first.grey.ndim)
    if not (first.valid.any() and second.valid.any()):
        return Link(tuple(shift.tolist()))  # nothing speaks against it, and each pixel is tested
    if first.power and np.array_equal(first.block.values, second.block.values):
        return Link(tuple(shift.tolist()), repeat=True)
    cross = _correlation(first, second)
    inner = cross[(slice(1, -1),) * cross.ndim]
    top = np.unravel_index(inner.argmax(), inner.shape)
    peak, still, lag = float(inner[top]), float(inner[*first.reach]), np.subtract(top, first.reach)

    power = math.sqrt(first.power * second.power)
    noise = min(power, first.along_z * in_band * math.sqrt(first.noise_power * second.noise_power))
    chance = _CHANCE * np.sqrt(noise * power * _SPECKLE / first.along_z / first.count)
    is_found = peak > chance and (peak - still > chance / 2 or np.abs(lag).max() <= 1)
    # Another scene falls clearly short of a match, and is little above the best that chance gives.
    structure = max(first.power, second.power) - noise
    least = min(structure - 0.8 * chance - _MISJUDGED * noise, _ALIKE * structure + 0.6 * chance)
    if (peak if is_found else still) < least:
        return None
    if is_found:
        around = cross[*(slice(at, at + 3) for at in top)]
        if cross.ndim == 3:
            # A stack is thin, and the planes that a shift takes out of it would hold the peak back.
            shared = [_shared_planes(first, second, lag[0] + step) for step in (-1, 0, 1)]
            around = around / np.reshape(shared, (3, 1, 1))
        shift = lag + _summit(around)
        shift[:-2] *= first.reach[0] > 0
    brightness = _brightness(first, second, np.rint(shift).astype(int))
    shift[-2:] *= 2
    link = Link(tuple(shift.tolist()), *brightness)
    return link if link.near else None


def _correlation(first: _View, second: _View) -> np.ndarray:
    """Return the mean product of two bands at each lag within reach, and at one more."""
    from scipy import fft

    *leading, last = (np.arange(-most - 1, most + 2) for most in first.reach)
    cross = first.spectrum.conj() * second.spectrum
    for axis, lags in enumerate(leading):
        cross = fft.ifft(cross, axis=axis, overwrite_x=True).take(lags, axis)
    return fft.irfft(cross, first.size[-1])[..., last] / np.sqrt(first.count * second.count)


def _shared_planes(first: _View, second: _View, lag: int) -> float:
    """Return the share of two volumes' power that lies in the planes which both have at a lag."""
    share = 1.0
    for view, start in ((first, -lag), (second, lag)):
        part = view.band[max(start, 0) : len(view.band) + min(start, 0)]
        share *= float(np.vdot(part, part)) / (view.power * view.count)
    return math.sqrt(share) or 1.0


def _summit(values: np.ndarray) -> np.ndarray:
    """Place the top of a peak, which may be long and tilted, through three values per axis."""
    rank = values.ndim
    heights = np.maximum(values, 0.01 * values[(1,) * rank]) ** _ROOT
    stencils = _stencils(rank) @ heights.ravel()
    slope, bend = stencils[:rank], stencils[rank:].reshape(rank, rank)
    own = bend.diagonal()
    own = own + 0.02 * (own.sum() - own)  # along stripes, nothing is known
    np.fill_diagonal(bend, own)
    if np.linalg.det(bend) <= (0.01 * own.sum()) ** rank or own.min() <= 0:
        return np.clip(np.divide(slope, own, out=np.zeros(rank), where=own > 0), -1, 1)
    return np.clip(np.linalg.solve(bend, slope), -1, 1)


@cache
def _stencils(rank: int) -> np.ndarray:
    """Return the central differences for the gradient, and then for the negated Hessian."""
    middle, first, second = np.array([(0, 1, 0), (-0.5, 0, 0.5), (1, -2, 1)])

    def stencil(*axes: int) -> np.ndarray:
        factors = [(middle, first, second)[axes.count(axis)] for axis in range(rank)]
        return reduce(np.kron, factors)

    pairs = np.ndindex(rank, rank)
    return np.array([*map(stencil, range(rank)), *(-stencil(*pair) for pair in pairs)])


def _brightness(first: _View, second: _View, lag: np.ndarray) -> tuple[float, float]:
    """Fit first = gain * second + offset to the means of squares, deaf to the few that change."""
    a, b = _square_means(first, -lag), _square_means(second, lag)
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


def _square_means(view: _View, lag: np.ndarray) -> np.ndarray:
    """Average squares of the part that overlaps the other frame; NaN where any cell is masked."""
    grey = view.grey if view.block.valid is None else np.where(view.valid, view.grey, np.nan)
    pairs = zip(lag.tolist(), grey.shape, strict=True)
    part = grey[*(slice(max(step, 0), n + min(step, 0)) for step, n in pairs)]
    *planes, height, width = part.shape
    rows, columns = height // _SQUARE, width // _SQUARE
    part = part[..., : rows * _SQUARE, : columns * _SQUARE]
    strips = part.reshape(*planes, rows, _SQUARE, columns * _SQUARE).sum(axis=-2)
    return strips.reshape(-1, _SQUARE).sum(axis=1, dtype=np.float64) / _SQUARE**2
