"""Whether a sample has stripes at an angle, and of which kind.

Fibres and edges are long too. So the plane is averaged along that angle, in short stretches, and
the profiles of the stretches are compared.

- Stripes persist from one stretch to those further along, and do so across most of the field.
- A camera's rows and columns are as strong at periods near two pixels, which optics do not pass.
- Fibres are only ever brighter, so their profiles are skewed. Shadows are only ever darker, and
  unlike dark fibres they never end.
- Fibres too dense for that still carry shot noise, and leave little else in the image.
- Bands and gratings have one period, and stripes have all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .planes import Plane, binned, curvature, floored, local_mean, softened
from .shear import Shear
from .survey import finest

_STRETCH = 24  # px along; chosen: a third of the length of short fibres
_STRIP = 16  # px across, in which persistence is judged; chosen: several stripes, or one fibre
_SURE = 4.5  # standard errors; chosen: at 3.3, four of 500 sound recordings had streaks
_SURE_OF_LINES = 5.5  # standard errors; chosen: 500 sound recordings reached 4.6
_PERSISTS = 0.12  # correlation over two stretches; chosen: faint curtains have 0.15
_FINER = 0.9  # of that bar, at short periods; chosen: 300 sound recordings reached 0.75
_FEW_PERSIST = 0.35  # the correlation in a fifth of the field; chosen: about twice chance's
_REGULAR = 0.6  # autocorrelation; derived: two like lines give 0.5, and a grid of three 0.67
_FAR = 5  # stretches; chosen: longer than most fibres are straight
# Persistence that far, over that nearby; chosen: curtains had 0.33 at most, shadows 0.52 at least
_ENDLESS = 0.45
_SKEW = 0.5  # of evened profiles; chosen: real curtains had 0.39, and sparse fibres 0.55 to 1.2
_DARK = -0.08  # the same; chosen: shadows had -0.11 to -0.56
# Correlation of the noise with the streaks; chosen: curtains had 0.25 at most, fibres 0.47 at least
_SHINES = 0.35
# Coarse contrast along the streaks, over that across; chosen: fields of fibres had up to about 0.5
_ALONE = 0.6
# Median over mean of the persistent spectrum; chosen: stripes had 0.26 at least, bands 0.16 at most
_BROAD = 0.22
_STREAKS = (0.04, 0.16)  # cycles per px; derived: the band that `_broad` passes
_MIDDLE = (0.15, 0.33)  # cycles per px; chosen: where thin fibres still show
_FINE = (0.33, 0.5)  # cycles per px; chosen: where they do not
# Lines' power in that band, over that in the middle; chosen: curtains had 0.16, lines 0.6 at least
_FLAT = 0.3
# Deviation of lines, over that of the noise; chosen: real rows of 0.08 showed once denoised
_FAINTEST = 0.05
# How far black lies under the darkest place, over the mean's height; chosen: octaves
_BLACKS = (2.0, 1.0, 0.5, 0.25, 0.12, 0.05)
_BETTER = 1.05  # by which scaling must predict better; chosen: curtains that add reached 1.03


@dataclass(frozen=True)
class Evidence:
    """What the profiles along one angle show.

    Attributes
    ----------
    lines
        Whether a camera's lines persist.
    streaks
        How well broader stripes do, beyond those, as a correlation; 0 if they do not.
    darken
        Whether those are like shadows.
    may_be_fibres
        Whether they could be the specimen.
    """

    lines: bool = False
    streaks: float = 0.0
    darken: bool = False
    may_be_fibres: bool = False


def evidence(planes: Sequence[Plane], angle: float, likely: bool = False) -> Evidence:
    """Compare the profiles of stretches along `angle`. Lines that are `likely` need less proof."""
    parts = [_profiles(plane, angle) for plane in planes]
    if len(parts[0][0]) < 3 or parts[0][0].shape[1] < 2 * _STRIP:
        return Evidence()
    profiles, known = (np.hstack(each) for each in zip(*parts, strict=True))
    lines, alone = _lines(profiles, known, likely) if angle % 90 == 0 else (False, False)
    found = Evidence(lines)
    broad = _broad(profiles) * known
    if alone:
        weights = known / _local_power(broad)
        broad = (broad - (weights * broad).sum(axis=0) / (weights.sum(axis=0) + 1e-30)) * known
    even = broad / np.sqrt(_local_power(broad))
    near, error = _persistence(even, 2)
    least, quantile = max(_PERSISTS, _SURE * error), 0.5
    if least > near > _SURE / 3 * error:
        # Faint curtains show best at short periods, where a specimen has least.
        fine = curvature(softened(profiles)) * known * (not lines)
        if _persistence(fine / np.sqrt(_local_power(fine)), 2)[0] > _FINER * least:
            least = 0
    if near < least:
        # Shadows may be few.
        least, quantile = max(least, _FEW_PERSIST), 0.8
        near = _persistence(even, 2, quantile)[0]
    pairs = even[:-1] * even[1:]
    if near < least or pairs.sum() <= 0:
        return found
    shared = _shared_spectrum(even[:-2], even[2:])
    gain = _broad_gain(shared)
    usual = np.median(shared[_band(shared, _STREAKS)] / gain)
    if usual * gain.sum() < _BROAD * np.abs(shared).sum():
        return found
    endless = _persistence(even, min(_FAR, len(even) - 1), quantile)[0] > _ENDLESS * near
    skew = float((pairs * (even[:-1] + even[1:])).sum() / 2 / pairs.sum())
    if _repeats(even[:, : parts[0][0].shape[1]].mean(axis=0)):
        return replace(found, streaks=near, may_be_fibres=True)
    if quantile != 0.5:
        # A few dark lines may as well be a grid or a scratch.
        few = endless and skew < -_SKEW
        return replace(found, streaks=near, darken=True, may_be_fibres=True) if few else found
    # Long streaks that add can be a little skewed by chance, but the noise does not dim in them.
    if endless and (skew < -_SKEW / 2 or (skew < _DARK and _shine(planes, angle, even) > _SHINES)):
        return replace(found, streaks=near, darken=True)
    doubt = abs(skew) > _SKEW or (
        _along_over_across(planes, angle) < _ALONE and _shine(planes, angle, even) > _SHINES
    )
    return replace(found, streaks=near, may_be_fibres=doubt)


def _repeats(profile: np.ndarray) -> bool:
    """Tell whether a profile matches itself some way further on, as that of a ruled grid does."""
    alike = np.fft.irfft(np.abs(np.fft.rfft(profile, 2 * len(profile))) ** 2)
    return bool(alike[_STRIP : len(profile) // 2].max(initial=0) > _REGULAR * alike[0])


def _profiles(plane: Plane, angle: float) -> tuple[np.ndarray, np.ndarray]:
    values, valid = Shear.of(angle).straightened(plane, roughly=True)
    return binned(values, _STRETCH), binned(valid, _STRETCH) > 0.9


def _broad(profiles: np.ndarray) -> np.ndarray:
    """Keep periods of about 6 to 25 pixels."""
    smooth = softened(profiles)
    return smooth - softened(softened(smooth, 1, 2), 1, 4)


def _broad_gain(spectrum: np.ndarray) -> np.ndarray:
    turns = np.linspace(0, np.pi / 2, len(spectrum))[_band(spectrum, _STREAKS)]
    return np.cos(turns) ** 2 * (1 - (np.cos(2 * turns) * np.cos(4 * turns)) ** 2)


def _local_power(detail: np.ndarray) -> np.ndarray:
    return floored(local_mean(detail * detail, 1, _STRIP // 2))


def _persistence(even: np.ndarray, lag: int, quantile: float = 0.5) -> tuple[float, float]:
    """Return a usual strip's correlation between stretches `lag` apart, and its error."""
    first, second = even[:-lag], even[lag:]
    both = first * second != 0
    shared, sizes, pairs = (
        binned(each, len(each), _STRIP)[0]
        for each in (first * second, both * (first**2 + second**2) / 2, both)
    )
    full = pairs > pairs.max() / 3
    if full.sum() < 2:
        return 0.0, 1.0
    # About every third pixel is independent, and a median errs 1.25 times as much as a mean.
    error = 1.25 / np.sqrt(pairs[full].sum() * len(first) * _STRIP / 3)
    return float(np.quantile(shared[full] / sizes[full], quantile)), float(error)


