"""How much a job's result depends on constants of `_core`. It writes no table.

    python benchmarks/sensitivity.py denoise auto.model:_EPS auto.phases:_SHARP[0] auto.spots
    python benchmarks/sensitivity.py solve published.models:_WEIGHT_POWER=1 --factor 2

Each constant is divided and multiplied by the factor, one at a time, or set to the value after "=".
A module stands for all its constants. The job runs on a few small scenes whose truth is known, and
each line gives the least and the greatest change of their scores. A job is a function below that
yields one score per scene: add one where no scene here reaches your constant.

Kernels that hold the constant are compiled anew and not cached, which takes seconds. A constant
that is copied on import, as an argument's default, is not reached. This needs `fork`.
"""

import argparse
import ast
import importlib
import inspect
import logging
import multiprocessing
import re
import sys
from functools import cache
from pathlib import Path

import dask
import numpy as np
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher
from scipy import ndimage
from skimage import data

import napari_adstv as adstv
from napari_adstv._core.temporal.windows import Window

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests import orientations, scenes, tangles, truth

JOBS = {}
REQUEST = re.compile(r"([\w.]+)(?::(\w+)(?:\[(\d+)\])?(?:=(.+))?)?")


def job(unit):
    def register(function):
        JOBS[function.__name__] = function, unit
        return function

    return register


@cache
def planes():
    """Pairs of noisy and clean: dim and bright fibres, membranes, spots, cells, smooth noise."""
    fibres, rng = scenes.filaments((160, 160)), np.random.default_rng(0)
    points = ndimage.gaussian_filter(1.0 * (rng.random((160, 160)) < 0.003), 1.3)
    photons = [
        2 + 8 * fibres,
        5 + 100 * scenes.filaments((160, 160), 1, 0.9),
        3 + 30 * scenes.membranes((8, 160, 160))[4],
        20 + 200 * points,
        data.cell()[300:620:2, 230:550:2] / 4,
    ]
    smooth = scenes.with_noise(fibres, "blurred, sd 0.7", 0.15), fibres
    return [*((scenes.exposed(clean), clean) for clean in photons), smooth]


@cache
def photographs():
    clean = [image[160:288, 160:288] / 255 for image in (data.camera(), data.brick(), data.grass())]
    clean.append(scenes.filaments())
    return [(scenes.with_noise(image, "white", 0.1), image) for image in clean]


@cache
def volumes():
    clean = [scenes.phantom(kind, (20, 64, 64), 2) for kind in ("fibres", "membranes")]
    return [(scenes.exposed(volume), volume) for volume in clean]


@job("dB")
def denoise():
    for noisy, clean in planes():
        yield scenes.psnr(adstv.denoise(noisy), clean)


@job("dB")
def dark():
    fibres, hot = scenes.filaments((160, 160)), np.zeros((160, 160))
    hot[10::20, 10::20] = np.linspace(8, 30, 64).reshape(8, 8)
    for clean in (0.02 + 5 * fibres, 0.02 + 100 * fibres):
        yield scenes.psnr(adstv.denoise(scenes.exposed(clean, read_noise=0.1)), clean)
    clean = 2 * fibres + hot
    yield scenes.psnr(adstv.denoise(clean + scenes.white(hot.shape), keep_defects=True), clean)


@job("dB")
def guided():
    for noisy, clean in planes()[:3]:
        yield scenes.psnr(adstv.denoise(noisy, guide=scenes.exposed(10 * clean, 1)), clean)


@job("dB")
def coarse():
    fine = scenes.filaments((80, 80))
    wide = 3 + 10 * scenes.filaments((240, 240), blur=5)
    points = np.random.default_rng(0).random(wide.shape) < 0.0002
    dots = wide + ndimage.gaussian_filter(100.0 * points, 0.7)
    enlarged = [scenes.enlarged(image, 3, 3) for image in (scenes.exposed(20 * fine), 20 * fine)]
    for noisy, clean in [*((scenes.exposed(image), image) for image in (wide, dots)), enlarged]:
        yield scenes.psnr(adstv.denoise(noisy), clean)


@job("dB")
def volume():
    for noisy, clean in volumes():
        result = adstv.denoise(noisy, axes="ZYX", spacing=(2, 1, 1), volumetric=True)
        yield scenes.psnr(result, clean)


