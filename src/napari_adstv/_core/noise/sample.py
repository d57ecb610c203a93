"""The sample as the noise estimate sees it: in working units, without spikes or saturation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..block import Block
from ..defects.hot_pixels import spikes
from ..defects.saturation import saturation_level
from .cells import Cells
from .model import in_units

_MOST_SPIKES = 0.002  # of the pixels; chosen: more lone pixels than this are photons, not defects

Window = tuple[np.ndarray, np.ndarray]
"""A window's values in working units, and where they can be used."""


@dataclass(frozen=True)
class Sample:
    """Windows whose values are `unit`s from `centre`, and their cells."""

    centre: float
    unit: float
    windows: Sequence[Window]
    cells: Cells

    @classmethod
    def of(cls, blocks: Sequence[Block], mapper: Callable = map) -> "Sample":
        """Prepare blocks. If they are blank, `unit` is 0 and there is no window."""
        counted = [block.counted() for block in blocks]
        pixels, unit = sum(values.size for values in counted), _rough_deviation(blocks)
        centre = 0.0
        if pixels:
            # A few absurd values, such as a marker for missing data, must not drag the centre away.
            middle = float(np.median(np.concatenate([values.ravel()[::61] for values in counted])))
            offsets = (in_units(each, middle, unit or 1).sum(dtype=np.float64) for each in counted)
            centre = middle + unit * float(sum(offsets)) / pixels
        if not (pixels and unit):
            return cls(centre, 0.0, (), Cells.of(np.empty((0, 0)), np.empty((0, 0))))
        top = saturation_level(blocks, unit)

        def prepare(block: Block) -> tuple[Window, Cells]:
            values = in_units(block.values, centre, unit)
            excess = spikes(values)
            if excess is not None and np.count_nonzero(excess) <= _MOST_SPIKES * excess.size + 4:
                values -= excess
            usable = np.ones(values.shape, bool) if top is None else block.values < top
            if block.valid is not None:
                usable &= block.valid
            return (values, usable), Cells.of(values, usable)

        windows, parts = zip(*mapper(prepare, blocks), strict=True)
        return cls(centre, unit, windows, Cells.join(parts))


def _rough_deviation(blocks: Sequence[Block]) -> float:
    """Return a scale for working units from neighbours' differences, deaf to a few huge ones."""
    steps = []
    for block in blocks:
        axis = -1 if block.values.shape[-1] > 1 else -2
        with np.errstate(over="ignore"):
            along = np.diff(block.values, axis=axis)
        if block.valid is not None:
            along = along[:, np.delete(block.valid, 0, axis=axis)]
        steps.append(along.ravel()[:: 1 + 2 * (len(blocks) * along.size // 2**17)])
    sizes = np.abs(np.concatenate(steps), dtype=np.float64)
    if not sizes.any():
        return 0.0
    cap = np.quantile(sizes, 0.99) or np.median(sizes[sizes > 0])
    return float(cap * np.sqrt(np.mean(np.minimum(sizes / cap, 1) ** 2) / 2))
