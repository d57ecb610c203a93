"""How the noise is correlated.

Each of some thirty spectra is fitted to the `Floor`, together with white noise and what is left
there of the specimen. The fits are averaged by their evidence, so no threshold lies between white
and correlated noise. What they miss is then taken from the floor itself, as far as that is even.
"""

from functools import cache

import numpy as np

from ..numerics.nonnegative import nonnegative_fit
from . import shapes
from .cells import COLUMNS, COSINES, RADIUS, ROWS
from .floor import Floor
from .model import CELL

SMOOTH = (0.4, 0.7)
"""A spectrum's standard deviation over its mean, from nearly white noise to smooth noise."""

# Costs are in units of chi-square.
_TEMPERATURE = 6.0  # 2 if every misfit were chance
_FILTERED = 8.0  # the cost of any filter
_WIDE = 8.0  # and per squared log of its peak: a wide filter is more like a texture
_UNUSUAL, _USUAL_PEAK = 10.0, 3.0  # the same about the peak that interpolation leaves
_RAGGED = 0.04  # relative misfit that no smooth spectrum avoids
_TINY = 1e-9

# Each range runs from noise to specimen.
_UNEVEN = (1.25, 1.6)  # the next cells' power over the flattest ones'
_UNEVEN_ON_WHITE = (1.12, 1.3)  # the same on top of white noise, where the specimen usually is
_UNEVEN_IF_UNORIENTED, _ORIENTED = (2.2, 3.5), (0.15, 0.2)
_ORIENTED_ON_WHITE = (0.09, 0.115)
_UNEVEN_IF_RIDGED, _RIDGED = (1.12, 1.3), (0.22, 0.3)
_SLANT = (0.08, 0.12)
_UNEVEN_FLANK = (1.6, 2.4)
_RISE = (0.15, 0.4)  # of a tail from the flattest cells to the next, over its own height

_WHITE_SHOWS = (0.01, 0.1)  # white noise over the filtered noise's peak
_MOSTLY_WHITE = (0.15, 0.4)  # the floor's highest frequencies over its middle ones
_FALLS = (3.5, 2.5)  # the gentlest fall of the specimen's power, as an exponent, at those limits
_TAIL_SHOWS = (7, 4)  # standard errors
_FLANK = (0.35, 0.7)  # of the peak


def fit_spectrum(floor: Floor, interpolated: bool) -> tuple[np.ndarray, np.ndarray]:
    """Fit the noise's power at each frequency, in the floor's units.

    `interpolated` says that the noise is known to be smooth along both axes.

    Returns
    -------
    power
        The estimate.
    most
        The same, if nothing that may be noise is doubted.
    """
    filters = shapes.filters()
    costs, white, filtered = _fit(floor, filters)
    peaks, both_axes = filters.max(axis=1), filters[:, [CELL - 1, -CELL]].max(axis=1) < 0.99
    costs[1:] += _FILTERED
    if interpolated:
        costs = np.where(both_axes, costs + _UNUSUAL * np.log(peaks / _USUAL_PEAK) ** 2, np.inf)
    else:
        costs += _WIDE * np.log(peaks) ** 2 * both_axes
    chances = np.exp((costs.min() - costs) / _TEMPERATURE)
    chances /= chances.sum()
    beliefs = 1 if interpolated else _beliefs(floor, white, filtered)
    least = chances @ white + _TINY
    power = least + (chances * beliefs) @ filtered
    power += _tail(floor, power)
    # However smooth the model, the noise cannot exceed the floor.
    ceiling = floor.power * (1 + 3 * floor.chance)
    ceiling[0] = 1.2 * max(ceiling[1], ceiling[CELL])
    power = np.clip(ceiling, least, power)
    # Where the noise's own strength varies, the flattest cells have less than their share of it.
    power *= min(min(floor.patchiness, 3) ** 1.3, max(1.3, 1 / power.mean()))
    return _with_flanks(floor, power), least + chances @ filtered


def _doubt(value: np.ndarray | float, limits: tuple[float, float]) -> np.ndarray:
    """Return 0 at the first limit and beyond it, and 1 at the second."""
    return np.clip((np.asarray(value) - limits[0]) / (limits[1] - limits[0]), 0, 1)