@job("% of the height")
def spots():
    noisy, clean, places = truth.spots(3, 0, 256)
    smooth = scenes.with_noise(clean, "blurred, sd 0.4", 8)
    for image in (noisy, smooth):
        yield 100 * (adstv.denoise(image, keep_spots=True) - 100)[places].mean() / np.ptp(clean)
    points = np.zeros((20, 64, 64))
    points[5::9, 8::16, 8::16] = 1
    beads = ndimage.gaussian_filter(300 * points, 1.3)
    behind = volumes()[0][1]
    result = adstv.denoise(
        scenes.exposed(behind + beads), axes="ZYX", volumetric=True, keep_spots=True
    )
    yield 100 * (result - behind)[points > 0].mean() / beads.max()


@job("dB")
def spots_elsewhere():
    for noisy, clean in planes():
        yield scenes.psnr(adstv.denoise(noisy, keep_spots=True), clean)


@job("thousandths of the noise, at most")
def seams():
    noisy = scenes.with_noise(scenes.filaments((64, 384)), "white", 0.1)
    stack = scenes.with_noise(scenes.filaments((16, 32, 192)), "white", 0.1)
    for run, image, options in [
        (adstv.denoise, noisy, {}),
        (adstv.denoise, stack, {"axes": "ZYX", "volumetric": True}),
        (adstv.solve, noisy, {}),
        (adstv.solve, noisy, {"tau": 0.05, "max_iter": 5}),
        (adstv.solve, noisy, {"tau": 2, "method": "tv", "tol": 0}),
    ]:
        yield 1e4 * np.abs(run(image, tile=64, **options) - run(image, tile=384, **options)).max()


@job("dB")
def film():
    for kind in ("drift", "sway", "vesicles", "flashes"):
        noisy, clean = truth.film(kind, 0, 16, 64)
        yield scenes.psnr(adstv.denoise(noisy, axes="TYX", temporal=True), clean)


@cache
def calibrated_films(volumes):
    if volumes:
        pairs = [tangles.moving_tangle(kind, 0, 8, (16, 48, 48)) for kind in ("sway", "jitter")]
        options = {"axes": "TZYX", "spacing": (2, 1, 1), "volumetric": True}
    else:
        pairs, options = [truth.film(kind, 0, 16, 64) for kind in truth.FILMS[1:]], {"axes": "TYX"}
    options["temporal"] = True
    return [(*pair, options | {"settings": adstv.calibrate(pair[0], **options)}) for pair in pairs]


@job("dB")
def merging(volumes=False):
    """Films whose settings are held, which is far quicker."""
    for noisy, clean, options in calibrated_films(volumes):
        yield scenes.psnr(adstv.denoise(noisy, **options), clean)


@job("dB")
def merging_volumes():
    yield from merging(volumes=True)


@job("dB")
def deconvolve():
    for kind in truth.SPECIMENS:
        noisy, specimen = truth.blurred(kind, 100, 0, 128)
        yield scenes.psnr(adstv.deconvolve(noisy, truth.airy()), specimen)


@job("dB")
def solve():
    for noisy, clean in photographs():
        yield scenes.psnr(adstv.solve(noisy), clean)


@job("dB")
def solve_otherwise():
    """Yield the mean score of each other model, and then that of ADSTV in colour."""
    for method in ("tv", "dtv", "eadtv", "stv", "dstv"):
        yield np.mean([scenes.psnr(adstv.solve(a, method=method), b) for a, b in photographs()])
    clean = data.astronaut()[64:192, 160:288] / 255
    yield scenes.psnr(adstv.solve(clean + 0.1 * scenes.white(clean.shape), axes="YXS"), clean)


@job("% of pixels with signal")
def signal():
    """Noise alone, noise in a thin strip, faint rings, and even stripes."""
    noise, rings = scenes.white((128, 128)), orientations.rings(128)[0]
    stripes = orientations.grating(30, 4, noise.shape)
    for image in (noise, scenes.white((8, 2048)), noise + 0.7 * rings, 0.05 * noise + stripes):
        yield 100 * np.mean(adstv.estimate_directions(image).signal > 0)


@job("degrees of mean error")
def directions():
    clean, angles = orientations.rings(128)
    for kind, deviation in (("white", 0.5), ("white", 1.5), ("along rows, sd 1", 1)):
        found = adstv.estimate_directions(scenes.with_noise(clean, kind, deviation)).angle
        yield orientations.angle_error(found, angles).mean()
    found = adstv.estimate_directions(scenes.with_noise(clean, "white", 0.5)[::2], spacing=(2, 1))
    yield orientations.angle_error(found.angle, angles[::2]).mean()


