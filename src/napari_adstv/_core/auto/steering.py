"""The automatic model's direction estimate: DPE, recast for speed and for faint structure.

In a plane, two scales' structure tensors are added, each in units of its own noise, so that
whichever sees the structure better prevails. Wide windows stand in for DPE's TV smoothing, and
the noise level for its image-wide statistics. The result is Q = P^T P, where P is the paper's
Lambda R(-theta) / alpha+ (Eq. 13).
"""

import math
from functools import lru_cache

import numpy as np

from ..noise.model import Noise
from ..numerics.compiling import kernel
from ..numerics.fast_gaussian import fast_gaussian, passes, response
from . import planar, volume

# px of pre-smoothing; chosen: one for sharp structure, and one for faint.
# x1.5 either way: under 0.2 dB
_SCALES = (0.71, 2.1)

# times the fine scale's; chosen: on the benchmarks' images. x1.5 either way: under 0.03 dB
_COARSE_WEIGHT = 2.5

# times the fine scale's; chosen: a guide is cleaner, so it needs less.
# x1.5 either way: under 0.15 dB
_GUIDE_COARSE_WEIGHT = 0.1

# The fine scale's window is a triangle of half-width 2^octaves px.
# octaves, in planes and volumes; chosen: noise wants more, and curves fewer.
# One less, or one or two more: up to 0.8 dB
_OCTAVES = {2: 4, 3: 3}

# px over which the fine energy is averaged; chosen: on the benchmarks' images.
# x1.5 either way: under 0.04 dB
_ENERGY_SD = 3.2

# fine energy over the noise's, at which the coarse scale's say is halved; chosen: on the
# benchmarks' images. x1.5 either way: under 0.04 dB
_CLEAR = np.float32(50)

# energy over the noise's, added to the coherence's denominator in planes and volumes; chosen: so
# that noise is less directed. x1.5 either way: under 0.06 dB
_FLOOR = {2: np.float32(0.5), 3: np.float32(2)}

# a guide's own unit, squared; derived: from float32's range, to guard a division
_TINY = np.float32(1e-30)


def reach(axis_weights: tuple[float, ...]) -> list[int]:
    """Return how far pixels influence the steering noticeably, along each axis."""
    if axis_weights[0] == 0:
        return [0, *reach(axis_weights[1:])]
    return [2**octaves + 4 * (len(axis_weights) == 2) for octaves in _octaves(axis_weights)]