def _beliefs(floor: Floor, white: np.ndarray, filtered: np.ndarray) -> np.ndarray:
    """Say how much each fit's filtered part is like noise, and unlike a texture."""
    # The specimen reaches the lowest frequencies of even the flattest cells, so they say least.
    weights = RADIUS**2 * filtered**2 / (filtered + white[:, None] + _TINY)
    uneven = floor.unevenness(weights) / min(floor.patchiness, 1.2)
    peaks = filtered.max(axis=1) + _TINY
    on_white = np.interp(np.log(white / peaks + _TINY), np.log(_WHITE_SHOWS), (0, 1))
    on_white *= shapes.filters().min(axis=1) < 0.05
    even, textured = (
        a + on_white * (b - a) for a, b in zip(_UNEVEN, _UNEVEN_ON_WHITE, strict=True)
    )
    # Blank areas beside a dense texture make the floor uneven, though it is all noise.
    blank = (1 - _doubt(uneven, _UNEVEN_IF_UNORIENTED)) * (1 - _doubt(floor.coherency, _ORIENTED))
    beliefs = np.maximum(1 - _doubt(uneven, (even, textured)), (1 - on_white) * blank)
    beliefs *= 1 - on_white * _doubt(floor.coherency, _ORIENTED_ON_WHITE)
    # Ridges that fill the field, as a fingerprint's do, are oriented and never quite even.
    ridges = _doubt(floor.coherency, _RIDGED) * _doubt(floor.unevenness(weights), _UNEVEN_IF_RIDGED)
    return beliefs * (1 - ridges) * (1 - _doubt(floor.slant, _SLANT))


def _tail(floor: Floor, power: np.ndarray) -> np.ndarray:
    """Return the low frequencies' excess over `power`, as far as all cells have the same."""
    tails, weights = shapes.tails(), 1 / np.maximum(floor.power, power)[1:]
    tail = nonnegative_fit((tails[:, 1:] * weights).T, (floor.power - power)[1:] * weights) @ tails
    relative = tail[1:] * weights
    size = np.linalg.norm(relative) + _TINY
    errors = size / np.hypot(floor.chance, _RAGGED)
    rise = ((floor.above - floor.power)[1:] * weights) @ relative / size**2
    coherency = floor.coherency / (1 + 0.15 * power.std() / power.mean())  # grains are oriented too
    doubts = (
        (rise + 1 / errors, _RISE),
        (errors, _TAIL_SHOWS),
        (coherency, _ORIENTED_ON_WHITE),
        (power.std() / power.mean(), SMOOTH),  # smooth noise has a better test, in `tail`
    )
    return tail * np.prod([1 - _doubt(*each) for each in doubts])


def _with_flanks(floor: Floor, power: np.ndarray) -> np.ndarray:
    """Raise a steep spectrum to what the cells hold beyond its plateau.

    The filter has weakened the specimen there too, and noise that is missed there is kept whole.
    """
    uneven = np.exp(_smoothing() @ np.log(floor.above / floor.power))
    missing = np.exp(_smoothing() @ np.log(floor.above / power)) * np.sqrt(np.clip(uneven, 1, 1.3))
    trust = (1 - _doubt(power / power.max(), _FLANK)) * (1 - _doubt(uneven, _UNEVEN_FLANK))
    trust *= _doubt(power.std() / power.mean(), SMOOTH)
    return np.minimum(power * np.maximum(missing, 1) ** trust, power.max())


@cache
def _smoothing() -> np.ndarray:
    distances = (ROWS[:, None] - ROWS) ** 2 + (COLUMNS[:, None] - COLUMNS) ** 2
    weights = np.exp(-distances / 1.5) * (RADIUS > 0)
    return weights / weights.sum(axis=1, keepdims=True)


def _fit(floor: Floor, filters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit each filter to the floor. Return the costs, the white powers and the filtered spectra."""
    ramp, radius = (COSINES @ np.arange(CELL)) ** 2, np.maximum(RADIUS, 1)
    middle = np.median(floor.power[(RADIUS > 2.5) & (RADIUS < 4.5)])
    # A specimen that falls off slowly can mimic any smooth noise. That is the likelier reading
    # only where white noise is strong as well.
    fall = np.interp(np.median(floor.power[RADIUS > 7]) / middle, _MOSTLY_WHITE, _FALLS)
    specimen = (
        np.maximum(floor.above - floor.power * (floor.patchiness + floor.chance), 0),
        ramp[ROWS] * (COLUMNS == 0) + ramp[COLUMNS] * (ROWS == 0),
        radius**-4.0,
        filters * radius**-fall,
        filters * radius**-4.0,
    )
    basis = np.stack(np.broadcast_arrays(shapes.WHITE, filters, *specimen), axis=-1)[:, 1:]
    target, above = floor.power[1:], floor.above[1:]
    # Where the noise is weak its shape matters little, and is often ragged.
    slack = 0.02 * middle
    weights = np.tile(1 / (above + slack), (len(filters), 1))
    for _ in range(3):
        shares = nonnegative_fit(basis * weights[..., None], target * weights)
        model = np.einsum("sfk,sk->sf", basis, shares) + slack
        misfit = np.log((target + slack) / model) / np.hypot(floor.chance, _RAGGED)
        # Power above the model may be structure, so it counts for less than power missing.
        tolerance = np.where(model > above + slack, 25, 4)
        weights = 1 / np.sqrt((target + slack) * model * (1 + misfit**2 / tolerance))
    shares[0, :2] = shares[0, :2].sum(), 0  # the first filter is none
    costs = (tolerance * np.log1p(misfit**2 / tolerance)).sum(axis=1)
    return costs, shares[:, 0], shares[:, 1:2] * filters
