"""The pattern of stripes at a known angle: its most probable value, given its spectrum.

The plane is sheared until the stripes run down its columns. With u that plane, the pattern t
minimises

    sum over filters h, and pixels, of  w (h * (u - t))^2  +  t' R^-1 t.

R is the stripes' spectrum, which makes them a stationary noise as in [1]_. Each h is a difference
across the stripes, at one scale, and w is one over the local variance of what it leaves. So the
pattern is read where the specimen is quiet, and bright structures leave no ghosts. t lives in a few
cosines along the stripes. Conjugate gradients find it, in turn with w and R.

References
----------
.. [1] Fehrenbach, Weiss and Lorenzo, "Variational algorithms to remove stationary noise", IEEE
   Transactions on Image Processing 21, 2012.
"""

import math

import numpy as np

from .. import cancellation
from .flaws import LINES, Stripes
from .planes import Plane, binned, floored, softened
from .shear import Shear
from .stripe_spectrum import stripe_spectrum

_SHORTEST = 32  # px; chosen: a plane must be this long and wide to have stripes

_BIN = 4  # px along the stripes that are averaged first; chosen: far less than their length
_LONG = 1024  # px along, from which on twice as many are; chosen: that halves the time
_FINEST = 1 / 40  # cycles per px along the stripes; derived: three deviations of the shortest shape
# Each filter's order, its scale in px, and its weight; chosen: the share of the frequencies that it
# sees, lessened because they overlap. Two more scales changed under 0.2 dB
_FILTERS = (
    (1, 1, 1 / 8),
    (2, 1, 1 / 4),
    (2, 2, 1 / 8),
    (2, 4, 1 / 8),
    (1, 2, 1 / 32),
    (1, 4, 1 / 64),
)
_ROUNDS = 3  # of weights and spectrum; chosen: 5 gained nothing. Shadows and long planes take 2
_ITERATIONS = 20  # of conjugate gradients in a round, at most; chosen: very uneven curtains need 15
_SOLVED = 1e-3  # of the first squared residual; chosen: even stripes reach it in a few iterations
_NEGLIGIBLE = (
    0.02  # of the error's power, in a cosine that is dropped; chosen: little of it could be told
)
_LAG = 32  # px along, over which stripes persist and most of a specimen does not; chosen: by eye
_BY_CHANCE = 0.25  # of their power, that stretches of a specimen may share; chosen: its scatter
_PATCH = (192, 24)  # px along and across, in which stripes have one strength; chosen: a few stripes
# Strength over the usual, from which on it counts as greater; chosen: even stripes stay under it
_STRONGER = 1.5
# Of the median size of curtains; derived: 3.4 deviations. More is an edge or a fibre along them
_TALLEST = 5
_MISSED = 0.4  # of a change's square, that the fit misses; chosen: 0.1 left angles 2 degrees off
_LIT = 14  # px to either side, within which some line has no shadow; chosen: 10 or 18 change 0.2 dB
# px, the deviation within which a part of a plane keeps its brightness; derived: its halo's reach
_BROAD = 48
_CLIPPED = 0.001  # of the pixels, at the very top; chosen: more share that value only by clipping


def stripe_pattern(plane: Plane, stripes: Stripes, combed: bool, whole: bool = True) -> np.ndarray:
    """Return what stripes add to a plane. `whole` says that it is no part of a larger one.

    A plane that is `combed` by a scan offset has its odd and its even rows done apart, since the
    offset moves some stripes, and not others.
    """
    if not combed or Shear.of(stripes.angle).turned:
        return _pattern(plane, stripes, 1, whole)
    pattern = np.empty_like(plane.values)
    for rows in (np.s_[::2], np.s_[1::2]):
        pattern[rows] = _pattern(plane.part(rows), stripes, 2, whole)
    return pattern


def _pattern(plane: Plane, stripes: Stripes, row_step: int, whole: bool) -> np.ndarray:
    if min(plane.values.shape) < _SHORTEST // row_step:
        return np.zeros_like(plane.values)
    shear = Shear.of(stripes.angle, row_step)
    rows, valid = shear.straightened(plane)
    size = _BIN * (2 if len(rows) * shear.row_step >= _LONG else 1) // shear.row_step
    image, known = binned(rows, size), binned(valid, size) == 1
    pitch = size * shear.row_step
    if stripes.black is not None:
        black = np.clip((stripes.black - plane.centre) / plane.unit, -1e5, 1e5)
        # Near black, noise would decide the logarithm.
        known &= image > black + 0.5
        image = np.log(np.maximum(image - np.float32(black), np.float32(0.5)))
    pattern = _most_probable(image, known, pitch, stripes)
    if stripes.kind == "shadows":
        pattern += _onsets(image, pattern, known, pitch)
        pattern -= _unshadowed(pattern, known, pitch, whole)
    pattern = shear.restored(_stretched(pattern, size, len(rows)), plane)
    if stripes.black is not None:
        pattern = -np.expm1(-pattern) * np.maximum(plane.values - np.float32(black), 0)
    top = plane.values == plane.values.max()
    return np.where(top, 0, pattern) if top.mean() > _CLIPPED else pattern


