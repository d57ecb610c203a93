"""Where within its pixel a centre line runs, as one number, so that it takes only one map."""

import numpy as np

_LEVELS = 256  # along an axis; derived: three axes fill the 24 bits that float32 holds exactly
_FINENESS = 32  # per px; derived: the levels then reach 4 px, further than a point steps aside


def packed(offset: np.ndarray) -> np.ndarray:
    """Turn rows of ([z,] y, x) in pixels into whole numbers."""
    digits = (np.rint(offset * _FINENESS) + _LEVELS // 2).clip(0, _LEVELS - 1)
    return digits @ _LEVELS ** np.arange(offset.shape[1])


def unpacked(numbers: np.ndarray, rank: int) -> np.ndarray:
    """Undo `packed`."""
    digits = numbers.astype(int)[:, None] // _LEVELS ** np.arange(rank) % _LEVELS
    return (digits - _LEVELS // 2) / _FINENESS
