"""Haze that leaves a widefield stack, and haze that enters it from outside.

Every plane of a widefield PSF holds the same light, so each point lights the whole stack, and much
of its light is never recorded. A mirrored border would put that light back. Here the specimen u
extends past the stack, and only the recorded voxels M count:

    u  <-  y (H' M (g / H y) / H' M  -  w dTV(y))

This is Richardson-Lucy with the border of Bertero and Boccacci, Astron. Astrophys. 437 (2005), and
the total variation of Dey et al., Microsc. Res. Tech. 69 (2006). That is taken along Z alone, where
a solid body would otherwise ring.

Haze is smooth, so this is solved on cells of several pixels. The solution tells what the stack
would have shown with a short PSF and a mirrored border, and where its light belongs. The iteration
on all pixels goes on from there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import cancellation
from .convolution import Convolution, fast_length
from .diffraction import Objective
from .richardson_lucy import run_ahead

_SMALLEST_CELL = 4  # px; chosen: so that this takes less time than the iteration on all pixels
# Planes, and cells along Y and X, of specimen outside the stack; chosen: the outermost stand in
# for all that lies farther.
_BEYOND = (8, 4, 4)
_RADIUS = 64  # cells that the haze is followed; chosen: bounds the overlap of tiles
_MOST_RINGS = 300  # Airy radii, the same for very coarse pixels; chosen: bounds the PSF's cost
# Below, "the middle" is that of a solid ellipsoid, over its truth, in stacks of 20 to 40 planes.
_STEPS = 80  # steps; chosen: from 50 to 160, the middle moves by 0.05 at most
_WEIGHT = 0.003  # w, a pure number; chosen: the middle is up to 1.4 without it, and 0.9 at 0.01
_EVEN = 0.03  # of two neighbours' sum, which rounds TV's corner; derived: 10 w keeps a step stable
_DAMPING = 0.25  # noise deviations; derived: the noise of the mean of a cell of 4 x 4 px
_LEAST = 0.02  # share of the light that any voxel starts with; chosen: one at 0 could not rise
# What specimen costs over an even light, as a share; chosen: the background then came within 0.9
# noise deviations on six stacks, and 0.01 puts it at the darkest cells.
_PRICE = 0.003
_DARKEST = 0.01  # share of the cells; chosen: it only sets where the background's fit begins


@dataclass(frozen=True, eq=False)
class Haze:
    """A widefield PSF on cells.

    Attributes
    ----------
    cell
        Its edges in pixels, along Y and X.
    long
        The PSF as far as the stack can show it.
    short
        The PSF of the iteration on all pixels, with sum 1. Its plane in focus is that of `long`.
    planes
        Over how many planes a point's light is counted in the result.
    """

    cell: tuple[int, int]
    long: np.ndarray
    short: np.ndarray
    planes: float

    @classmethod
    def of_array(cls, psf: np.ndarray, shape: Sequence[int]) -> "Haze":
        """Continue a given PSF through a stack of `shape`, and count the light that it holds."""
        cell = _cell_of(psf)
        short = _on_cells(psf, cell)
        radii = np.minimum(
            np.ceil(shape / np.array([1, *cell])) + _BEYOND, (np.inf, _RADIUS, _RADIUS)
        )
        return cls(
            cell, _continued(short, radii.astype(int)), short, round(1 / _in_focus(short), 3)
        )

    @classmethod
    def of_objective(
        cls, objective: Objective, psf: np.ndarray, spacing: Sequence[float], shape: Sequence[int]
    ) -> "Haze":
        """Continue an objective's `psf`, and count what one voxel of a stack can send another."""
        cell = _cell_of(psf)
        edges = np.array([1, *cell])
        steps = edges * spacing
        most = np.clip(_MOST_RINGS * objective.airy_radius / steps, 2, _RADIUS)
        most[0] = np.inf
        radii = np.minimum(np.ceil(shape / edges) + _BEYOND, most).astype(int)
        long = objective.psf(steps.tolist(), (2 * radii + 1).tolist(), rough=True)
        long /= _in_focus(long)
        z, y, x = (
            np.clip((length - 0.5) / edge + 0.5 - abs(np.arange(-radius, radius + 1)), 0, 1)
            for length, edge, radius in zip(shape, edges, radii, strict=True)
        )
        short = _on_cells(psf, cell)
        return cls(cell, long * _in_focus(short), short, round(float(z @ (long @ x @ y)), 3))

    @property
    def gain(self) -> float:
        """The light that is counted, over that of the short PSF."""
        return self.planes * _in_focus(self.short)

    @property
    def reach(self) -> tuple[int, ...]:
        """How far the haze carries along each axis, in pixels."""
        return tuple(
            n // 2 * edge for n, edge in zip(self.long.shape, (1, *self.cell), strict=True)
        )

    def cleared(self, light: np.ndarray, origin: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the light that the short PSF would give, and a first estimate of its source.

        `light` is in noise deviations. Its first pixel lies at `origin` in the image.
        """
        places = self._places(light.shape, origin)
        source, seen, _ = _solved(_binned(light, places), self.long)
        near = np.maximum(Convolution(self.short, source.shape)(source), 0)
        clear = _spread(near - seen, places)
        clear += light
        np.maximum(clear, 0, out=clear)
        start = _spread(np.maximum((source + _DAMPING) / (near + _DAMPING), _LEAST), places)
        start *= clear
        return clear, start

    def background(self, values: np.ndarray) -> float:
        """Return the level under a window's haze, which may leave none of it dark.

        `values` are in noise deviations, from any zero.
        """
        cells = _binned(values, self._places(values.shape, ()))
        darkest = float(np.quantile(cells, _DARKEST))
        room = max(float(cells.mean()) - darkest, 1.0)
        level = _solved(np.maximum(cells - np.float32(darkest - room), 0), self.long, room)[2]
        return darkest - room + level

    def _places(self, shape: Sequence[int], origin: Sequence[int]) -> list[np.ndarray]:
        """Say where each row and each column lies, in cells, which all tiles share."""
        sides = zip(shape[1:], origin[1:] or (0, 0), self.cell, strict=True)
        return [(np.arange(length) + start % edge + 0.5) / edge for length, start, edge in sides]


class _Recording:
    """M H and its transpose, for a specimen that has `margins` around the recorded cells."""

    def __init__(self, psf: np.ndarray, shape: Sequence[int]) -> None:
        from scipy import fft

        middle = np.array(psf.shape) // 2
        margins = np.minimum(_BEYOND, middle)
        radii = np.minimum(middle, margins + shape - 1)
        self.margins = [(n, n) for n in margins.tolist()]
        self.inside = tuple(map(slice, margins, margins + shape))
        self._whole = (2 * margins + shape).tolist()
        self._lengths = [fast_length(n) for n in (margins + shape + radii).tolist()]
        self._axes = tuple(range(psf.ndim))
        kernel = np.zeros(self._lengths, np.float32)
        kernel[tuple(map(slice, 2 * radii + 1))] = psf[
            tuple(map(slice, middle - radii, middle + radii + 1))
        ]
        self._transfer = fft.rfftn(np.roll(kernel, -radii, self._axes))

    def __call__(self, specimen: np.ndarray) -> np.ndarray:
        return self._filtered(specimen, self._transfer)[self.inside]

    def back(self, image: np.ndarray) -> np.ndarray:
        return self._filtered(np.pad(image, self.margins), self._transfer.conj())

    def _filtered(self, array: np.ndarray, transfer: np.ndarray) -> np.ndarray:
        """Pad and crop one axis at a time, so that no empty line is transformed."""
        from scipy import fft

        (z, y, x), (planes, rows, columns) = self._lengths, self._whole
        spectrum = fft.fft(fft.fft(fft.rfft(array, x), y, 1), z, 0)
        spectrum *= transfer
        spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True)[:planes]
        return fft.irfft(fft.ifft(spectrum, axis=1)[:, :rows], x)[..., :columns]


def _solved(
    light: np.ndarray, psf: np.ndarray, level: float = 0.0
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the specimen within the stack, the light that all of it gives there, and a level.

    A `level` above 0 is a first guess at an even light, which is then fitted too. It comes a little
    cheaper than specimen, so it takes all that need not be haze.
    """
    record = _Recording(psf, light.shape)
    recorded = record.back(np.ones_like(light))
    np.maximum(recorded, 1e-3 * recorded.max(), out=recorded)  # a corner may send no light in
    above = np.maximum(light - np.float32(level), 0)
    estimate = ahead = np.pad(above, record.margins, "edge") + np.float32(1e-3)
    even = even_ahead = np.array([level], np.float32)
    for step in range(_STEPS * (2 if level else 1)):
        cancellation.check()
        seen = record(ahead) + even_ahead
        excess = (light - seen) / (np.abs(seen) + _DAMPING)
        gain = 1 + record.back(excess) / recorded
        rise = np.diff(ahead, axis=0)
        rise *= _WEIGHT / (np.abs(rise) + _EVEN * (ahead[1:] + ahead[:-1]) + _DAMPING)
        gain[1:] -= rise
        gain[:-1] += rise
        if level:
            gain -= _PRICE
            new = even_ahead * (1 + excess.mean())
            even_ahead, even = run_ahead(new, even, step), new
        new = np.maximum(ahead * gain, 1e-8)
        ahead, estimate = run_ahead(new, estimate, step), new
    return estimate[record.inside].copy(), record(estimate), float(even[0])


def _in_focus(psf: np.ndarray) -> float:
    return float(psf[len(psf) // 2].sum())


def _cell_of(psf: np.ndarray) -> tuple[int, int]:
    """Make cells twice as wide as the PSF at half its height."""
    z, y, x = (length // 2 for length in psf.shape)
    down, across = (
        max(_SMALLEST_CELL, 2 * int(np.count_nonzero(line > line.max() / 2)))
        for line in (psf[z, :, x], psf[z, y])
    )
    return down, across


def _on_cells(psf: np.ndarray, cell: Sequence[int]) -> np.ndarray:
    """Sum a PSF over cells, of which the middle one is centred on it."""
    shares = []
    for length, edge in zip(psf.shape[1:], cell, strict=True):
        radius = math.ceil((length / edge - 1) / 2)
        apart = np.arange(length) - length // 2 - edge * np.arange(-radius, radius + 1)[:, None]
        shares.append(np.clip((edge + 1) / 2 - abs(apart), 0, 1).astype(np.float32))
    return shares[0] @ psf @ shares[1].T


def _continued(psf: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Give a PSF these radii. Beyond its ends, the cone of light widens and keeps its total."""
    half = len(psf) // 2
    used = max(int(0.8 * half), 1)  # the last planes may have been cut or resampled
    planes = []
    for z in range(-radii[0], radii[0] + 1):
        nearest = z if abs(z) < half else used * np.sign(z)
        shares = []
        for length, radius in zip(psf.shape[1:], radii[1:], strict=True):
            ends = (np.arange(2 * radius + 2) - radius - 0.5) * (
                nearest / z if z else 1
            ) + length / 2
            shares.append(np.diff(np.clip(ends[:, None] - np.arange(length), 0, 1), axis=0))
        planes.append(shares[0] @ psf[half + nearest] @ shares[1].T)
    return np.array(planes, np.float32)


def _binned(values: np.ndarray, places: Sequence[np.ndarray]) -> np.ndarray:
    """Average over cells. `places` says where each row and each column lies, in cells."""
    for axis, place in enumerate(places, 1):
        _, starts, counts = np.unique(place.astype(int), return_index=True, return_counts=True)
        values = np.add.reduceat(values, starts, axis)
        values /= counts.reshape(-1, *[1] * (2 - axis))
    return values


def _spread(values: np.ndarray, places: Sequence[np.ndarray]) -> np.ndarray:
    """Interpolate linearly from the cells' centres to the pixels."""
    for axis, place in enumerate(places, 1):
        last = values.shape[axis] - 1
        part, below = np.modf(np.clip(place - 0.5, 0, last))
        low, values = (np.take(values, below.astype(int) + up, axis, mode="clip") for up in (0, 1))
        values -= low
        values *= part.astype(np.float32).reshape(-1, *[1] * (2 - axis))
        values += low
    return values