class _Filter:
    """A difference across the stripes, between cosine coefficients and the pixels of rows."""

    def __init__(self, order: int, scale: int, weight: float, width: int) -> None:
        self.scale, self.weight, self._odd = scale, weight, order == 1
        half_turns = np.pi * np.arange(width, dtype=np.float32) / (2 * width)
        self.gain = np.sin(half_turns * scale) ** order
        for finer in range(scale.bit_length() - 1):
            self.gain *= np.cos(half_turns * 2**finer) ** 2

    def __call__(self, cosines: np.ndarray) -> np.ndarray:
        from scipy import fft

        if self._odd:
            return fft.idst(np.roll(cosines * self.gain, -1, axis=1), norm="ortho")
        return fft.idct(cosines * self.gain, norm="ortho")

    def adjoint(self, rows: np.ndarray) -> np.ndarray:
        from scipy import fft

        if self._odd:
            return np.roll(fft.dst(rows, norm="ortho"), 1, axis=1) * self.gain
        return fft.dct(rows, norm="ortho") * self.gain


def _most_probable(
    image: np.ndarray, known: np.ndarray, pitch: int, stripes: Stripes
) -> np.ndarray:
    """Return the pattern of stripes down the columns of an image, whose rows are `pitch` apart."""
    from scipy import fft, ndimage

    (height, given), lines = image.shape, stripes.kind in LINES
    width = fft.next_fast_len(given, True)
    image = np.pad(image, ((0, 0), (0, width - given)), "symmetric")
    known = np.pad(known, ((0, 0), (0, width - given)))
    # A place without noise, as where the camera clips, says nothing of stripes.
    known &= ndimage.maximum_filter1d(np.diff(image, append=image[:, -1:]) != 0, 3)
    count = min(height, max(6, math.ceil(2 * _FINEST * height * pitch)))
    basis = fft.idct(np.eye(count, height, dtype=np.float32), norm="ortho")
    filters = [_Filter(*each, width) for each in _FILTERS]
    cosines = fft.dct(image, norm="ortho")
    details = [each(cosines) for each in filters]
    usable = [ndimage.minimum_filter1d(known, 2 * each.scale + 1) for each in filters]
    if not usable[-1].any():
        return np.zeros((height, given), np.float32)

    pattern = np.zeros((count, width), np.float32)
    strength = np.ones((1, 1), np.float32) if lines else _strength(details[2] * usable[2], pitch)
    for number in range(_ROUNDS - (height * pitch >= _LONG or stripes.kind == "shadows")):
        cancellation.check()
        weights, pull = [], np.zeros_like(pattern)
        for each, detail, counts in zip(filters, details, usable, strict=True):
            if number:
                rest = unexplained = detail - strength * (basis.T @ each(pattern))
            else:
                unexplained = detail
                rest = detail - ndimage.gaussian_filter1d(detail, 12 / pitch, axis=0)
            variance = _variance(rest, each.scale, pitch)
            if stripes.black is not None:
                # The logarithm flattens the tops of bright fibres, which then seem quiet.
                variance += _variance(rest, 2 * each.scale, pitch)
            weight = counts * np.float32(each.weight) / variance
            weights.append(weight * strength**2)
            pull += each.adjoint(basis @ (weight * strength * unexplained))
        pairs = zip(weights, filters, strict=True)
        precision = np.sum([weight.mean() * each.gain**2 for weight, each in pairs], axis=0)
        precision += np.float32(1e-12) * precision.max()
        spectrum = stripe_spectrum(pattern + pull / precision, precision, height * pitch, lines)
        spectrum = np.maximum(spectrum, 1e-6 / precision.max())
        # Long stripes need only the first few cosines, which saves most of the work.
        used = 1 + np.flatnonzero((spectrum * precision).mean(axis=1) > _NEGLIGIBLE).max(initial=0)
        pattern[used:] = 0
        pattern[:used] = _descend(
            pattern[:used], pull[:used], spectrum[:used], precision, filters, weights, basis[:used]
        )
    pattern[:, 0] = 0  # so that each row of the sheared plane keeps its sum
    even = basis.T @ fft.idct(pattern, norm="ortho")
    if stripes.kind == "curtains":
        most = np.float32(_TALLEST * np.median(np.abs(even[known][::7])))
        even = np.clip(even, -most, most)
    return (strength * even)[:, :given]


def _variance(rest: np.ndarray, scale: int, pitch: int) -> np.ndarray:
    """Return the local power, per row, of what is slow along the stripes and so could be one."""
    from scipy import ndimage

    along = scale / pitch
    slow = ndimage.gaussian_filter1d(rest, along, axis=0, truncate=3) if along > 0.3 else rest
    rows = max(1, 2 * math.sqrt(math.pi) * along)  # that the blur averages
    power = softened(slow * slow, 0)
    for step in (1, *(2**n for n in range(scale.bit_length()))):
        power = softened(power, 1, step)
    return floored(np.float32(rows) * power)


