"""What deconvolution decides once for a channel: the background, and when to stop.

The iteration explains ever more of the denoised image. It stops when a further step would explain
only a sliver of the noise's variance, since what is left then is the denoiser's own error. A
widefield volume goes on for longer: the steps that return haze to its plane explain little.

A PSF that is too wide never runs out of detail to explain. It shows in steps that keep growing
against those that a field of points would take, which is the finest specimen that there is.

Both rules are this project's own. They vary the discrepancy principle, which stops when the
residual is as small as the noise, for an image whose noise has already been removed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..block import Block
from ..noise.model import Noise
from .convolution import Convolution
from .haze import Haze
from .model import Amount, light_of, pieces_of, without_markers, without_spikes
from .richardson_lucy import changes_of_points, steps

# "Within x dB" is the change on the deconvolution scenes of benchmarks/sensitivity.py, when the
# constant is divided or multiplied by 1.5.
MOST_ITERATIONS = 100  # steps; chosen: bounds the time, and a warning tells when it is reached

_SLIVER = 1.2e-3  # noise variances per step and pixel of specimen; chosen: within 0.21 dB
_SETTLED = 8  # steps, after which the pace is taken as usual; chosen: those scenes do not change
# Times the usual pace; chosen: a little over the 1 of a field of points. A right PSF stays below
# it on those scenes.
_RUNAWAY = 1.15
# Shares of the light that is out of focus; chosen: to lie between a confocal and a widefield PSF's.
_HAZE = (0.75, 0.9)
# Times the count, for a widefield volume; chosen: the bars of benchmarks/deconvolution.py gain
# about 1 dB for each doubling, and solid bodies lose 0.1.
_LONGER = 2.5
_LONGER_MIRRORED = 2  # the same for a mirrored one; chosen: its best count was twice the trial's
_HAZY_WINDOWS = 4  # windows whose background is fitted; derived: all of a large stack's sample
# Noise deviations by which a background under haze may be off; chosen: three times the worst on six
# stacks. It only sets a warning.
_LEEWAY = 3
_DETAIL = 0.2  # noise deviations blurred off a pixel that is all specimen; chosen: within 0.05 dB
_ANY = 10  # pixels of specimen; chosen: more than noise alone leaves. It only silences a warning
_TRIAL_PIXELS = 2**18  # px; chosen: a quarter of the sample, to bound the trial's time
_PIECE = 256  # px; derived: the edge of the sample's windows
_DARKEST = 0.03  # share of the pixels that show the background; chosen: within 0.07 dB
# Share of the pixels at the lowest value, which then means no light; chosen: far more than the
# tail of unclipped noise puts on one value.
_CLIPPED = 0.01
_LEAST_CONTRAST = 10.0  # noise deviations; chosen: a floor that only widens the tiles' overlap
# Noise over the image's deviation, assumed where there is less; chosen: a clean image needs a unit,
# and this is the noise of a million photons.
_CLEANEST = 1e-3


@dataclass(frozen=True)
class _Window:
    """One colour of a window of the sample, denoised and in noise deviations.

    `weights` are 0 where pixels do not count, and the typical noise's variance over the pixel's
    where that is less than 1.
    """

    values: np.ndarray
    weights: np.ndarray
    blur: Convolution


def fit_amount(
    blocks: Sequence[Block],
    denoiser: Callable[[Block], np.ndarray],
    noise: Noise,
    psf: np.ndarray,
    iterations: float | None = None,
    background: float | None = None,
    offset: float | None = None,
    mapper: Callable = map,
    haze: Haze | None = None,
) -> Amount:
    """Decide from a sample whatever is not given. The background is at least the camera's offset.

    `mapper` applies a function to each item of a list, perhaps in parallel. `haze` is that of a
    widefield stack which is not mirrored.
    """
    if psf.ndim == 2:  # a whole plane would keep one core busy, and most of it is not needed
        edge = max(_PIECE, 4 * max(psf.shape))
        blocks = [piece for block in blocks for piece in pieces_of(block, edge)]
    blocks = [block for block in blocks if block.valid is None or block.valid.any()]
    raw = np.concatenate([block.counted().ravel() for block in blocks] or [np.zeros(1)])
    low, centre, high = np.quantile(raw, [0.001, 0.5, 0.999], method="nearest").tolist()
    spread = (high - low or float(raw.max()) - float(raw.min())) / 4
    unit = max(noise.deviation, _CLEANEST * spread)
    if not (blocks and unit):
        return Amount(iterations or 0.0, centre if background is None else background, 0.0, 0.0)
    blocks = [without_markers(block, centre, unit) for block in blocks]
    blur = cache(lambda shape: Convolution(psf, shape))

    def windows_of(block: Block) -> list[_Window]:
        found = []
        for colour in denoiser(block):
            weights = np.maximum(noise.map(colour) / np.float32(unit), 1) ** -2
            weights *= True if block.valid is None else block.valid
            values = without_spikes(colour, centre, unit)
            found.append(_Window(values, weights, blur(values.shape)))
        return found

    if background is None or iterations is None:
        windows = [window for found in mapper(windows_of, blocks) for window in found]
    too_clear = False
    if background is None:
        if haze:
            darkest = sorted((window.values for window in windows), key=np.mean)[:_HAZY_WINDOWS]
            level = min(mapper(haze.background, darkest))
        else:
            level = _background(windows, (_zero_light(noise) - centre) / unit, mapper)
        background = centre + unit * level
        if offset is None and np.mean(raw == raw.min()) > _CLIPPED:
            offset = float(raw.min())
        if haze and offset is None and raw.min() >= 0:
            # Light that was counted from below zero would be multiplied with the haze.
            offset, too_clear = 0.0, background < -_LEEWAY * unit
        background = background if offset is None else max(background, offset)
    ran_away, settled = False, True
    if iterations is None and psf.size == 1:
        iterations = 0.0
    if iterations is None:
        iterations, ran_away = _iterations(windows, (background - centre) / unit, psf, mapper)
        settled = iterations < MOST_ITERATIONS
        longer = np.interp(_haze(psf), _HAZE, (1, _LONGER if haze else _LONGER_MIRRORED))
        iterations = round(iterations * float(longer), 3)
    top = max(float(without_spikes(block.values, background, unit).max()) for block in blocks)
    contrast = max(top, _LEAST_CONTRAST)
    return Amount(iterations, background, unit, contrast, ran_away, settled, too_clear)


def is_hazy(psf: np.ndarray) -> bool:
    """Tell whether most of a PSF's light is out of focus, as a widefield microscope's is."""
    return _haze(psf) > _HAZE[0]


def _haze(psf: np.ndarray) -> float:
    """Return the share of a PSF's light in planes whose peak is less than half of the highest."""
    planes = psf.reshape(-1, psf.shape[-2] * psf.shape[-1])
    return float(planes[planes.max(axis=1) < psf.max() / 2].sum() / psf.sum())


