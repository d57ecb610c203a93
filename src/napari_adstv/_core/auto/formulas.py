"""The two scalar functions that planes and volumes apply to their tensors' eigenvalues."""

import numpy as np

from ..jit import helper

ZERO, QUARTER, HALF, ONE = np.float32(0), np.float32(0.25), np.float32(0.5), np.float32(1)

SQUEEZE = np.float32(1 - 1 / 8)
"""How much of the gradient across a fully directed structure is spared: 1 - 1 / alpha+."""

_UNDIRECTED, _DIRECTED = np.float32(0.06), np.float32(0.98)


@helper
def directedness(coherence: float) -> float:
    """Map a coherence to 0..1, steeply at first, since a faint fibre's is low."""
    return np.sqrt(min(max((coherence - _UNDIRECTED) / (_DIRECTED - _UNDIRECTED), ZERO), ONE))


@helper
def penalty_slope(eigenvalue: float, knee: float) -> float:
    """Return the weight (1 + l)^(-1/2) (1 + knee l)^(-1/2) of a squared singular value l."""
    return ONE / np.sqrt((ONE + eigenvalue) * (ONE + knee * eigenvalue))