def _strength(detail: np.ndarray, pitch: int) -> np.ndarray:
    """Return by how much stripes are stronger than usual, as curtains are under a hard grain.

    Their power is what stretches some way apart have in common.
    """
    from scipy import ndimage

    stretches = ndimage.uniform_filter1d(detail, _LAG // 2 // pitch, axis=0)
    lag, size = _LAG // pitch, (_PATCH[0] // pitch, _PATCH[1])
    if len(detail) < 2 * lag:
        return np.ones((1, 1), np.float32)
    first, second = stretches[lag:], stretches[:-lag]
    ends, half = ((lag // 2, lag - lag // 2), (0, 0)), (size[0], size[1] // 2)
    shared, own = (
        ndimage.uniform_filter(np.pad(each, ends, "edge"), half)
        for each in (first * second, (first**2 + second**2) / 2)
    )
    some = shared[::4, ::4][detail[::4, ::4] != 0]
    usual = np.median(some) if some.size else 0
    # A long edge or fibre of the specimen, or a few together, are narrower than two patches.
    shared = ndimage.grey_opening(shared - np.float32(_BY_CHANCE) * own, (1, 2 * size[1] + 1))
    if not usual > 0:
        return np.ones((1, 1), np.float32)
    ratio = np.sqrt(np.maximum(shared / np.float32(usual), _STRONGER**2))
    excess = np.log1p(ratio - _STRONGER)
    return np.exp(ndimage.uniform_filter(ndimage.maximum_filter(excess, (1, size[1] // 2)), size))


def _descend(
    pattern: np.ndarray,
    pull: np.ndarray,
    spectrum: np.ndarray,
    precision: np.ndarray,
    filters: list[_Filter],
    weights: list[np.ndarray],
    basis: np.ndarray,
) -> np.ndarray:
    """Take steps of conjugate gradients. `pull` is the data term's descent at `pattern`."""
    easing = 1 / (1 / spectrum + precision)
    rest = pull - pattern / spectrum
    way = easing * rest
    size = first = (rest * way).sum(dtype=float)
    for _ in range(_ITERATIONS):
        cancellation.check()
        if not size > _SOLVED * first:
            break
        push = way / spectrum
        for each, weight in zip(filters, weights, strict=True):
            push += each.adjoint(basis @ (weight * (basis.T @ each(way))))
        step = float(size / (way * push).sum(dtype=float))
        pattern, rest = pattern + step * way, rest - step * push
        size, last = (easing * rest * rest).sum(dtype=float), size
        way = easing * rest + float(size / last) * way
    return pattern


def _onsets(image: np.ndarray, pattern: np.ndarray, known: np.ndarray, pitch: int) -> np.ndarray:
    """Return what a smooth pattern misses where shadows begin, by Wiener's filter.

    The error to expect follows from how much the pattern changes there.
    """
    from scipy import ndimage

    def narrow(values: np.ndarray) -> np.ndarray:
        return softened(values) - ndimage.gaussian_filter1d(values, _LIT)

    rest, reach = narrow(image - pattern) * known, max(1, _LAG // 2 // pitch)
    shadows = np.pad(narrow(pattern), ((reach, reach), (0, 0)), "edge")
    change = (shadows[2 * reach :] - shadows[: -2 * reach]) ** 2
    error = _MISSED * ndimage.gaussian_filter(change, (reach / 2, 2))
    # The square of the mean size is not led by the onsets themselves.
    usual = ndimage.uniform_filter(np.abs(rest), (2 * _LAG // pitch, 2 * _LAG)) ** 2
    return rest * error / (error + usual + 1e-12)


def _unshadowed(pattern: np.ndarray, known: np.ndarray, pitch: int, whole: bool) -> np.ndarray:
    """Return the level of the lines between shadows, less its mean.

    Shadows only darken. So their broad part, which no filter can tell from the specimen, follows
    from the brightest lines nearby.
    """
    from scipy import ndimage

    tops = ndimage.maximum_filter1d(ndimage.gaussian_filter1d(pattern, 1), 2 * _LIT + 1)
    level = ndimage.gaussian_filter(tops, (2 * _LIT / pitch, _LIT))
    if whole:
        return level - level.mean(where=known if known.any() else True)
    return level - ndimage.gaussian_filter(level, (_BROAD / pitch, _BROAD), truncate=2.5)


def _stretched(pattern: np.ndarray, size: int, height: int) -> np.ndarray:
    """Interpolate from bins of `size` rows to every row."""
    places = np.clip((np.arange(height) + 0.5) / size - 0.5, 0, len(pattern) - 1)
    below = np.minimum(places.astype(int), len(pattern) - 2)
    shares = (places - below).astype(np.float32)[:, None]
    return pattern[below] + shares * np.diff(pattern, axis=0)[below]