def steering(
    image: np.ndarray, deviations: np.ndarray | None, noise: Noise, axis_weights: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the matrices Q that spare the gradient across structures.

    Parameters
    ----------
    image
        float32, ([Z,] Y, X).
    deviations
        Its noise per pixel; None for a guide, whose noise is unknown.
    axis_weights
        The smallest pixel size over the size along each axis. With 0 along Z, a volume's planes
        get planar matrices.

    Returns
    -------
    matrices
        Shape (3 or 6, [Z,] Y, X), the upper triangle row by row.
    directedness
        From 0 to 1, per pixel.
    """
    axis_weights = axis_weights[1:] if axis_weights[0] == 0 else axis_weights
    filters = _filters(noise, axis_weights, deviations is not None)
    fine = _products(fast_gaussian(image.copy(), filters.scales[0]), axis_weights)
    flat, field = fine.reshape(len(fine), -1), np.empty(image.shape, np.float32)
    if deviations is not None:
        _normalise(
            flat, deviations.ravel(), filters.weights[0], filters.levelling[0], field.ravel()
        )
    if len(axis_weights) == 2:  # a volume's window holds enough voxels without a coarse scale
        coarse = _products(fast_gaussian(image.copy(), filters.scales[1]), axis_weights)
        if deviations is None:
            coarse *= filters.weights[1] / filters.weights[0]
        else:
            energy = fast_gaussian(field, filters.energy).ravel()
            _demote(
                coarse.reshape(3, -1),
                deviations.ravel(),
                filters.weights[1],
                filters.levelling[1],
                energy,
            )
        fine += fast_gaussian(coarse, filters.widening)
    fast_gaussian(fine, filters.window)
    _orient(
        flat,
        _TINY if deviations is None else _FLOOR[len(axis_weights)],
        axis_weights,
        field.ravel(),
    )
    return fine, field


class _Filters:
    """Filters and weights, which depend on the noise's spectrum and the voxel's shape alone."""

    def __init__(self, noise: Noise, axis_weights: tuple[float, ...], known: bool) -> None:
        rank, octaves = len(axis_weights), _octaves(axis_weights)
        if not known:  # a guide is chosen for being cleaner, so half the window is enough
            octaves = [max(0, count - 1) for count in octaves]
        self.scales = [passes(tuple(sd * slope for slope in axis_weights)) for sd in _SCALES]
        self.energy = passes(tuple(_ENERGY_SD * slope for slope in axis_weights))
        # That is the deviation of the triangle, which the cascade then makes exactly.
        self.window = passes(tuple(math.sqrt((4**count - 1) / 6) for count in octaves))
        axes = enumerate(octaves, 3 - rank)
        self.widening = np.array([(axis, 2**count, 0.25) for axis, count in axes], float)
        self.weights, self.levelling = [], []
        for sd, weight in zip(
            _SCALES, (1, _COARSE_WEIGHT if known else _GUIDE_COARSE_WEIGHT), strict=True
        ):
            energies = _noise_energies(noise, axis_weights, sd)
            norm = weight / (rank * energies.max())
            # Noise that is smoother along one axis must not pass for fibres along it.
            matrix = np.diag(norm * (energies.max() - energies))
            self.weights.append(np.float32(norm))
            self.levelling.append(matrix[np.triu_indices(rank)].astype(np.float32))


_filters = lru_cache(maxsize=64)(_Filters)


def _octaves(axis_weights: tuple[float, ...]) -> list[int]:
    return [max(0, _OCTAVES[len(axis_weights)] + round(math.log2(slope))) for slope in axis_weights]


def _noise_energies(noise: Noise, axis_weights: tuple[float, ...], sd: float) -> np.ndarray:
    """Return the mean squared derivative of smoothed unit noise, along each axis."""
    frequencies = np.fft.fftfreq(32)
    power = noise.power(frequencies, frequencies)
    difference = np.sin(np.pi * frequencies) ** 2
    energies = []
    for axis, slope in enumerate(axis_weights):
        gains = [
            response(sd * other, frequencies) ** 2
            * (4 * difference if k == axis else 1 - difference)
            for k, other in enumerate(axis_weights)
        ]
        depth = gains[0].mean() if len(axis_weights) == 3 else 1
        energies.append(slope**2 * depth * (gains[-2] @ power @ gains[-1]) / power.sum())
    return np.array(energies)


def _products(image: np.ndarray, axis_weights: tuple[float, ...]) -> np.ndarray:
    """Return each cell's outer product of the gradient. The last cell repeats its neighbour."""
    rank = len(axis_weights)
    shape = (rank * (rank + 1) // 2, *image.shape)
    if min(image.shape[-rank:]) == 1:
        return np.zeros(shape, np.float32)
    products = np.empty(shape, np.float32)
    strides = (image.shape[-2] * image.shape[-1], image.shape[-1], 1)
    scaled = tuple(map(np.float32, axis_weights))
    _fill_products(image.reshape(-1), strides, scaled, products.reshape(len(products), -1))
    for axis in range(-rank, 0):
        view = products.swapaxes(0, axis)
        view[-1] = view[-2]
    return products


@kernel
def _fill_products(image: np.ndarray, strides: tuple, axis_weights: tuple, out: np.ndarray) -> None:
    if len(axis_weights) == 3:
        volume.products(image, strides, axis_weights, out)
    else:
        planar.products(image, strides, axis_weights, out)


@kernel
def _normalise(
    tensor: np.ndarray,
    deviations: np.ndarray,
    weight: np.float32,
    levelling: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Put the fine tensor in units of its noise, and set `energy` to its trace."""
    for i in range(len(energy)):
        energy[i] = weight / (deviations[i] * deviations[i])
    for k in range(len(tensor)):
        part, extra = tensor[k], levelling[k]
        for i in range(len(energy)):
            part[i] = part[i] * energy[i] + extra
    first, middle, last = tensor[0], tensor[3 if len(tensor) == 6 else 0], tensor[-1]
    share = np.float32(len(tensor) == 6)
    for i in range(len(energy)):
        energy[i] = first[i] + share * middle[i] + last[i]


@kernel
def _demote(
    tensor: np.ndarray,
    deviations: np.ndarray,
    weight: np.float32,
    levelling: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Put the coarse tensor in units of its noise, less where the fine `energy` suffices."""
    for i in range(len(energy)):
        energy[i] = _CLEAR / (_CLEAR + energy[i])
    for k in range(len(tensor)):
        part, extra = tensor[k], levelling[k]
        for i in range(len(energy)):
            part[i] = energy[i] * (part[i] * weight / (deviations[i] * deviations[i]) + extra)


@kernel
def _orient(tensor: np.ndarray, floor: np.float32, axis_weights: tuple, gain: np.ndarray) -> None:
    if len(axis_weights) == 3:
        volume.orient(tensor, floor, gain)
    else:
        planar.orient(tensor, floor, gain)
