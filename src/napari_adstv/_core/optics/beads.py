"""From the image of a bead, or any array that is offered as a PSF, to one that can be used.

The background is measured around the bead and removed, noise is cleared from the faint parts, and
the light is shared out among the image's pixels with the peak in the middle. A calculated PSF
passes unchanged.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..numerics.filters import gaussian_taps

# These only decide what is refused or warned of. None changes a PSF that is accepted.
_LEAST_HEIGHT = 10  # noise deviations of the peak; chosen: twice what noise alone reaches
_GOOD_HEIGHT = 50  # noise deviations; derived: an Airy pattern's first ring is 1/57 of its peak
_RIVAL = 0.5  # of the peak; chosen: a second peak this high is a second bead
_STRAY = 0.1  # of the peak; chosen: well above the first ring, so worth a warning
_SATURATED = 5  # pixels at the very top; derived: a peak between pixels can tie 4 in a plane
_AXES = "ZYX"


class NotAPSF(ValueError):
    """Its message says why, and what to do, as the end of a sentence about the array."""


def gaussian(widths: Sequence[float]) -> np.ndarray:
    """Sample a Gaussian with these standard deviations, in pixels."""
    lines = [gaussian_taps(sd, math.ceil(4 * sd)) for sd in widths]
    return functools.reduce(np.multiply.outer, lines).copy()


def prepared(array: np.ndarray, zoom: Sequence[float]) -> tuple[np.ndarray, list[str], list[str]]:
    """Return a PSF of odd lengths, centred and with sum 1; what was done; and what is doubtful.

    `zoom` is the array's pixel size over the image's, along each axis. A calculated PSF, which has
    no noise or background and its peak in the middle, is only normalised.
    """
    values = _checked(array)
    level, noise = _background(values)
    light = values - level
    smooth = _smoothed(light, 0.7) if noise else light
    peak = _peak(values, light, smooth, noise)
    notes = [f"a background of {level:.4g} was removed"] if abs(level) > 1e-4 * light.max() else []
    doubts = []
    if _has_second_peak(light, smooth, peak, noise):
        doubts.append("it has a second, fainter peak; crop that away if it is another bead")
    if light[peak] < _GOOD_HEIGHT * noise:
        doubts.append("it is noisy, so its faint parts are lost; a brighter bead would do better")
    if noise:
        light = _without_noise(light, peak, noise)
    middle = tuple(length // 2 for length in values.shape)
    tops = _tops(smooth)
    centre = tops.mean(axis=0)
    if len(tops) == 1:
        # An even length has no middle pixel, and programs differ on where they put the focus.
        unsure = [bool(noise or notes) or peak != middle or n % 2 == 0 for n in values.shape]
        centre = np.where(unsure, _centre(smooth, peak), centre)
    if np.abs(centre - middle).max() > 0.05:
        notes.append(f"it was centred on ({', '.join(f'{at:.1f}' for at in centre)})")
    if not np.allclose(zoom, 1, rtol=0.005):
        notes.append("it was resampled to the image's pixel size")
    else:
        zoom = [1.0] * len(zoom)
    for axis, (at, scale) in enumerate(zip(centre, zoom, strict=True)):
        light = _resampled(light, axis, at, scale)
    light = _cropped(np.maximum(light, 0))
    return (light / light.sum()).astype(np.float32), notes, doubts


def _checked(array: np.ndarray) -> np.ndarray:
    values = np.asarray(array, float)
    if not np.isfinite(values).all():
        raise NotAPSF("it holds NaN or infinite values; crop or replace them")
    if values.max() <= 0:
        raise NotAPSF("it has no positive value; give the image of one bright bead")
    if values.size > 1 and values.min() == values.max():
        raise NotAPSF("all its values are equal; give the image of one bright bead")
    if values.max() - np.median(values) < (np.median(values) - values.min()) / 2:
        raise NotAPSF("it is dark on a bright field; give the image of one bright bead")
    return values


def _smoothed(values: np.ndarray, sd: float) -> np.ndarray:
    from scipy import ndimage

    return ndimage.gaussian_filter(values, sd)


def _tops(values: np.ndarray) -> np.ndarray:
    """List the brightest pixels: several, if the peak is flat or lies between them."""
    return np.argwhere(values >= values.max() - 1e-6 * abs(values.max()))


def _line(values: np.ndarray, through: tuple[int, ...], axis: int) -> np.ndarray:
    return np.moveaxis(values, axis, -1)[through[:axis] + through[axis + 1 :]]


def _background(values: np.ndarray) -> tuple[float, float]:
    """Measure the level and the noise of the outer pixels; (0, 0) if they show neither.

    A widefield bead's cone of light reaches the sides, except in the planes near its focus.
    """
    if min(values.shape[-2:]) < 7:
        return 0.0, 0.0
    if values.ndim == 3:
        focus = int(_smoothed(values, 0.7).max(axis=(1, 2)).argmax())
        values = values[max(focus - 1, 0) : focus + 2]
    y, x = (np.abs(np.linspace(-1, 1, length)) for length in values.shape[-2:])
    distance = np.hypot(y[:, None], x)
    outer, inner = (values[..., zone] for zone in (distance >= 1, abs(distance - 0.8) < 0.2))
    # A calculated PSF is smooth, or else alike on opposite sides; noise is neither.
    bends = np.diff(values, 2, axis=-1)[..., distance[:, 1:-1] >= 0.8] / math.sqrt(6)
    uneven = (values - np.flip(values, -1))[..., distance >= 0.8] / math.sqrt(2)
    noise = min(_spread(bends), _spread(uneven))
    level = float(np.median(outer))
    if noise > 2e-5 * (values.max() - level):
        return float(outer[np.abs(outer - level) <= 4 * noise].mean()), noise
    # Without noise, a background is level, where a PSF's own tail goes on falling.
    return (level if np.median(inner) - level <= 0.1 * abs(level) else 0.0), 0.0


def _spread(values: np.ndarray) -> float:
    """Return a standard deviation that a few large values do not sway, yet sparse counts have."""
    sizes = np.abs(values)
    return float(np.sqrt(np.mean(np.minimum(sizes, 1.5 * np.quantile(sizes, 0.9)) ** 2)))


def _peak(
    values: np.ndarray, light: np.ndarray, smooth: np.ndarray, noise: float
) -> tuple[int, ...]:
    """Find the bead, and refuse one that is too faint, saturated or cut off."""
    tops = _tops(smooth)
    peak = tuple(tops[len(tops) // 2].tolist())
    if light[peak] < _LEAST_HEIGHT * noise:
        raise NotAPSF(
            f"its peak is only {max(light[peak], 0) / noise:.1f} times its noise; record a "
            "brighter bead, or average several"
        )
    if light.min() < -0.05 * light[peak] - 6 * noise:
        raise NotAPSF("it has large negative values, which light cannot; give the image of a bead")
    if noise and (count := np.count_nonzero(values == values.max())) >= _SATURATED:
        raise NotAPSF(f"it is saturated, in {count} pixels; record the bead with less light")
    for axis, (at, length) in enumerate(zip(peak, light.shape, strict=True)):
        line = _line(smooth, peak, axis)
        if length > 1 and (at in (0, length - 1) or max(line[0], line[-1]) > 0.7 * line[at]):
            raise NotAPSF(
                f"its peak is cut off by the border along {_AXES[axis - light.ndim]}; give the "
                "image of one bead, with room around it"
            )
    return peak


def _has_second_peak(
    light: np.ndarray, smooth: np.ndarray, peak: tuple[int, ...], noise: float
) -> bool:
    """Look beside the bead for others, and refuse if one is about as bright."""
    from scipy import ndimage

    view = smooth.reshape(-1, *light.shape[-2:]).max(axis=0)
    for share in (_RIVAL, _STRAY):
        height = max(share * smooth[peak], 4 * noise)
        islands, _ = ndimage.label(view > 0.8 * height, np.ones((3, 3)))
        count = len(np.unique(islands[view > height]))
        if count > 1 and share == _RIVAL:
            raise NotAPSF(f"it has {count} separate peaks; crop it to one bead")
    return count > 1


def _without_noise(light: np.ndarray, peak: tuple[int, ...], noise: float) -> np.ndarray:
    """Smooth the faint parts, and clear those that hold only noise.

    Merely dropping negative values would leave a haze that outweighs the bead.
    """
    from scipy import ndimage

    near, far = _smoothed(light, 1.0), _smoothed(light, 2.5)
    left = noise * (2 * math.sqrt(math.pi) * 2.5) ** (-light.ndim / 2)  # noise in `far`
    islands, _ = ndimage.label(far > 3 * left)
    # The wide filter would spread the peak itself into its surroundings.
    bright = np.clip(near / noise - 1, 0, 1) * light
    faint = _smoothed(light - bright, 1.5)
    return np.where(islands == islands[peak], bright + faint, 0)


def _centre(smooth: np.ndarray, peak: tuple[int, ...]) -> np.ndarray:
    """Place the peak between pixels, by a Gaussian through its upper part along each axis."""
    centre = np.array(peak, float)
    for axis, at in enumerate(peak):
        line = _line(smooth, peak, axis)
        reach = min(at, len(line) - 1 - at, max(1, int((line > line[at] / 2).sum()) // 2))
        top = line[at - reach : at + reach + 1]
        if reach and top.min() > 0:
            bend, slope, _ = np.polyfit(np.arange(-reach, reach + 1), np.log(top), 2, w=top)
            centre[axis] += np.clip(-slope / (2 * bend), -reach, reach) if bend < 0 else 0
    return centre


def _resampled(light: np.ndarray, axis: int, centre: float, zoom: float) -> np.ndarray:
    """Share the light out among new pixels, with `centre` in the middle of the middle one."""
    from scipy.interpolate import CubicSpline

    length = light.shape[axis]
    if length == 1:
        return light
    radius = math.ceil(max(centre, length - 1 - centre) * zoom - 1e-6)
    if zoom == 1 and abs(centre - round(centre)) < 1e-3:
        margins = [(0, 0)] * light.ndim
        margins[axis] = radius - round(centre), radius + round(centre) + 1 - length
        return np.pad(light, margins)
    totals = np.insert(np.cumsum(light, axis), 0, 0, axis)
    edges = np.clip(centre + 0.5 + (np.arange(-radius, radius + 2) - 0.5) / zoom, 0, length)
    return np.diff(CubicSpline(np.arange(length + 1), totals, axis)(edges), axis=axis)


def _cropped(light: np.ndarray) -> np.ndarray:
    """Drop dark margins, equally from both ends of each axis."""
    for axis in range(light.ndim):
        line = light.sum(axis=tuple(set(range(light.ndim)) - {axis}))
        cut = int(np.searchsorted(np.cumsum(line + line[::-1]), 1e-6 * line.sum()))
        light = light[(slice(None),) * axis + (slice(cut, len(line) - cut),)]
    return light
