"""Measuring ripple: a wave of one frequency along the rows, which adds to everything.

Each row is demodulated at that frequency, by least squares that weigh each pixel by the inverse of
its local variance. A steady wave is then one peak in the spectrum of those amplitudes, whose place
is refined as in [1]_. If the phase changes from row to row, Wiener's filter separates the
amplitudes from the specimen's share, which the frequencies beside the ripple's show.

References
----------
.. [1] Rife and Boorstyn, "Single tone parameter estimation from discrete-time observations", IEEE
   Transactions on Information Theory 20, 1974.
"""

import numpy as np

from .flaws import Ripple
from .planes import Plane, curvature, floored, local_mean

_PATCH = 8  # px across the bins that give the local variance; chosen: 64 pixels give it to a fifth
_DRIFT = 1 / 128  # cycles per px, by which a plane's frequency may differ; derived: from a sample's
_BESIDE = (-6, -4, 4, 6)  # cycles per row; chosen: clear of the ripple's own peak
_STEADY = 0.35  # spread of the rows' amplitudes, over their mean; derived: noise alone gives 0.52
_ROUNDS = 2  # of weights; derived: the second no longer counts the ripple as variance


def ripple_pattern(plane: Plane, ripple: Ripple) -> tuple[np.ndarray, Ripple]:
    """Return what a ripple adds to a plane, and its frequency there."""
    height, width = plane.values.shape
    pattern = np.zeros_like(plane.values)
    if min(height, width) < 2 * _PATCH:
        return pattern, ripple
    detail, known = _detail(plane.values, ripple), plane.valid.copy()
    known[:, [0, -1]] = False  # the mirror image there is another wave
    known[[0, -1]] &= ripple.down is None
    for number in range(_ROUNDS):
        rest = detail - _detail(pattern, ripple) if number else detail
        weights = known / floored(local_mean(rest * rest, _PATCH, _PATCH))
        if not weights.any():
            break
        fit = _wandering if ripple.down is None else _steady
        amplitudes, ripple = fit(weights * detail, weights, ripple)
        wave = _wave(ripple.across, width)
        parts = np.stack([amplitudes.real, -amplitudes.imag], axis=1) / _gain(ripple)
        pattern = parts.astype(np.float32) @ np.stack([wave.real, wave.imag])
    return pattern, ripple


def _detail(values: np.ndarray, ripple: Ripple) -> np.ndarray:
    """Whiten the specimen, by a filter that only scales the ripple."""
    return curvature(values) if ripple.down is None else curvature(values) + curvature(values, 0)


def _gain(ripple: Ripple) -> float:
    turns = 2 * np.pi * np.array([ripple.across, ripple.down or 0])
    return max(float((1 - np.cos(turns)).sum()), 1e-6)


def _wave(frequency: float | np.ndarray, length: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.multiply.outer(np.arange(length), frequency)).astype(np.complex64)


def _demodulated(rows: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    waves = _wave(-frequencies, rows.shape[1])
    return (np.ascontiguousarray(rows, np.float32) @ waves.view(np.float32)).view(np.complex64)


def _near(frequency: float, length: int, reach: float) -> np.ndarray:
    """List frequencies a quarter of a cycle per `length` apart."""
    count = max(2, round(4 * length * reach))
    return frequency + np.arange(-count, count + 1) / (4 * length)


def _top(frequencies: np.ndarray, heights: np.ndarray) -> float:
    """Place a peak between its samples, by a parabola."""
    at = int(np.clip(heights.argmax(), 1, len(heights) - 2))
    before, top, after = heights[at - 1 : at + 2].astype(float)
    step = np.clip((after - before) / max(2 * (2 * top - before - after), 1e-300), -1, 1)
    return float(frequencies[at] + step * (frequencies[1] - frequencies[0]))


def _steady(weighted: np.ndarray, weights: np.ndarray, ripple: Ripple) -> tuple[np.ndarray, Ripple]:
    """Return the complex amplitude in each row of the one wave that fits best."""
    height, width = weights.shape
    assert ripple.down is not None
    across, down = _near(ripple.across, width, _DRIFT), _near(ripple.down, height, _DRIFT)
    sizes = np.abs(_wave(-down, height).T @ _demodulated(weighted, across))
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    ripple = Ripple(_top(across, sizes[row]), _top(down, sizes[:, column]))
    assert ripple.down is not None
    frequency, phases = np.array([ripple.across]), _wave(ripple.down, height)
    pull = phases.conj() @ _demodulated(weighted, frequency)[:, 0]
    # At a period of two pixels, the wave and its mirror image in the spectrum are one.
    mirror = phases.conj() ** 2 @ _demodulated(weights, 2 * frequency)[:, 0]
    total = weights.sum(dtype=float)
    normal = np.array([[total + mirror.real, mirror.imag], [mirror.imag, total - mirror.real]]) / 2
    real, imaginary = np.linalg.pinv(normal, 0.02) @ [pull.real, pull.imag]
    return (real + 1j * imaginary) * phases, ripple


def _wandering(
    weighted: np.ndarray, weights: np.ndarray, ripple: Ripple
) -> tuple[np.ndarray, Ripple]:
    """Return the complex amplitude in each row of a wave whose phase is free."""
    width = weights.shape[1]
    totals = weights.sum(axis=1, keepdims=True) / 2
    totals = np.maximum(totals, totals.max() / 100)

    def spectra(frequencies: np.ndarray) -> np.ndarray:
        return np.fft.fft(_demodulated(weighted, frequencies) / totals, axis=0)

    across = _near(ripple.across, width, _DRIFT)
    power = np.abs(spectra(across)) ** 2
    power /= local_mean(power.mean(axis=1, keepdims=True), _PATCH, 1) + 1e-30
    ripple = Ripple(_top(across, power.mean(axis=0)))
    found = spectra(ripple.across + np.array([0, *_BESIDE]) / width)
    power = local_mean(np.abs(found) ** 2, 2 * _PATCH, 1)
    share = np.maximum(1 - power[:, 1:].mean(axis=1) / (power[:, 0] + 1e-30), 0)
    amplitudes = np.fft.ifft(share * found[:, 0])
    sizes = np.abs(amplitudes)
    if sizes.std() < _STEADY * sizes.mean():
        # Only the phase changes, so half of the error can go.
        phases = amplitudes / (sizes + 1e-30)
        amplitudes = phases * np.median((np.fft.ifft(found[:, 0]) * phases.conj()).real)
    return amplitudes, ripple