def _shared_spectrum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the power that pairs of profiles have in common, from 0 to half a cycle per pixel."""
    taper = np.hanning(first.shape[1]).astype(np.float32)
    one, other = (np.fft.rfft(each * taper) for each in (first, second))
    return (one * other.conj()).real.mean(axis=0)


def _band(spectrum: np.ndarray, band: tuple[float, float]) -> slice:
    return slice(*(round(2 * edge * (len(spectrum) - 1)) for edge in band))


def _lines(profiles: np.ndarray, known: np.ndarray, likely: bool) -> tuple[bool, bool]:
    """Tell whether most lines have an offset of their own, and whether that is all they have.

    This is an analysis of variance, between lines and within them, at each frequency across.
    """
    fine, count = curvature(profiles) * known, len(profiles)
    weights = known / _local_power(np.diff(fine, axis=0, append=fine[-2:-1]))
    line = (weights * fine).sum(axis=0) / (weights.sum(axis=0) + 1e-30)
    rest = (fine - line) * np.sqrt(weights)
    line = (line * np.sqrt(weights.mean(axis=0)))[None]
    chance = local_mean(_shared_spectrum(rest, rest)[None], 1, 4)[0] / (count - 1) + 1e-30
    # Stretches that are alike, as on wavy bands, agree by chance more often.
    alike = (rest[1:] * rest[:-1]).sum() / ((rest**2).sum() + 1e-30) + 1 / count
    inflation = 1.0 if likely else float(2 / (1 - np.clip(alike, 0, 0.9)) - 1)
    ratio = _shared_spectrum(line, line) / chance / inflation
    gain = np.sin(np.linspace(0, np.pi / 2, len(ratio))) ** 4

    def excess(band: slice) -> float:
        # The ceiling keeps a grating's few frequencies out.
        return float(np.minimum(ratio[band], 5 * np.median(ratio[band])).mean()) - 1

    bands = [_band(ratio, each) for each in (_STREAKS, _MIDDLE, _FINE)]
    low, middle, high = (excess(band) * np.median(chance[band] / gain[band]) for band in bands)
    # Most strips must have them, and not one sharp edge.
    between, within = (binned(each**2, len(each), _STRIP)[0].astype(float) for each in (line, rest))
    strips = (count - 1) * between[within > 0] / within[within > 0]
    most = float(np.median(strips)) / inflation - 1 if strips.size else 0.0
    # The taper leaves about every second frequency independent.
    error = np.sqrt(2 / (len(ratio) - bands[1].start))
    least = max(_SURE_OF_LINES * error, _FAINTEST**2 * count * _STRETCH) / (1 + likely)
    is_flat = high > max(_FLAT * middle, _FLAT**2 * low)
    found = bool(is_flat and min(excess(np.s_[bands[1].start :]), most) > least)
    return found, found and bool(high > _FLAT * low)


def _along_over_across(planes: Sequence[Plane], angle: float) -> float:
    """Compare the contrast over 16 pixels along the streaks with that across them."""
    along = across = 1e-30
    for plane in planes:
        values, valid = Shear.of(angle).straightened(plane, roughly=True)
        coarse, known = binned(values, 8, 8), binned(valid, 8, 8) > 0.9
        both = known[2:, 2:] & known[:-2, 2:] & known[2:, :-2]
        along += float(np.abs(coarse[2:, 2:] - coarse[:-2, 2:])[both].sum())
        across += float(np.abs(coarse[2:, 2:] - coarse[2:, :-2])[both].sum())
    return along / across


def _shine(planes: Sequence[Plane], angle: float, even: np.ndarray) -> float:
    """Return the correlation of the noise's variance with the streaks."""
    squares = (replace(plane, values=finest(plane.values) ** 2) for plane in planes)
    noise = softened(np.hstack([_profiles(each, angle)[0] for each in squares]))
    noise = (noise / floored(local_mean(noise, 1, _STRIP // 2)) - 1) * (even != 0)
    return float((noise * even).sum() / np.sqrt((noise**2).sum() * (even**2).sum() + 1e-30))


def black_level(planes: Sequence[Plane], angle: float, surely: bool) -> float | None:
    """Return the value at which stripes that scale with the light would vanish; None if they add.

    Each stretch is predicted from those beside it, and the level that predicts best is taken.
    `surely` rules out that they add.
    """
    parts = [_profiles(plane, angle) for plane in planes]
    if len(parts[0][0]) < 2:
        return None
    profiles, known = (np.hstack(each) for each in zip(*parts, strict=True))
    detail = _broad(profiles) * known
    if not detail.any():
        return None
    level = softened(profiles) - detail
    weights = known / _local_power(detail)
    lowest = np.quantile(level[known], 0.002)
    above = np.maximum(level - lowest, 0)
    span = np.average(above, weights=known) + 1e-9

    def explained(gain: np.ndarray) -> float:
        sums, sizes = (np.pad(weights * gain * each, ((1, 1), (0, 0))) for each in (detail, gain))
        guess = gain * (sums[:-2] + sums[2:]) / (sizes[:-2] + sizes[2:] + 1e-30)
        return float((weights * guess * detail).sum() ** 2 / ((weights * guess**2).sum() + 1e-30))

    scores = [explained(above / span + depth) for depth in _BLACKS]
    if not surely and max(scores) < _BETTER * explained(np.ones_like(level)):
        return None
    black = float(lowest - _BLACKS[int(np.argmax(scores))] * span)
    return planes[0].centre + planes[0].unit * black