def _background(windows: Sequence[_Window], lowest: float, mapper: Callable) -> float:
    """Find the level that the specimen stands on, which includes the camera's offset.

    If the darkest parts are flat, they are at that level. If they are gaps in a dense specimen,
    sharpening deepens them, and they need room for it, down to about the `lowest` level.
    """

    def darkest(window: _Window) -> np.ndarray:
        smooth = window.blur(window.values)
        sharp = 2 * window.values - smooth
        for _ in range(3):
            sharp += window.values - window.blur(sharp)
        return np.stack(
            [array[window.weights > 0][::3] for array in (smooth, window.values, sharp)]
        )

    smooth, *others = np.concatenate(list(mapper(darkest, windows)), axis=1)
    before, after = np.quantile(
        np.array(others)[:, smooth <= np.quantile(smooth, _DARKEST)], 0.25, 1
    )
    room = (before - after) * np.interp(before - after, (0.3, 1), (0, 3))
    return float(np.clip(lowest, after - room, after))


def _zero_light(noise: Noise) -> float:
    """Follow the noise's variance down to the level at which it would vanish."""
    levels, variances = np.array(noise.levels), np.array(noise.deviations) ** 2
    if not variances[-1] > 1.2 * variances[0]:
        return -math.inf
    return float(
        levels[0] - variances[0] * (levels[-1] - levels[0]) / (variances[-1] - variances[0])
    )


def _iterations(
    windows: Sequence[_Window], background: float, psf: np.ndarray, mapper: Callable
) -> tuple[float, bool]:
    """Iterate on the windows with most specimen; return the count, and whether it ran away."""
    lights = [light_of(window.values - np.float32(background), psf) for window in windows]

    def specimen(at: int) -> float:
        detail = (lights[at] - windows[at].blur(lights[at])) / _DETAIL
        return float(np.minimum(detail**2 * windows[at].weights, 1).sum(dtype=float))

    amounts = np.array(list(mapper(specimen, range(len(windows)))))
    chosen = np.argsort(-amounts, kind="stable")[: math.ceil(_TRIAL_PIXELS / lights[0].size)]
    trials = [_trial(lights[at], windows[at]) for at in chosen]
    enough, usual = _SLIVER * amounts[chosen].sum(), changes_of_points(psf)
    left, settled, margins = 0.0, math.inf, np.zeros(2)
    for step in range(1, MOST_ITERATIONS + 1):
        before = left
        left, change = np.sum(list(mapper(next, trials)), axis=0).tolist()
        pace = change / next(usual)
        settled = pace if step == _SETTLED and pace else settled
        earlier, margins = margins, np.array([before - left - enough, _RUNAWAY - pace / settled])
        if step > 1 and (ended := margins <= 0).any():
            # Between two steps, so that the result is continuous in the data.
            part = 1 if step == 2 else (earlier[ended] / (earlier - margins)[ended]).min()
            return step - 1 + float(part), bool(ended[1] and not ended[0] and amounts.max() > _ANY)
    return float(MOST_ITERATIONS), False


def _trial(light: np.ndarray, window: _Window) -> Iterator[list[float]]:
    """Yield the sums of squares of what each step left unexplained, and of what it changed."""
    last = light
    for estimate, seen in steps(light, window.blur):
        squares = (np.square(a - b) * window.weights for a, b in ((seen, light), (estimate, last)))
        yield [float(each.sum(dtype=float)) for each in squares]
        last = estimate
