"""The speed of `denoise` beside non-local means, and of its kernel beside the machine's bounds."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from timeit import timeit

import dask
import numba
import numpy as np
import report
from peers import TIMED
from processes import filaments
from skimage.restoration import denoise_nl_means

import napari_adstv as adstv
from napari_adstv._core.auto.descent import descend
from napari_adstv._core.auto.model import Model
from napari_adstv._core.auto.problem import Problem, standardised
from napari_adstv._core.block import Block

PSF = 1.2


def in_turns(functions, repeats):
    """Return warm times, a row per turn. Slow spells of the machine then meet every function."""
    rounds = [[timeit(function, number=1) for function in functions] for _ in range(repeats + 1)]
    return np.array(rounds[1:])


def whole_runs(image):
    sigma = adstv.calibrate(image).channels[0].noise.deviation
    large, stack = np.tile(image, (8, 8)), filaments((128, 512, 512))

    def serial(data):
        with dask.config.set(scheduler="sync"):
            adstv.denoise(data)

    runs = {
        "non-local means, 512 x 512": (
            lambda x: denoise_nl_means(x, 5, 6, 0.8 * sigma, sigma=sigma),
            image,
        ),
        "`denoise`, 512 x 512": (adstv.denoise, image),
        "`denoise`, 4096 x 4096": (adstv.denoise, large),
        "the same on one core": (serial, large),
        "`denoise`, 128 x 512 x 512, plane by plane": (adstv.denoise, stack),
        "the same as a volume": (partial(adstv.denoise, volumetric=True), stack),
    }
    calls = [partial(*run) for run in runs.values()]
    turns = in_turns([*calls[:4], partial(busy, 2), partial(busy, 1)], 21)
    seconds = np.r_[np.median(turns[:, :4], axis=0), np.median(in_turns(calls[4:], 3), axis=0)]
    costs = seconds / [data.size for _, data in runs.values()]
    rows = [
        (name, s, f"{1e9 * cost:.0f}", costs[0] / cost)
        for name, s, cost in zip(runs, seconds, costs, strict=True)
    ]
    gains = [
        (name, np.median(one) / np.median(two), one.min() / two.min())
        for name, (two, one) in (
            ("`denoise`, 4096 x 4096", turns.T[2:4]),
            ("arithmetic alone", turns.T[4:]),
        )
    ]
    header = ["run", "seconds", "ns per pixel", "pixels per second, over non-local means"]
    report.publish("benchmarks.md", "speed", report.table(header, rows))
    header = ["two cores over one", "median times", "best times"]
    report.publish("benchmarks.md", "cores", report.table(header, gains))


def busy(threads):
    """Do 64 tasks that share nothing and need no memory, to see what a second core can give."""

    def task(_):
        _arithmetic(np.full(2048, 0.5, np.float32), np.float32(0.3), np.float32(0.6), 60_000)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(task, range(64)))


@numba.njit(nogil=True)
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
    """Return ns per pixel for the whole kernel and for one step, and that step's two bounds."""
    image, rank = filaments(shape).astype(np.float32), len(shape)
    noise, axis_weights = adstv.calibrate(image).channels[0].noise, (1.0,) * rank
    problem = Problem.of(*standardised(Block(image[None]), noise)[:2], None, noise, axis_weights)
    *fixed, momenta = Model(noise, (PSF,) * rank, 0.5, axis_weights)._arguments
    space = (1,) * (3 - rank) + shape
    arrays = (
        problem.image.reshape(-1, *space),
        problem.steering.reshape(-1, *space),
        problem.scale.reshape(space),
    )
    calls = [partial(descend, *arrays, *fixed, np.repeat(momenta, n, axis=1)) for n in (1, 2)]
    once, twice = 1e9 * np.median(in_turns(calls, 101 if rank == 2 else 9), axis=0) / image.size
    links, radius = 3**rank // 2, len(fixed[1][1][-1]) // 2
    operations, traffic = rank * (3 * radius + 1) + 6 * links + 8, 4 * (links + 4)
    per_operation, per_byte = machine(traffic * image.size)
    return (
        f"{once:.0f}",
        (twice - once) / momenta.size,
        f"{operations * per_operation:.2f} ({operations} operations)",
        f"{traffic * per_byte:.2f} ({traffic} bytes)",
    )


if __name__ == "__main__":
    whole_runs(report.pairs()[TIMED][0].astype(np.float32))
    header = [
        "block",
        "whole kernel",
        "one step",
        "bound from arithmetic",
        "bound from memory traffic",
    ]
    rows = [(" x ".join(map(str, s)), *kernel(s)) for s in ((562, 562), (98, 194, 194))]
    report.publish("benchmarks.md", "kernel", report.table(header, rows))
