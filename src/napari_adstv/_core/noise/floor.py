"""The power that the flattest cells share, at each frequency.

Noise is the same everywhere, and structure is not. So the noise is at most this floor, and where
less flat cells hold more, part of the floor is structure too.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from .cells import COLUMNS, RADIUS, ROWS, Cells

_FEWEST = 40  # cells
_FLATTEST, _NEXT = 0.15, 0.6  # shares of the cells


@dataclass(frozen=True)
class Floor:
    """Mean power per frequency, in units of each cell's expected variance.

    Attributes
    ----------
    power, above
        Of the flattest cells, and of the next flattest.
    chance
        The relative standard error of `power`.
    slant, coherency
        The lower quartiles of the cells' own, which are high only if structure is everywhere.
    """

    power: np.ndarray
    above: np.ndarray
    chance: float
    slant: float
    coherency: float

    @classmethod
    def of(cls, cells: Cells, variances: np.ndarray) -> "Floor | None":
        """Measure it; None if too few cells hold noise."""
        noisy = (variances > 0.05 * variances.mean()) & cells.power.any(axis=1)
        if np.count_nonzero(noisy) < _FEWEST:
            return None
        power, above, count = _floors(cells, variances, noisy)
        slant, coherency = np.quantile([cells.slant()[noisy], cells.coherency()[noisy]], 0.25, 1)
        return cls(power, above, (2 / count) ** 0.5, slant, coherency)

    def unevenness(self, weights: np.ndarray) -> np.ndarray:
        """Return `above` over `power`, averaged with each row of `weights`. Noise gives 1."""
        weights, ratios = weights[..., 1:], np.log(self.above / self.power)[1:]
        return np.exp(weights @ ratios / (weights.sum(axis=-1) + 1e-30))

    @cached_property
    def patchiness(self) -> float:
        """The unevenness that all frequencies share, as when the noise's own strength varies."""
        bands = np.array([(low <= RADIUS) & (low + 2 > RADIUS) for low in (1, 3, 5)], float)
        return max(1.0, float(self.unevenness(bands).min()))


def _floors(
    cells: Cells, variances: np.ndarray, noisy: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """Average the power at each frequency over the flattest cells, and over the next flattest.

    A cell's flatness is judged from its neighbours and from its own coefficients of the other
    parities. Under noise these are uncorrelated with the one measured, so choosing adds no bias.
    """
    chosen_cells = np.flatnonzero(noisy)
    power = np.ascontiguousarray(
        (cells.power[chosen_cells] / variances[chosen_cells, None]).T, np.float32
    )
    typical = np.median(power[:, :: max(1, len(chosen_cells) // 500)], axis=1, keepdims=True)
    activity = np.log1p(power / (2.2 * typical + np.float32(1e-6)))
    around, own = _closeness()
    renumbered = np.full(len(noisy) + 1, len(chosen_cells))
    renumbered[chosen_cells] = np.arange(len(chosen_cells))
    nearby = np.einsum("fg,gc->fc", around, activity)
    nearby = np.c_[nearby, nearby.mean(axis=1)]
    scores = np.einsum("fg,gc->fc", own, activity)
    for side in renumbered[cells.neighbours[chosen_cells]].T:
        scores += np.float32(0.6) * nearby[:, side]
    few = max(int(_FLATTEST * len(chosen_cells)), _FEWEST // 2)
    more = max(int(_NEXT * len(chosen_cells)), _FEWEST)
    ranked = np.sort(scores, axis=1)
    flattest = scores <= ranked[:, few - 1, None]
    following = (scores >= ranked[:, few, None]) & (scores <= ranked[:, more - 1, None])
    floor, above = (
        (power * chosen).sum(axis=1, dtype=np.float64) / chosen.sum(axis=1)
        for chosen in (flattest, following)
    )
    tiny = 1e-6 * above.max() + 1e-30
    return floor + tiny, above + tiny, few


@cache
def _closeness() -> tuple[np.ndarray, np.ndarray]:
    """Return how much each frequency says about structure at each other one."""
    down, across = ROWS[:, None] - ROWS, COLUMNS[:, None] - COLUMNS
    near = np.exp(-(down**2 + across**2) / 3) * (RADIUS > 0)
    low = (RADIUS > 0) / (4 + RADIUS**2)
    weights = near / near.sum(axis=1, keepdims=True) + 0.5 * low / low.sum()
    return weights.astype(np.float32), (weights * ((down | across) & 1)).astype(np.float32)
