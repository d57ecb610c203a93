"""Whether a sample has ripple, and not bands or a grating, which are as sharp in the spectrum.

Ripple comes from the electronics. So it is equally strong everywhere, on the specimen and off it,
and it brings no shot noise. Where an image can show neither, the user has to say.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from .flaws import Ripple
from .planes import Plane, binned, floored, local_mean, softened
from .ripple import ripple_pattern
from .survey import Survey, finest

Verdict = Literal["ripple", "specimen", "unclear"]

_SLOWEST = 1 / 40  # cycles per px; chosen: a sample holds too few periods of slower waves
_PEAK = 20  # times the power around it; derived: chance gives the logarithm of the count, about 12
_AWAY = np.r_[-8:-2, 3:9]  # frequencies from a peak; chosen: beyond its own width
_CANDIDATES = 12  # of the tallest; chosen: a peak covers up to four
_LINE = 7  # standard errors, of a frequency that is strong in all rows; chosen: well beyond chance
_REGIONS = 4  # along each axis; chosen: each holds many periods
# Of the amplitude, by which regions may differ beyond chance; chosen: steady ripple had 0.00, and
# real specimens' peaks 0.33 at least
_UNEVEN = 0.25
# Least contrast of the specimen over the wave's, if the noise follows the light and if it does not;
# chosen: bare gratings had 0.15 at most
_CONTRASTS = (0.25, 2.0)
_SURE = 3.5  # standard errors; chosen: chance passes it once in 4,000
_FAINTEST = 0.2  # amplitude, in noise deviations; chosen: less cannot be seen in the image
_PATCH = 8  # px; chosen: as for the weights of the fit


def candidates(survey: Survey, surely: bool = False) -> list[Ripple]:
    """List the sharp peaks of the spectrum, the tallest first. `surely` gives at least one."""
    height, width = survey.shape
    power = survey.power
    down, across = np.fft.fftfreq(height), np.fft.rfftfreq(width)
    contrast = survey.contrast * (down[:, None] ** 2 + across**2 > _SLOWEST**2)
    places = np.flatnonzero(contrast > min(_PEAK / 2, 0.99 * contrast.max()))
    places = places[np.argsort(-power.take(places) * contrast.take(places))[:_CANDIDATES]]
    rows, columns = np.divmod(places, power.shape[1])

    def at(down: np.ndarray, across: np.ndarray) -> np.ndarray:
        across = across % width
        mirrored = across > width // 2
        return power[np.where(mirrored, -down, down) % height, np.minimum(across, width - across)]

    # A ridge is as high along itself, whichever way it runs.
    radius = np.hypot(down[rows] * height, columns) + 1e-9
    ways = [(0, 1), (1, 0), (down[rows] * height / radius, columns / radius)]
    steps = _AWAY[:, None]
    around = [
        at(rows + np.rint(steps * a).astype(int), columns + np.rint(steps * b).astype(int)).mean(0)
        for a, b in ways
    ]
    heights = power.take(places) / np.max(around, axis=0)
    order = [n for n in np.argsort(-heights) if heights[n] > _PEAK]
    found = [Ripple(float(across[columns[n]]), float(down[rows[n]])) for n in order]

    # A phase that changes from row to row spreads the peak down a whole column.
    sizes = np.log(power).mean(axis=0)
    wide = np.pad(sizes, 4, "reflect")
    rise = sizes - np.maximum(wide[:-8] + wide[1:-7], wide[7:-1] + wide[8:]) / 2
    rise[(across < 2 * _SLOWEST) | (across > 0.48)] = 0
    # The logarithm of an exponential variable has the deviation 1.28.
    if rise.max() > _LINE * 1.28 / np.sqrt(height * len(survey.planes)):
        found.append(Ripple(float(across[rise.argmax()])))
    if surely and not found and places.size:
        tallest = heights.argmax()
        found.append(Ripple(float(across[columns[tallest]]), float(down[rows[tallest]])))
    return found


def judged(planes: Sequence[Plane], ripple: Ripple) -> tuple[Verdict, Ripple]:
    """Tell what a wave is, and refine its frequency."""
    fits = [ripple_pattern(plane, ripple) for plane in planes]
    verdicts = [_verdict(plane, wave) for plane, (wave, _) in zip(planes, fits, strict=True)]
    most: Verdict = max(("specimen", "unclear", "ripple"), key=verdicts.count)  # type: ignore[assignment]
    return most, fits[verdicts.index(most)][1]


def _verdict(plane: Plane, wave: np.ndarray) -> Verdict:
    rest = plane.values - wave
    squares = finest(rest) ** 2
    noise = floored(local_mean(squares, _PATCH, _PATCH))
    size = float(wave.std())
    if not np.quantile(np.abs(wave[::3, ::3]), 0.95) > _FAINTEST * np.sqrt(
        np.median(noise[::4, ::4])
    ):
        return "specimen"
    smooth = softened(softened(rest), 0)
    level = binned(smooth, _PATCH, _PATCH)
    known = binned(plane.valid, _PATCH, _PATCH) == 1
    if known.sum() < 2 * _REGIONS**3:  # too few for each region to say anything
        return "unclear"
    uneven = _unevenness(plane, rest, wave, level, known)
    # Does the noise's variance rise on the crests, as it does on the specimen?
    shine = _score(binned((squares / noise - 1) * wave / noise, _PATCH, _PATCH)[known])
    sizes = np.sqrt(squares)
    both = (smooth - level[known].mean()) * (sizes - sizes.mean(where=plane.valid))
    follows = _score(binned(both, _PATCH, _PATCH)[known])
    contrast = float(level[known].std()) / size
    if uneven > _UNEVEN or shine > _SURE:
        return "specimen"
    return "ripple" if contrast > _CONTRASTS[follows <= _SURE] else "unclear"


def _score(terms: np.ndarray) -> float:
    """Return their mean in standard errors."""
    return float(terms.mean() / (terms.std() + 1e-30) * np.sqrt(len(terms)))


def _unevenness(
    plane: Plane, rest: np.ndarray, wave: np.ndarray, level: np.ndarray, known: np.ndarray
) -> float:
    """Return by what share the wave's strength varies beyond chance, with place or brightness."""
    rest, wave = (2 * each - softened(each) - softened(each, 0) for each in (rest, wave))
    weights = plane.valid / floored(local_mean(rest * rest, _PATCH, _PATCH))
    misfit, size = (binned(weights * wave * each, _PATCH, _PATCH)[known] for each in (rest, wave))
    misfit -= size * misfit.sum() / (size.sum() + 1e-30)
    rows, columns = np.nonzero(known)
    places = rows * _REGIONS // len(known) * _REGIONS + columns * _REGIONS // known.shape[1]
    ranks = np.argsort(np.argsort(level[known])) * _REGIONS // len(misfit)
    worst = 0.0
    for groups in (places, ranks):
        counts = np.bincount(groups)
        sizes = np.bincount(groups, size) + 1e-30
        shares = np.bincount(groups, misfit) / sizes
        # Neighbouring bins are not independent, which about doubles the variance.
        chance = 2 * np.bincount(groups, (misfit - shares[groups] * size) ** 2) / sizes**2
        full = counts > _REGIONS
        if not full.any():
            continue
        worst = max(
            worst, np.average((shares**2 - chance)[full], weights=1 / (chance[full] + 0.01))
        )
    return float(np.sqrt(worst))
