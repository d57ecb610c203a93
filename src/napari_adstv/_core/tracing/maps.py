"""From the maps of centre lines, of a plane or a volume, back to points."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..fibres.offsets import unpacked
from ..orientation.dpe_volume import unit_vector
from .network import Points

_THINNED = 3  # px; derived: the thinnest fibre's width, within which an end is held against a rim


def points_of(
    pixels: np.ndarray, values: Mapping[str, np.ndarray], spacing: Sequence[float]
) -> Points:
    """Make points of the `pixels` on centre lines, and their `values` in each map."""
    place = (pixels + unpacked(values["offset"], len(spacing))) * spacing
    tangent = np.stack(unit_vector(values["angle"], values.get("elevation")), axis=1, dtype=float)
    traits = [values[name] for name in ("width", "brightness", "contrast")]
    return Points(place, tangent, np.stack(traits, axis=1, dtype=float))


def rim_of(valid: np.ndarray) -> np.ndarray:
    """List the pixels that do not count and lie next to one that does, or may in the next tile."""
    if valid.all():
        return np.zeros((0, valid.ndim), int)
    rim, lattice = np.zeros_like(valid), (slice(None, None, _THINNED),) * (valid.ndim - 1)
    for axis in range(valid.ndim):
        along, marks = np.moveaxis(valid, axis, 0), np.moveaxis(rim, axis, 0)
        marks[1:] |= along[:-1]
        marks[:-1] |= along[1:]
        marks[0][lattice] = marks[-1][lattice] = True
    return np.argwhere(rim & ~valid)
