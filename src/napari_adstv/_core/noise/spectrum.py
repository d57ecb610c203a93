"""How the noise is correlated.

Noise is the same everywhere, and structure is not. So at each frequency the noise is the floor
that the flattest cells share. A mixture of smooth spectra is fitted to that floor, and it replaces
white noise only if it fits clearly better, and the floor is not itself uneven like a texture.
"""

from functools import cache

import numpy as np

from .cells import COLUMNS, COSINES, RADIUS, ROWS, Cells
from .model import CELL

_FEWEST = 40  # cells
_FLATTEST, _NEXT = 0.15, 0.6  # shares of the cells
_EVIDENCE = 12.0  # chi-square by which a correlated model must beat white noise
_UNEVEN = (1.33, 1.45)  # next cells' power over the flattest ones', from noise to texture
_SLANT = (0.08, 0.12)  # lower quartile of the cells' slant, from noise to stripes
_ORIENTED = (0.09, 0.115)  # lower quartile of the cells' coherency, from noise to fibres
_MOST_WIDE = 0.35  # variance of a wide component over the white one: more is taken for specimen

WHITE = np.ones(CELL**2)


def fit_spectrum(cells: Cells, variances: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit the noise's power at each frequency, in units of each cell's `variances`.

    Returns
    -------
    power
        Per frequency.
    belief
        From 0, if the noise is white or what looks correlated is texture, to 1.
    """
    noisy = (variances > 0.05 * variances.mean()) & cells.power.any(axis=1)
    if np.count_nonzero(noisy) < _FEWEST:
        return WHITE, 0.0
    floor, above, count = _floors(cells, variances, noisy)
    fits = {name: _fit(floor, above, count, shapes) for name, shapes in _families().items()}
    name = min(fits, key=lambda name: fits[name][0])
    cost, (white, *shares) = fits[name]
    excess = np.array(shares) @ _families()[name]
    if name == "wide" and excess.any():
        excess *= min(1, _MOST_WIDE * white / sum(shares))
    if cost > _fit(floor, above, count, np.empty((0, CELL**2)))[0] - _EVIDENCE or not excess.any():
        return WHITE, 0.0
    # The specimen reaches the lowest frequencies of even the flattest cells, so they say least.
    weights = RADIUS**2 * excess**2 / (excess + white)
    uneven = np.exp(np.average(np.log(above / floor), weights=weights))
    slant = np.quantile(cells.slant()[noisy], 0.25)
    belief = np.interp(uneven, _UNEVEN, (1, 0)) * np.interp(slant, _SLANT, (1, 0))
    smooth_extra = excess[RADIUS > 7].mean() < 0.08 * white and excess.mean() < white
    if smooth_extra and name in ("both", "wide"):
        # On top of white noise, in a field that is oriented everywhere, that is the specimen.
        belief *= np.interp(np.quantile(cells.coherency()[noisy], 0.25), _ORIENTED, (1, 0))
    # However smooth the model, the noise cannot exceed the floor.
    ceiling = floor * (1 + 2 * np.sqrt(2 / count))
    ceiling[0] = 1.2 * max(ceiling[1], ceiling[CELL])
    return white + np.clip(ceiling - white, 0, excess), float(belief)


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


def _fit(
    floor: np.ndarray, above: np.ndarray, count: int, shapes: np.ndarray
) -> tuple[float, np.ndarray]:
    """Fit white noise, `shapes` and leftover structure to the floor; return cost and shares."""
    from scipy.optimize import nnls

    chance = np.sqrt(2 / count)
    ramp = (COSINES @ np.arange(CELL)) ** 2
    structure = [
        np.maximum(above - floor * (1 + chance), 0),
        np.maximum(RADIUS, 1) ** -4.0,
        ramp[ROWS] * (COLUMNS == 0) + ramp[COLUMNS] * (ROWS == 0),
    ]
    basis, target = np.vstack([WHITE, shapes, *structure]).T[1:], floor[1:]
    # Where the noise is weak its shape matters little, and is often ragged.
    slack = 0.03 * np.median(floor[(RADIUS > 1.5) & (RADIUS < 3.5)])
    weights = 1 / (above[1:] + slack)
    for _ in range(3):
        shares = nnls(basis * weights[:, None], target * weights, maxiter=500)[0]
        model = basis @ shares + slack
        misfit = np.log((target + slack) / model) / np.hypot(chance, 0.04)
        # Power above the model may be structure, so it counts for less than power missing.
        tolerance = np.where(misfit > 0, 4, 25)
        weights = 1 / np.maximum(target + slack, model) / np.sqrt(1 + misfit**2 / tolerance)
    cost = (tolerance * np.log1p(misfit**2 / tolerance)).sum()
    return float(cost), shares[: 1 + len(shapes)]


@cache
def _families() -> dict[str, np.ndarray]:
    """Return the spectra of unit noise as cells see it, grouped by what they may be mixed with."""
    length = 8 * CELL
    frequencies = np.fft.fftfreq(length)
    leakage = np.abs(np.fft.fft(COSINES, length)) ** 2 / length

    def gaussian(sd: float) -> np.ndarray:
        return np.abs(np.fft.fft(np.exp(-0.5 * (frequencies * length / sd) ** 2))) ** 2

    def seen(powers: list[np.ndarray]) -> np.ndarray:
        return np.array([leakage @ power / power.mean() for power in powers])

    repeated = np.cos(np.pi * frequencies) ** 2
    interpolated = [np.exp(-((frequencies / edge) ** 4)) for edge in (0.22, 0.3)]
    narrow = seen([*map(gaussian, (0.45, 0.6, 0.8, 1.1)), repeated, *interpolated])
    wide = seen([gaussian(1.5), gaussian(2.2)])
    return {
        "rows": narrow[:, COLUMNS],
        "columns": narrow[:, ROWS],
        "both": narrow[:, ROWS] * narrow[:, COLUMNS],
        "wide": wide[:, ROWS] * wide[:, COLUMNS],
    }
