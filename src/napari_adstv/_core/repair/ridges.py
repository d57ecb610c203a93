"""The angles at which stripes may run. Whatever is long at one angle is a ridge in the spectrum."""

from functools import cache

import numpy as np

from .survey import Survey

_ANGLES = 540  # that are tried; derived: a third of a degree, the width of a long stripe's ridge
_BAND = (0.04, 0.3)  # cycles per px; chosen: above most of a specimen, and within most stripes
_RIDGE = 1.45  # contrast of a ridge that is examined; chosen: low, since it only saves time
_TALLEST = 4  # contrast at one frequency; chosen: so that a ripple's peak is no ridge
_MOST_RIDGES = (
    4  # ridges; chosen: light sheets come from two sides, and a camera adds rows and columns
)
APART = 3.0  # degrees, within which ridges are one; chosen: short stripes spread about so far


def ridges(survey: Survey) -> list[float]:
    """List the angles at which the spectrum suggests stripes, the clearest first."""
    places, radii = _polar(*survey.shape)
    rays = np.minimum(survey.contrast.take(places), _TALLEST)
    scores = rays.mean(axis=1)
    scores = (scores + (np.roll(scores, 1) + np.roll(scores, -1)) / 2) / 2
    found, reach = list[float](), round(APART * _ANGLES / 180)
    while len(found) < _MOST_RIDGES and scores.max() > _RIDGE:
        near = scores.argmax() + np.arange(-reach, reach + 1)
        # The far end of a ridge gives its angle best.
        heights = rays[near % _ANGLES] @ radii
        heights = np.maximum(heights - (heights.max() + np.median(heights)) / 2, 0) + 1e-9
        found.append(wrapped(float(heights @ near / heights.sum()) * 180 / _ANGLES))
        scores[near % _ANGLES] = 0
    return found


def wrapped(angle: float) -> float:
    """Bring an angle into (-90, 90]."""
    return round(90.0 - round(90 - angle, 2) % 180, 2) + 0.0  # never -0.0


@cache
def _polar(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat places in a spectrum along each angle's ray, and their radii."""
    radii = np.arange(*_BAND, 1 / min(height, width))
    angles = np.arange(_ANGLES)[:, None] * np.pi / _ANGLES
    rows = np.rint(np.cos(angles) * radii * height).astype(int) % height
    return rows * (width // 2 + 1) + np.rint(np.sin(angles) * radii * width).astype(int), radii
