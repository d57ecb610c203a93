"""The speed of each job beside a peer, and of the kernel beside the machine's bounds."""

import logging
import sys
from functools import partial
from pathlib import Path
from timeit import timeit

import dask
import numba
import numpy as np
import report
from peers import TIMED
from processes import filaments
from skimage import feature
from skimage.restoration import denoise_nl_means

import napari_adstv as adstv
from napari_adstv._core.auto.model import AutoModel
from napari_adstv._core.auto.problem import Problem, standardised
from napari_adstv._core.block import Block

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests import truth

PSF = 1.2


def in_turns(functions, repeats):
    """Return warm times, a row per turn. Slow spells of the machine then meet every function."""
    rounds = [[timeit(function, number=1) for function in functions] for _ in range(repeats + 1)]
    return np.array(rounds[1:])


def tensor_maps(image):
    yy, yx, xx = feature.structure_tensor(image, 4, order="rc")
    return np.arctan2(2 * yx, yy - xx) / 2, np.hypot(yy - xx, 2 * yx) / (yy + xx)


def compared(peer, runs, repeats):
    """Return a row per run, with the median of its time per pixel over the peer's."""
    every = {**peer, **runs}
    turns = in_turns([partial(*run) for run in every.values()], repeats)
    costs = turns / [data.size for _, data in every.values()]
    ratios = np.median(costs / costs[:, :1], axis=0)
    return [
        (name, seconds, f"{ratio:.3g}", f"{1 / ratio:.3g}")
        for name, seconds, ratio in zip(every, np.median(turns, axis=0), ratios, strict=True)
    ]


def whole_runs(image):
    sigma = adstv.calibrate(image).channels[0].noise.deviation
    large, huge, stack = np.tile(image, (4, 4)), np.tile(image, (8, 8)), filaments((48, 256, 256))
    film = truth.film("sway", 0, 48, 256)[0]

    def means(data):
        denoise_nl_means(data, 5, 6, 0.8 * sigma, sigma=sigma)

    def serial(data):
        with dask.config.set(scheduler="sync"):
            adstv.denoise(data)

    rows = compared(
        {"**non-local means, 512 x 512**": (means, image)},
        {
            "`denoise`, 512 x 512": (adstv.denoise, image),
            "`denoise`, 4096 x 4096": (adstv.denoise, huge),
            "the same on one core": (serial, huge),
        },
        9,
    )
    rows += compared(
        {"**a z-stack of 48 x 256 x 256, plane by plane**": (adstv.denoise, stack)},
        {"with `volumetric`": (partial(adstv.denoise, volumetric=True), stack)},
        5,
    )
    rows += compared(
        {"**a time-lapse of 48 x 256 x 256, frame by frame**": (adstv.denoise, film)},
        {"with `temporal`": (partial(adstv.denoise, axes="TYX", temporal=True), film)},
        5,
    )
    rows += compared(
        {"**structure tensor, 2048 x 2048**": (tensor_maps, large)},
        {
            "`estimate_directions`": (adstv.estimate_directions, large),
            "`find_fibres`": (adstv.find_fibres, large),
        },
        7,
    )
    header = ["run", "seconds", "time per pixel, over the bold row's", "so many times as fast"]
    report.publish("benchmarks.md", "speed", report.table(header, rows))


@numba.njit
def _arithmetic(values, a, b, repeats):
    for _ in range(repeats):
        for i in range(len(values)):
            v = values[i]
            values[i] = (
                ((v * a + b) * (v * b + a) + (v + a) * (v + b)) * ((v - a) * (v - b) * a + b) * a
            )


@numba.njit
def _traffic(a, b, c, out):
    for i in range(len(out)):
        out[i] += a[i] + b[i] + c[i]


def machine(size):
    """Return this core's ns per operation within its first cache, and per byte of `size` bytes."""
    values, fields = np.full(2048, 0.5, np.float32), np.ones((4, size // 16), np.float32)
    busy = report.best_time(lambda: _arithmetic(values, np.float32(0.3), np.float32(0.6), 5000), 9)
    return 1e9 * busy / (5000 * 2048 * 16), 1e9 * report.best_time(
        lambda: _traffic(*fields), 30
    ) / (1.25 * size)


def kernel(shape):
    """Return the kernel's ns per pixel, and what arithmetic and memory traffic alone would take."""
    image, rank = filaments(shape).astype(np.float32), len(shape)
    noise, axis_weights = adstv.calibrate(image).channels[0].noise, (1.0,) * rank
    problem = Problem.of(*standardised(Block(image[None]), noise)[:2], None, noise, axis_weights)
    model = AutoModel(noise, (PSF,) * rank, 0.5, axis_weights)
    whole = 1e9 * np.median(in_turns([partial(model.solve, problem)], 5 * 11 ** (3 - rank)))
    _, (_, twice, _), _, rounds, _, impulses = model._arguments
    links, entries, radius = 3**rank // 2, 3 * (rank - 1), len(twice[-1]) // 2
    # Per step, per sweep with its impulse of the data term, and per update of the weights.
    counts = np.array([impulses.size, np.count_nonzero(impulses), len(rounds)])
    operations = counts @ [6 * links + 5, rank * (3 * radius + 1) + 3, {2: 90, 3: 500}[rank]]
    traffic = 4 * counts @ [0, links + 5, links + 2 * entries + 8]
    per_operation, per_byte = machine(4 * (links + 3) * image.size)
    bounds = operations * per_operation, traffic * per_byte
    return (
        f"{whole / image.size:.0f}",
        f"{bounds[0]:.0f} ({operations:,} operations)",
        f"{bounds[1]:.0f} ({traffic:,} bytes)",
        f"{whole / image.size / max(bounds):.1f}",
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    whole_runs(report.pairs()[TIMED][0].astype(np.float32))
    header = ["block", "measured", "limit from arithmetic", "limit from memory", "over the limit"]
    rows = [(" x ".join(map(str, s)), *kernel(s)) for s in ((562, 562), (48, 146, 146))]
    report.publish("benchmarks.md", "kernel", report.table(header, rows))
