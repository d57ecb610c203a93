"""Hot and dead pixels, which are neither noise nor anything that the optics could have made."""

import numpy as np

from ..numerics.compiling import kernel

_SPREADS = np.float32(4)
_DEVIATIONS = np.float32(10)


def spikes(standard: np.ndarray) -> np.ndarray | None:
    """Return how far lone pixels stand out from their in-plane neighbours; None if none does.

    `standard` is contiguous float32, in units of the typical noise.
    """
    planes = standard.reshape(-1, *standard.shape[-2:])
    excess = np.zeros(planes.shape, np.float32)
    return excess.reshape(standard.shape) if _find(planes, excess) else None


@kernel
def _find(planes: np.ndarray, excess: np.ndarray) -> int:
    count, height, width = planes.shape
    found = 0
    for z in range(count):
        for y in range(height):
            for x in range(width):
                value = planes[z, y, x]
                if abs(value - planes[z, y, x - 1 if x else width - 1]) < _DEVIATIONS:
                    continue
                least, most, total, seen = np.float32(1e30), np.float32(-1e30), np.float32(0), 0
                for j in range(max(y - 1, 0), min(y + 2, height)):
                    for i in range(max(x - 1, 0), min(x + 2, width)):
                        if j != y or i != x:
                            other = planes[z, j, i]
                            least, most = min(least, other), max(most, other)
                            total, seen = total + other, seen + 1
                bar = _SPREADS * (most - least) + _DEVIATIONS
                gap = max(value - most, least - value)
                if seen > 1 and gap > bar:
                    # The ramp keeps the result continuous in the data.
                    excess[z, y, x] = (value - total / seen) * min(2 * (gap / bar - 1), 1)
                    found += 1
    return found
