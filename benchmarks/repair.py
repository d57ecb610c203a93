"""What `repair` gains on each flaw, beside two stripe filters, and whether it spares sound images.

    python benchmarks/repair.py [gains] [peers] [harm] [speed] [--write]

`peers` needs pyvsnr, pyFFTW and PyWavelets.
"""

import itertools
import logging
import sys
from functools import cache
from pathlib import Path

import numpy as np
import report
import tifffile
from scipy import fft

import napari_adstv as adstv

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests import flaws, specimens
from tests.blemishes import molecules
from tests.flaws import flawed, gain

PLANES = "actin", "microtubules", "neuron", "membranes", "stress_fibres"
VSNR_LEVELS = 1, 3, 10, 30
MIXTURES = ("rows", "columns"), ("shadows", "ripple"), ("curtains", "scan offset", "hot pixels")


@cache
def exposures():
    paths = (report.data_folder() / "planes" / f"{name}.tif" for name in PLANES)
    return [flaws.exposure(tifffile.imread(p)[:384, :384], n) for n, p in enumerate(paths)]


def cases(kinds, strength=1.0):
    for seed, plain in enumerate(exposures()):
        marred = plain
        for number, kind in enumerate(kinds):
            marred = flawed(kind, marred, seed + 100 * number, strength)
        yield marred, plain


def mean_gain(function, kinds, strength=1.0):
    return float(np.mean([gain(function(m), m, plain) for m, plain in cases(kinds, strength)]))


def gains():
    every = [*((kind,) for kind in flaws.FLAWS + flaws.OTHERS), *MIXTURES]
    rows = [
        (", ".join(kinds), *(f"{mean_gain(adstv.repair, kinds, s):.1f}" for s in (1 / 3, 1, 3)))
        for kinds in every
    ]
    return report.table(["flaw", "a third as strong", "gain, dB", "three times as strong"], rows)


def wavelet_fourier(image, levels, damping, wavelet):
    """Münch, Trtik, Marone and Stampanoni, Optics Express 17, 2009, for upright stripes."""
    import pywt

    smooth, details = image, []
    for _ in range(levels):
        smooth, (flat, upright, slanted) = pywt.dwt2(smooth, wavelet)
        kept = -np.expm1(-(np.arange(len(upright) // 2 + 1) ** 2) / (2 * damping**2))
        upright = fft.irfft(fft.rfft(upright, axis=0) * kept[:, None], len(upright), axis=0)
        details.append((flat, upright, slanted))
    for detail in reversed(details):
        height, width = detail[0].shape
        smooth = pywt.idwt2((smooth[:height, :width], detail), wavelet)
    return smooth[: image.shape[0], : image.shape[1]]


def vsnr(image, level, along, across):
    """Fehrenbach, Weiss and Lorenzo, 2012, for upright stripes."""
    from pyvsnr import vsnr2d

    gabor = {"name": "Gabor", "noise_level": level, "sigma": (across, along), "theta": 0}
    top = image.max()
    return top * vsnr2d(image / top, [gabor], algo="numpy", norm=False)


def tuned(function, grid, kind):
    """Give each image its best parameters. Shadows are turned upright, and taken in logarithms."""
    best = []
    for marred, plain in cases([kind]):
        if kind == "shadows":
            given = np.log(marred.T.clip(1))
            results = (np.exp(function(given, *each)).T for each in grid)
        else:
            results = (function(marred, *each) for each in grid)
        best.append(
            max(gain(each - each.mean() + marred.mean(), marred, plain) for each in results)
        )
    return float(np.mean(best))


def peers():
    wavelets = list(itertools.product((1, 2, 3, 4, 5), (0.3, 1, 2, 4), ("db3", "db10")))
    shapes = {
        "columns": [(1000, 0.1)],
        "curtains": [(40, 0.8), (60, 1.5)],
        "shadows": [(60, 1.5), (200, 1.5)],
    }
    rows = []
    for kind, own in shapes.items():
        gabors = [(level, *shape) for level in VSNR_LEVELS for shape in own]
        others = tuned(wavelet_fourier, wavelets, kind), tuned(vsnr, gabors, kind)
        rows.append((kind, *(f"{x:.1f}" for x in (mean_gain(adstv.repair, [kind]), *others))))
    header = ["gain, dB", "`repair`, with no option", "wavelet and Fourier, tuned", "VSNR, tuned"]
    return report.table(header, rows)


def harm():
    def counted(light):
        return np.random.default_rng(0).poisson(light).astype(np.float32)

    folder = report.data_folder()
    fibres = itertools.product((0, 90), (20, 60, 200, 500), (70, 150, 256), (10, 100))
    groups = {
        "real, well-exposed planes": map(tifffile.imread, sorted(folder.glob("planes/*.tif"))),
        "real, noisy planes": (noisy for noisy, _ in report.pairs().values()),
        "random specimens and detectors": (specimens.recording(seed)[0] for seed in range(500)),
        "fibres exactly along rows or columns": (
            counted(5 + photons * flaws.aligned(*shape)) for *shape, photons in fibres
        ),
        "periodic bands": map(flaws.bands, range(60)),
        "single molecules": itertools.starmap(
            molecules, itertools.product((0.3, 0.4, 0.5, 0.7, 1), (60, 300, 3000), range(2))
        ),
    }
    rows = []
    for name, images in groups.items():
        changed = [bool((adstv.repair(image) != image).any()) for image in images]
        rows.append((name, len(changed), sum(changed)))
    return report.table(["images with no added flaw", "number", "changed"], rows)


def speed():
    plain = flaws.exposure(np.pad(exposures()[2].clip(0), (0, 2048 - 384), "reflect"))
    usual = report.best_time(lambda: adstv.denoise(plain))
    images = {"no flaw": plain} | {k: flawed(k, plain) for k in ("columns", "slanted curtains")}
    rows = [
        (name, report.best_time(lambda image=image: adstv.repair(image)) / usual)
        for name, image in images.items()
    ]
    return report.table(["2048 x 2048", "time of `repair`, over that of `denoise`"], rows)


if __name__ == "__main__":
    logging.disable()
    parts = {part.__name__: part for part in (gains, peers, harm, speed)}
    for name in [word for word in sys.argv[1:] if word in parts] or parts:
        report.publish("benchmarks.md", f"repair-{name}", parts[name]())
