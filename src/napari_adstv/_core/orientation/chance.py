"""The `order` that chance alone would give: that of the same structures, each turned at random.

A structure is as wide as the window makes it, and as long as its direction holds when it is
followed. That gives the number of independent structures in a region, and Rayleigh's test (Zar,
1999, "Biostatistical Analysis") or its counterpart in a volume gives the order that they may reach.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..numerics.compiling import kernel
from .dpe_volume import unit_vector
from .tensor_filter import TensorFilter

LEVEL = 0.05  # a probability; chosen: the usual level of significance

# deviations of the window; chosen: the 3.5 of the window alone, widened by a thin fibre's own
# edges.
_BREADTH = 4.2
# a squared cosine; chosen: a direction that differs more is another structure's. A factor of 1.5
# moves `order_chance` by up to 0.19.
_AGREE = 0.7
# deviations of the window; chosen: for so far, a crossing may hide a structure. A factor of 1.5
# moves `order_chance` by up to 0.01.
_PATIENCE = 6
_SAMPLED = 2**14  # pixels of a block; chosen: at most so many are followed, for speed
# over the root of the count; derived: the quantile at LEVEL of the order of many random axes, which
# a test draws.
_IN_VOLUMES = 1.35


def walk_variance(
    maps: Mapping[str, np.ndarray],
    regions: np.ndarray | None,
    count: int,
    tensor_filter: TensorFilter,
) -> np.ndarray:
    """Return the sum of the structures' squared signals, in each region of a block of maps."""
    signal, spacing = maps["signal"], np.array(tensor_filter.spacing)
    taps = tensor_filter.taps[-1]
    deviation = spacing[-1] * math.sqrt(taps @ (np.arange(len(taps)) - len(taps) // 2) ** 2)
    every = max((signal.size * spacing.prod() / _SAMPLED) ** (1 / signal.ndim), deviation)
    strides = np.maximum(every // spacing, 1).astype(int)
    # The grid is thinned once, and structures are followed on it.
    grid = tuple(
        slice(min(n // 2, (size - 1) // 2), None, n)
        for n, size in zip(strides, signal.shape, strict=True)
    )
    angles = (np.nan_to_num(maps[name][grid]) for name in ("angle", "elevation") if name in maps)
    weight = signal[grid].astype(float)
    vectors = np.zeros((*weight.shape, 3))
    vectors[..., -signal.ndim :] = np.stack(unit_vector(*angles), axis=-1)
    region = np.zeros(weight.shape, np.intp) if regions is None else regions[grid].astype(np.intp)
    pitch, shape = np.r_[1, strides * spacing][-3:], (1, *weight.shape)[-3:]
    step = float(pitch[-signal.ndim :].min())
    along = _followed(
        weight.reshape(shape),
        vectors.reshape(*shape, 3),
        region.reshape(shape),
        step / pitch,
        np.array([_AGREE, math.ceil(_PATIENCE * deviation / step), signal.ndim]),
    )
    across = (_BREADTH * deviation) ** (signal.ndim - 1) * step / spacing.prod()
    inside = region.ravel() >= 0
    products = (weight.ravel() * along.ravel())[inside] * across * strides.prod()
    return np.bincount(region.ravel()[inside], products, count).astype(float)


def chance_order(signal: np.ndarray, variance: np.ndarray, rank: int) -> np.ndarray:
    """Return the order that random directions pass with the probability `LEVEL`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        # A region's outline cuts structures, so it holds parts of one more than would fit in it.
        count = np.where(variance > 0, signal**2 / variance, 0) + 1
    if rank == 3:
        return np.minimum(_IN_VOLUMES / np.sqrt(count), 1)
    rarity = -math.log(LEVEL)
    return np.minimum(np.sqrt(rarity * (count + 0.5) - rarity**2 / 4) / count, 1)


@kernel
def _followed(
    weight: np.ndarray,
    vectors: np.ndarray,
    region: np.ndarray,
    stride: np.ndarray,
    limits: np.ndarray,
) -> np.ndarray:
    """Sum the weight along each point's structure, as far as it agrees with their direction."""
    agree, patience, rank = limits[0], limits[1], limits[2]
    depth, height, width = weight.shape
    sums = weight.copy()
    for z, y, x in np.ndindex(depth, height, width):
        if weight[z, y, x] <= 0 or region[z, y, x] < 0:
            continue
        oz, oy, ox = vectors[z, y, x, 0], vectors[z, y, x, 1], vectors[z, y, x, 2]
        for way in (-1.0, 1.0):
            pz, py, px, vz, vy, vx, missed = (
                1.0 * z,
                1.0 * y,
                1.0 * x,
                way * oz,
                way * oy,
                way * ox,
                0,
            )
            for _ in range(max(depth, height, width)):
                pz, py, px = pz + vz * stride[0], py + vy * stride[1], px + vx * stride[2]
                k, j, i = round(pz), round(py), round(px)
                if missed > patience or not (0 <= k < depth and 0 <= j < height and 0 <= i < width):
                    break
                if region[k, j, i] != region[z, y, x]:
                    break
                uz, uy, ux = vectors[k, j, i, 0], vectors[k, j, i, 1], vectors[k, j, i, 2]
                own, last = oz * uz + oy * uy + ox * ux, vz * uz + vy * uy + vx * ux
                sums[z, y, x] += weight[k, j, i] * (rank * own * own - 1) / (rank - 1)
                missed += 1
                if last * last > agree and weight[k, j, i] > 0:
                    sign = np.sign(last)
                    vz, vy, vx, missed = sign * uz, sign * uy, sign * ux, 0
    return sums
