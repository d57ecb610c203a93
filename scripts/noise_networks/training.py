# ruff: noqa: ANN001, ANN201, ANN202
# ruff: noqa: ANN
"""Fit dense networks with Adam (Kingma and Ba, 2015), in plain NumPy."""

import itertools

import numpy as np

from napari_adstv._core.noise.network import LIMIT, Networks

_BATCH, _RATE = 256, 2e-3


def train(rows, slopes, widths, *, count, epochs, decay, jitter):
    """Return `count` networks. `slopes(outputs, indices)` is the gradient of the rows' loss."""
    centre, spread = (each.astype(np.float16) for each in (rows.mean(0), rows.std(0) + 0.01))
    rows = np.clip((rows - centre) / spread, -LIMIT, LIMIT).astype(np.float32)
    members = [_train(rows, slopes, widths, epochs, decay, jitter, seed) for seed in range(count)]
    layers = tuple(np.array(layer, np.float16) for layer in zip(*members, strict=True))
    return Networks(centre, spread, layers)


def _train(rows, slopes, widths, epochs, decay, jitter, seed):
    rng = np.random.default_rng(seed)
    layers = [
        rng.standard_normal((inputs + 1, outputs), np.float32) / inputs**0.5
        for inputs, outputs in itertools.pairwise((rows.shape[1], *widths))
    ]
    layers[-1] *= 0.1
    moments = [(np.zeros_like(layer), np.zeros_like(layer)) for layer in layers]
    shakes = jitter * rng.standard_normal((16 * _BATCH, rows.shape[1]), np.float32)
    steps = epochs * len(rows) // _BATCH
    for step in range(1, steps + 1):
        batch, start = rng.integers(len(rows), size=_BATCH), rng.integers(15 * _BATCH)
        values = [rows[batch] + shakes[start : start + _BATCH]]
        for layer in layers:
            output = values[-1] @ layer[:-1] + layer[-1]
            values.append(output if layer is layers[-1] else np.maximum(output, 0))
        slope = slopes(values.pop(), batch).astype(np.float32) / _BATCH
        rate = _RATE * min(step / 200, 1 - step / steps)
        for layer, (mean, square) in zip(layers[::-1], moments[::-1], strict=True):
            before = values.pop()
            gradient = np.vstack([before.T @ slope, slope.sum(axis=0)])
            if values:
                slope = (slope @ layer[:-1].T) * (before > 0)
            mean += 0.1 * (gradient - mean) + 1e-20  # subnormal numbers are slow
            square += 0.01 * (gradient**2 - square) + 1e-20
            layer -= rate * (mean / (np.sqrt(square) + 1e-7) + decay * layer)
    return layers


def quantile_slope(errors, quantile, width):
    """Return the gradient of a loss that is least at this quantile, rounded within `width`."""
    return np.clip(errors / width, -quantile, 1 - quantile)
