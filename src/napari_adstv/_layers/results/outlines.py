"""Centre lines and their widths as line segments, which stay sharp at any zoom."""

from collections.abc import Mapping

import numpy as np

from ..._core.orientation.dpe_volume import unit_vector
from ..._core.region import Region
from ..._tiling.axes import Layout

_OVERLAP = 1.4  # so that neighbouring segments join


def segments(
    maps: Mapping[str, np.ndarray], layout: Layout, region: Region
) -> tuple[np.ndarray, np.ndarray]:
    """Return napari's vectors for the maps of `region`, and which of them are centre lines.

    The others are dashes along both sides, half a width away. All are in the image's pixels.
    """
    axes = [axis for axis in range(len(layout.shape)) if axis != layout.sample]
    plane, spacing = [axes.index(axis) for axis in layout.space], np.array(layout.spacing)
    at = np.nonzero(~np.isnan(maps["angle"]))
    angle, elevation = maps["angle"][at], maps["elevation"][at] if "elevation" in maps else None
    along, level = (np.stack(unit_vector(angle, rise), axis=1) for rise in (elevation, None))
    step, aside = np.zeros((2, len(along), len(axes)))
    step[:, plane] = along / spacing
    step /= abs(step).max(axis=1, keepdims=True, initial=0)
    aside[:, plane[-2:]] = level[:, ::-1] * (1, -1) * maps["width"][at][:, None] / 2 / spacing[-2:]
    middle = np.stack(at, axis=1) + [region[axis].start for axis in axes]
    is_steep = abs(step[:, plane[-2]]) == 1
    dashed = np.where(is_steep, *middle[:, plane[-2:]].T) % 4 < 2
    middles = np.concatenate([(middle + aside)[dashed], (middle - aside)[dashed], middle])
    steps = np.concatenate([step[dashed], step[dashed], _OVERLAP * step])
    is_centre = np.arange(len(steps)) >= len(steps) - len(step)
    return np.stack([middles - steps / 2, steps], axis=1), is_centre