@job("% of the true length")
def fibres():
    for kind in ("sparse", "dense", "thick and thin", "debris"):
        noisy, _, lengths = truth.network(kind, 0)
        yield 100 * adstv.find_fibres(noisy).length.sum() / lengths.sum()


def assignments(module):
    """Yield each statement that sets constants of a module, with their names."""
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            names = [part.id for part in ast.walk(target) if isinstance(part, ast.Name)]
            if all(map(str.isupper, names)):
                yield node, names


def scaled(value, factor, entry=None):
    """Scale a number, or the numbers in a tuple or a dict. An integer moves by at least 1."""
    if isinstance(value, dict):
        return {k: scaled(v, factor) if entry in (None, k) else v for k, v in value.items()}
    if isinstance(value, tuple):
        return tuple(scaled(v, factor) if entry in (None, k) else v for k, v in enumerate(value))
    if isinstance(value, Window):
        return Window.of(value.deviation * factor, value.pitch)
    if isinstance(value, int):
        moved = round(value * factor)
        return moved if moved != value else value + (1 if factor > 1 else -1)
    return type(value)(value * factor)


def is_numeric(value):
    if isinstance(value, dict | tuple):
        return all(map(is_numeric, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float | np.floating)


def change(home, name, value):
    """Set a constant, with its imported copies and what its module derives from it."""
    modules = [module for key, module in sys.modules.items() if key.startswith("napari_adstv.")]
    before, changed = dict(vars(home)), {name}
    setattr(home, name, value)
    for node, names in assignments(home):
        if changed & {part.id for part in ast.walk(node.value) if isinstance(part, ast.Name)}:
            exec(ast.unparse(node), vars(home))
            changed.update(names)
    kernels = set()
    for module in modules:
        for key, held in list(vars(module).items()):
            if key in changed and held is before[key] and key not in own_names(module):
                setattr(module, key, getattr(home, key))
            elif isinstance(held, Dispatcher):
                kernels.add(held)
            elif hasattr(held, "cache_clear"):
                held.cache_clear()
    # Names alone are compared, so a kernel too many may be compiled, but none too few.
    while stale := {kernel for kernel in kernels if changed & names_in(kernel.py_func.__code__)}:
        kernels -= stale
        for kernel in stale:
            kernel._cache = NullCache()
            kernel._reset_overloads()
            changed.add(kernel.__name__)


def own_names(module):
    return {name for _, names in assignments(module) for name in names}


def names_in(code):
    return set(code.co_names).union(*map(names_in, filter(inspect.iscode, code.co_consts)))


def trial(function, unit, usual, home, name, value):
    change(home, name, value)
    try:
        shifts = np.array(list(function())) - usual
        outcome = f"{shifts.min():+.3f} to {shifts.max():+.3f} {unit}" if shifts.any() else "same"
    except Exception as error:
        outcome = f"fails: {error!r}"
    shown = re.sub(r"np\.float32\((.*?)\)|(\.\d{4})\d+", r"\1\2", str(value))
    print(f"{home.__name__.split('._core.')[1]}:{name} = {shown}: {outcome}", flush=True)


def trials(request, factor):
    """Yield the module, the name and each value to try."""
    module, name, entry, given = REQUEST.fullmatch(request).groups()
    home = importlib.import_module(f"napari_adstv._core.{module}")
    for each in [name] if name else sorted(own_names(home)):
        value = getattr(home, each)
        if given:
            yield home, each, type(value)(ast.literal_eval(given))
        elif name or is_numeric(value):
            for by in (1 / factor, factor):
                yield home, each, scaled(value, by, entry and int(entry))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("job", choices=JOBS)
    parser.add_argument("constants", nargs="+", metavar="MODULE[:NAME[[ENTRY]][=VALUE]]")
    parser.add_argument("--factor", type=float, default=1.5)
    arguments = parser.parse_args()
    function, unit = JOBS[arguments.job]
    wanted = [each for request in arguments.constants for each in trials(request, arguments.factor)]
    logging.disable()
    with dask.config.set(scheduler="synchronous"):  # threads do not survive a fork
        usual = np.array(list(function()))
        print(f"{arguments.job}, as it is: {usual.round(2)} {unit}", flush=True)
        for each in wanted:
            child = multiprocessing.get_context("fork").Process(
                target=trial, args=(function, unit, usual, *each)
            )
            child.start()
            child.join()


if __name__ == "__main__":
    main()
