"""From a block's pixels to what the iteration takes: float32, in units of the typical noise."""

import math
from dataclasses import dataclass
from types import EllipsisType

import numpy as np

from ..block import Block
from ..defects.glow import glow_of
from ..defects.hot_pixels import spikes
from ..noise.model import Noise
from .steering import steering

# share of extra smoothing along fully directed structure; chosen: on the benchmarks' images.
# x1.5 either way: under 0.07 dB
_GAIN = np.float32(0.3)

LARGEST_GUIDE = 1e16  # a guide's own unit; derived: sums of its squares must fit float32

# a pixel's own noise deviations, over which it turns into a spike; chosen: a ramp, so that tiles
# agree. At 3 or 8: under 0.01 dB
_SPIKE_WIDTH = 5

_SPIKE_START = 2  # such widths; chosen: far beyond shot noise. At 1 or 3: under 0.01 dB

# typical noise deviations, below which smoothing falls with the noise itself; chosen: on the
# benchmarks' images. x1.5 either way: under 0.01 dB on dark fields
_QUIET = 0.25


def standardised(block: Block, noise: Noise) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return the image less its spikes and glow, the noise at each pixel, and those or None."""
    image = noise.standardise(block.values)
    deviations = _deviations(image, noise)
    excess = spikes(image)
    if excess is not None:
        # A lone photon on a dark field is no spike: it stays within its own shot noise.
        excess *= np.clip(np.abs(excess) / deviations / _SPIKE_WIDTH - _SPIKE_START, 0, 1)
        image -= excess
        deviations = _deviations(image, noise)
    if block.glow:
        glow = glow_of(image)
        image -= glow
        excess = glow if excess is None else excess + glow
    if block.noise_share is not None:
        deviations *= np.sqrt(block.noise_share)
    return image, deviations, excess


@dataclass(frozen=True)
class Problem:
    """g, Q and s of `descent`, with shapes (colours, *space), (3 or 6, *space) and `space`."""

    image: np.ndarray
    steering: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(
        cls,
        image: np.ndarray,
        deviations: np.ndarray,
        guide: np.ndarray | None,
        noise: Noise,
        axis_weights: tuple[float, ...],
        guided: bool = True,
    ) -> "Problem":
        """Estimate the directions of a standardised image, or take them from its guide."""
        if guide is None:
            grey = image[0] if len(image) == 1 else image.sum(axis=0) / math.sqrt(len(image))
            matrices, directed = steering(grey, deviations, noise, axis_weights)
        else:
            # Rescaling each tile would round it differently, and turn its flat parts at random.
            grey = np.clip(guide, -LARGEST_GUIDE, LARGEST_GUIDE).sum(axis=0, dtype=np.float32)
            matrices, directed = steering(grey, None, noise, axis_weights)
        if not guided:
            matrices[:], directed[:] = 0, 0
            rows, columns = np.triu_indices(int(np.count_nonzero(axis_weights)))
            matrices[rows == columns] = 1
        # Bright regions hold more detail as well as more noise, so smoothing grows only with
        # the noise's root; the cap keeps faint detail on a nearly noiseless background.
        scale = np.sqrt(deviations)
        if deviations.min() < _QUIET:
            np.minimum(scale, _QUIET**-0.5 * deviations, out=scale)
        directed *= _GAIN
        directed += 1
        scale *= directed
        return cls(image, matrices, scale)

    def crop(self, region: tuple[int | slice, ...]) -> "Problem":
        """Keep a part of ([Z,] Y, X), as views."""
        index: tuple[EllipsisType | int | slice, ...] = (..., *region)
        return Problem(self.image[index], self.steering[index], self.scale[index])


def _deviations(image: np.ndarray, noise: Noise) -> np.ndarray:
    maps = noise.relative(image)
    return maps[0] if len(maps) == 1 else np.sqrt(np.mean(maps**2, axis=0))
