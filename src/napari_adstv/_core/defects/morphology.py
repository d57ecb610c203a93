"""Dilation of masks. SciPy's is slow to import, and several times slower to run."""

import numpy as np


def dilated(marked: np.ndarray, radius: int, sideways: int = 0) -> np.ndarray:
    """Grow a mask within its planes by a square, and by `sideways` more along its rows."""
    marked = marked.copy()
    for view, depth in ((marked, radius + sideways), (marked.swapaxes(-2, -1), radius)):
        done = 0
        while done < depth:
            step = min(done + 1, depth - done)
            view[..., step:] |= view[..., :-step].copy("K")
            view[..., :-step] |= view[..., step:].copy("K")
            done += step
    return marked
