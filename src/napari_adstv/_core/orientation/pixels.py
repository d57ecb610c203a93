"""The steps of DPE that treat each pixel alone, fused so that they pass through memory once.

`dpe` gives the idea and the reference. All arrays are float32, with the pixels last.
"""

import numpy as np

from ..numerics.compiling import helper, kernel
from .tensor_filter import FLAT

# coherence, over which a hard switch is spread; chosen: far above rounding.
# At 0.1, `solve` moves by under 0.01 dB
RAMP = np.float32(0.02)

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)

# any unit; derived: from float32's least normal number, 1e-38, to guard a division
_TINY = np.float32(1e-36)

# degrees; derived: the arctangent's Taylor series, times 2 for the halvings in `halve_angles`
_SERIES = tuple(np.float32((-1) ** k / (2 * k + 1) * 360 / np.pi) for k in reversed(range(8)))


@kernel
def summarise(
    tensor: np.ndarray, variance: np.ndarray, levels: tuple, vector: np.ndarray, out: np.ndarray
) -> None:
    """Set `out` to a tensor's energy and coherence (Eq. 15), and `vector` to its doubled angle.

    `levels` times the variance is first added to its diagonal, but not to the energy.
    """
    yy, yx, xx, cos, sin = tensor[0], tensor[1], tensor[2], vector[0], vector[1]
    energy, coherence = out[0], out[1]
    for i in range(len(variance)):
        energy[i] = yy[i] + xx[i]
    for i in range(len(variance)):
        down, across = yy[i] + levels[0] * variance[i], xx[i] + levels[1] * variance[i]
        norm = _ONE / (down + across + FLAT)
        cos[i], sin[i] = norm * (down - across), norm * (yx[i] + yx[i])
    for i in range(len(variance)):
        coherency = np.sqrt(cos[i] * cos[i] + sin[i] * sin[i])
        coherence[i] = (coherency + coherency) / (_ONE + coherency)  # (l+ - l-) / l+


@kernel
def merge(
    coherence: np.ndarray,
    vector: np.ndarray,
    merged: np.ndarray,
    best: np.ndarray,
    direction: np.ndarray,
) -> None:
    """Let one more scale's smoothed coherence and vector update the last three arrays.

    A higher coherence pulls the `merged` one halfway up (Eq. 17), and the `best` scale so far gives
    the `direction` (Eq. 20).
    """
    for c in range(2):
        new, kept = vector[c], direction[c]
        for i in range(len(best)):
            share = _clipped(_HALF + (_clipped(coherence[i]) - best[i]) / RAMP)
            kept[i] += share * (new[i] - kept[i])
    for i in range(len(best)):
        value = _clipped(coherence[i])
        merged[i], best[i] = max(merged[i], _HALF * (merged[i] + value)), max(best[i], value)


@helper
def _clipped(value: np.float32) -> np.float32:
    return min(max(value, _ZERO), _ONE)


@kernel
def halve_angles(cos: np.ndarray, sin: np.ndarray, out: np.ndarray) -> None:
    """Do as `tensor.halved_angle` does. The library's arctangent would take ten times as long."""
    for i in range(len(out)):
        norm = _ONE / max(abs(cos[i]), abs(sin[i]), _TINY)
        c, s = abs(cos[i]) * norm, sin[i] * norm
        # Two halvings of the angle leave a tangent so small that its series soon converges.
        tangent = s / max(c + np.sqrt(c * c + s * s), _TINY)
        tangent /= _ONE + np.sqrt(_ONE + tangent * tangent)
        total = _ZERO
        for term in _SERIES:
            total = total * (tangent * tangent) + term
        angle = total * tangent
        if cos[i] < 0:
            angle = np.float32(90 if s >= 0 else -90) - angle
        out[i] = np.float32(90) if abs(angle) > np.float32(89.9999) else angle
