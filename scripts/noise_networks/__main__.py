# ruff: noqa: ANN001, ANN201, ANN202
# ruff: noqa: ANN
"""Fit both sets of networks on generated recordings, and write them into the package.

It takes about twenty minutes on one core. Judge the result with `benchmarks/harm.py`.
"""

from pathlib import Path

import numpy as np

from napari_adstv._core import noise
from napari_adstv._core.noise.curve import WHITE
from napari_adstv._core.noise.enlargement import LEAST_ENLARGEMENT
from napari_adstv._core.noise.evidence import Evidence
from napari_adstv._core.noise.network import Networks
from napari_adstv._core.noise.reading import (
    CHANCES,
    FACTOR,
    POWER,
    TRANSPOSED,
    WHITE_SHARE,
    Readings,
    smoothed,
)

from .examples import examples
from .training import quantile_slope, train

RECORDINGS = 22000
QUANTILE = 0.4  # below the median, since too much noise costs more than too little


def fit_readings(found, count=5, epochs=25, decay=0.7, jitter=0.4):
    """Fit the networks that read the whole sample."""

    def column(key):
        return np.repeat([each[key] for each in found], 2, axis=0)  # as it is, and transposed

    floor, reduced, factor = column("floor"), column("reduced"), column("enlargement")
    kinds = np.where(factor > LEAST_ENLARGEMENT, 2, column("correlated"))
    power = np.maximum(column("power") - smoothed(floor), -7).astype(np.float32)
    power[1::2] = power[1::2, TRANSPOSED]
    white = np.maximum(column("white"), -4)
    # The kind matters most where the floor is far from white.
    stakes = np.clip(np.log(np.exp(floor).mean(axis=1)), 0.5, 2) * ~reduced
    has_spectrum = (kinds > 0) * np.where(factor > 2.5, 0.2, 1)

    def slopes(outputs, at):
        odds = np.exp(outputs[:, CHANCES] - outputs[:, CHANCES].max(axis=1, keepdims=True))
        slope = np.empty_like(outputs)
        slope[:, CHANCES] = odds / odds.sum(axis=1, keepdims=True) - np.eye(3)[kinds[at]]
        slope[:, CHANCES] *= 0.5 * stakes[at, None]
        errors = outputs[:, FACTOR] - np.log(factor[at])
        slope[:, FACTOR] = 3 * quantile_slope(errors, 0.5, 0.1) * (factor[at] > 1.4)
        slope[:, WHITE_SHARE] = 2 * quantile_slope(
            outputs[:, WHITE_SHARE] - white[at], QUANTILE, 0.1
        )
        slope[:, POWER] = quantile_slope(outputs[:, POWER] - power[at], QUANTILE, 0.2)
        slope[:, POWER] *= 0.15 * has_spectrum[at, None]
        return slope

    rows = np.concatenate([each["rows"] for each in found])
    widths = 128, 128, POWER.stop
    return train(rows, slopes, widths, count=count, epochs=epochs, decay=decay, jitter=jitter)


def fit_curve(found, readings, count=2, epochs=10):
    """Fit the networks that read each group of like brightness, given the first ones' answers."""
    readings = Networks(
        readings.centre, readings.spread, tuple(a.astype("f4") for a in readings.layers)
    )
    rows, targets = [], []
    for each in found:
        groups, read = each["groups"], Readings.of(Evidence(each["rows"], each["floor"]), readings)
        cases = []
        if not each["correlated"] or each["seed"] % 4 == 0:
            cases.append((WHITE, read.white, each["finest" if each["correlated"] else "total"]))
        if each["correlated"] and each["enlargement"] < 2.5:
            cases.append((read.power / read.power.mean(), read.power.mean(), each["total"]))
        for spectrum, share, truth in cases:
            bound = groups.bound(spectrum)
            rows.append(groups.evidence(spectrum, share)[bound > 1e-9].astype(np.float32))
            targets.append(np.log(truth[bound > 1e-9] / bound[bound > 1e-9]))
    target = np.clip(np.concatenate(targets), -5, 1)[:, None]

    def slopes(outputs, at):
        return quantile_slope(outputs - target[at], QUANTILE, 0.2)

    rows = np.concatenate(rows)
    return train(rows, slopes, (64, 64, 1), count=count, epochs=epochs, decay=0.05, jitter=0.02)


def save(name, networks):
    """Write networks where `network.fitted` finds them."""
    path = Path(noise.__file__).with_name(f"{name}.npz")
    np.savez_compressed(path, networks.centre, networks.spread, *networks.layers)


if __name__ == "__main__":
    found = [example for seed in range(RECORDINGS) for example in examples(seed)]
    readings = fit_readings(found)
    save("readings", readings)
    save("curve", fit_curve(found, readings))
