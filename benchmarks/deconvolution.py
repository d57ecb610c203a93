"""Deconvolution beside Richardson-Lucy, its memory, and the manual's picture.

python benchmarks/deconvolution.py [PART...] [--quick] [--write]

The parts are quality, haze, auto, speed and picture, and two that run only when they are named:
memory, and depth, which needs `pip install psfmodels`. Without --quick it takes about ten minutes,
and 2 GB of room in the temporary folder.
"""

import functools
import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from memory import save_zarr
from processes import adstv as command
from report import DOCS, data_folder, publish, table
from scipy import fft, ndimage

import napari_adstv as adstv
from napari_adstv._api.deconvolve import plan_deconvolve
from napari_adstv._api.options.deconvolve import DeconvolveOptions

sys.path.insert(0, str(DOCS.parent))
from tests import truth, widefield
from tests.rival import best_richardson_lucy

PAGE = "benchmarks.md"
QUICK = "--quick" in sys.argv
SEEDS = (0,) if QUICK else (0, 1, 2)
STED = "axons_a", "axons_b", "dendrites"
GAUSSIAN = 4.5  # pixels, between the confocal and the STED images


def compared(noisy, psf, score, **options):
    """Return the scores of `denoise`, the rival and `deconvolve`, and the rival's iterations."""
    settings = adstv.calibrate(noisy, **options)
    denoised = adstv.denoise(noisy, settings=settings, **options)
    sharp = adstv.deconvolve(noisy, psf, settings=settings, **options)
    rival, iterations = best_richardson_lucy(noisy, psf, score)
    return score(denoised), rival, score(sharp), iterations


def generated(kind, photons, seed):
    noisy, specimen = truth.blurred(kind, photons, seed)
    return compared(noisy, truth.airy(), lambda result: truth.psnr(result, specimen))


def read(name):
    return tifffile.imread(data_folder() / "deconvolution" / f"{name}.tif").astype(np.float32)


def likeness(name):
    """Return the function that scores a result against a STED image."""
    inner = np.s_[12:-12, 12:-12]
    target = ndimage.gaussian_filter(read(f"{name}_sted"), 1)[inner]
    return lambda result: truth.fitted_psnr(result[inner], target)


def sted(name):
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 18), GAUSSIAN)
    return compared(read(f"{name}_confocal"), psf, likeness(name))


def bars(photons):
    blurred, specimen = read("bars_blurred"), read("bars_truth")
    blurred *= photons / blurred.max()
    specimen *= blurred.sum() / specimen.sum()
    noisy, psf = truth.expose(blurred, 0), read("bars_psf")
    return compared(noisy, psf, lambda u: truth.psnr(u, specimen), axes="ZYX", volumetric=True)


def quality():
    runs = {
        f"{kind}, {photons} photons": [generated(kind, photons, seed) for seed in SEEDS]
        for kind in truth.SPECIMENS
        for photons in (30, 300)
    }
    runs |= {f"confocal {name}": [sted(name)] for name in STED}
    runs |= {f"widefield bars, {photons} photons": [bars(photons)] for photons in (30, 300)}
    rows = []
    for name, scores in runs.items():
        denoised, rival, sharp, iterations = np.array(scores).T
        leads = [f"{lead:+.2f}" for lead in ((sharp - rival).mean(), (sharp - rival).min())]
        means = [float(each.mean()) for each in (denoised, rival, sharp)]
        rows.append([name, *means[:2], round(iterations.mean()), means[2], *leads])
    header = ["image", "`denoise`", "Richardson-Lucy", "at iteration", "`deconvolve`"]
    publish(PAGE, "deconvolution-quality", table([*header, "lead", "least lead"], rows))


def open_richardson_lucy(noisy, optics, iterations=100):
    """Use a PSF of twice the stack's size, normalised by what the stack records of each voxel."""
    psf = widefield.point([2 * n - 1 for n in noisy.shape], **optics)
    lengths = [fft.next_fast_len(n, real=True) for n in psf.shape]
    transfer = fft.rfftn(psf / psf.sum(), lengths)
    inside = tuple(slice(n - 1, 2 * n - 1) for n in noisy.shape)

    def blur(image):
        return fft.irfftn(fft.rfftn(image, lengths) * transfer, lengths)[inside]

    estimate, recorded = noisy.copy(), blur(np.ones_like(noisy))
    for _ in range(iterations):
        estimate *= blur(noisy / blur(estimate)) / recorded
    return estimate


def haze():
    rows = []
    for name, optics in widefield.OBJECTIVES.items():
        for planes in (20,) if QUICK else (20, 40, 60):
            noisy, body = widefield.recorded(widefield.ellipsoid((planes, 64, 64)), optics)
            sharp = adstv.deconvolve(noisy, mode="widefield", **widefield.STACK, **optics)
            results = noisy, open_richardson_lucy(noisy, optics), sharp
            middles = [widefield.middle(each) / widefield.middle(body) for each in results]
            scores = [float(truth.psnr(each, body)) for each in results]
            rows.append([f"{name}, NA {optics['na']}", planes, *middles, *scores])
    methods = "recorded", "Richardson-Lucy", "`deconvolve`"
    header = [f"{method}, {what}" for what in ("middle", "dB") for method in methods]
    publish(PAGE, "deconvolution-haze", table(["objective", "planes", *header], rows))


def found_and_given(noisy, psf, score):
    """Return the width that "auto" finds, and its gain and that of `psf` over `denoise`."""
    settings = adstv.calibrate(noisy)
    plan = plan_deconvolve(noisy, DeconvolveOptions(psf="auto", settings=settings))
    results = plan.result(), adstv.deconvolve(noisy, psf, settings=settings)
    denoised = score(adstv.denoise(noisy, settings=settings))
    return plan.estimates["psf"][0][0], *(score(result) - denoised for result in results)


def auto():
    runs = {}
    for kind, photons, seed in itertools.product(truth.SPECIMENS, (30, 300), SEEDS):
        noisy, specimen = truth.blurred(kind, photons, seed)
        score = functools.partial(truth.psnr, clean=specimen)
        blurred = found_and_given(noisy, truth.airy(), score)
        runs.setdefault(f"{kind}, {photons} photons", []).append(blurred)
        sharp = found_and_given(truth.expose(specimen, seed), 0, score)
        runs.setdefault("the same six, not blurred", []).append(sharp)
    runs["the same six, not blurred"] = runs.pop("the same six, not blurred")
    for name in STED:
        runs[f"confocal {name}"] = [
            found_and_given(read(f"{name}_confocal"), GAUSSIAN, likeness(name))
        ]
    rows = []
    for name, results in runs.items():
        width, found, given = np.array(results).T
        least = f"{(found / given).min():.0%}" if width.any() else ""
        rows.append([name, *(float(each.mean()) for each in (width, found, given)), least])
    header = ["image", "width found, px", 'gain with `"auto"`', "with the PSF", "least share"]
    publish(PAGE, "deconvolution-auto", table(header, rows))


def depth():
    import psfmodels

    rows = []
    for na, immersion, medium, deep in (
        *((1.4, 1.515, 1.33, deep) for deep in (1, 5, 10, 30)),
        (1.2, 1.333, 1.45, 20),
        (0.75, 1.0, 1.33, 50),
    ):
        peer = functools.partial(
            psfmodels.make_psf, dxy=0.06, pz=deep, NA=na, wvl=0.52, model="scalar"
        )
        indices = {"ns": medium, "ni": immersion, "ni0": immersion}
        trials = deep + np.linspace(-3, 3, 601)
        focus = trials[peer(trials, 3, **indices)[:, 1, 1].argmax()]
        theirs = peer(focus + 0.2 * np.arange(-10, 11), 31, **indices)
        optics = {"refractive_index": immersion, "sample_index": medium, "depth": deep}
        ours = adstv.optical_psf(
            (0.2, 0.06, 0.06), na=na, wavelength=0.52, shape=theirs.shape, **optics
        )
        apart = np.abs(ours - theirs / theirs.sum()).max() / ours.max()
        rows.append([na, f"{immersion:g}", medium, deep, f"{apart:.1%}"])
    header = ["NA", "immersion", "specimen", "depth, µm", "largest difference, of the peak"]
    publish(PAGE, "deconvolution-depth", table(header, rows))


def timed(function, *arguments, **options):
    """Return a result, with its seconds on the clock and on the processor."""
    starts = time.perf_counter(), time.process_time()
    result = function(*arguments, **options)
    return result, time.perf_counter() - starts[0], time.process_time() - starts[1]


def race(kind, photons, repeats):
    """Time scikit-image at its best count, or at the first that is as good as `deconvolve`."""
    from skimage.restoration import richardson_lucy

    psf = truth.airy().astype(np.float32)
    noisy, small = truth.blurred(kind, photons, 0)
    ours = truth.psnr(adstv.deconvolve(noisy, psf), small)
    _, count = best_richardson_lucy(noisy, psf, lambda u: min(truth.psnr(u, small), ours))
    margins = [(0, (repeats - 1) * len(small))] * 2
    clean, specimen = (
        np.pad(a, margins, "symmetric") for a in (ndimage.convolve(small, psf), small)
    )
    image = np.maximum(truth.expose(clean, 1), 0)
    inner = np.s_[32:-32, 32:-32]  # scikit-image's border is dark, and is not held against it
    row = [f"{kind}, {photons} photons, {len(image):,} x {len(image):,}", count]
    for result, *seconds in (
        timed(richardson_lucy, image, psf, count, clip=False),
        timed(adstv.deconvolve, image, psf),
    ):
        row += [
            float(truth.psnr(result[inner], specimen[inner])),
            "{:.2f} ({:.2f})".format(*seconds),
        ]
    return row


def speed():
    cases = [("fibres", photons, repeats) for repeats in (1, 4, 8) for photons in (30, 300)]
    rows = [race(*case) for case in cases[: 4 if QUICK else None]]
    header = ["image", "iterations", "scikit-image, dB", "seconds", "`deconvolve`, dB", "seconds"]
    publish(PAGE, "deconvolution-speed", table(header, rows))


def confocal_pattern(spacing):
    """Return 16-bit counts of membranes under a confocal microscope, which repeat seamlessly."""
    random = np.random.default_rng(0)
    field = ndimage.gaussian_filter(random.standard_normal((64, 256, 256)), (3, 9, 9), mode="wrap")
    psf = adstv.optical_psf(spacing, na=1.4, wavelength=0.52, mode="confocal", shape=field.shape)
    specimen = np.exp(-((8 * field / field.std()) ** 2))
    seen = np.fft.irfftn(np.fft.rfftn(specimen) * np.fft.rfftn(np.fft.ifftshift(psf)))
    return (100 + random.poisson(3 + 100 * seen / seen.max())).astype(np.uint16)


def memory():
    spacing, shape = (0.3, 0.08, 0.08), (64, 512, 512) if QUICK else (64, 2048, 2048)
    options = ["--volumetric", "--spacing", *spacing, "--units", "um", "--workers", 2, "--quiet"]
    options += ["--mode", "confocal", "--na", 1.4, "--wavelength", 0.52]
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder, "in.zarr"), Path(folder, "out.ome.zarr")
        save_zarr(source, np.tile(confocal_pattern(spacing), (1, 2, 2)), shape)
        seconds, peak = command("deconvolve", source, "-o", result, *options)
    row = [f"confocal, {' x '.join(map(str, shape))}", round(peak)]
    publish(PAGE, "deconvolution-memory", table(["stack", "peak MiB"], [row]))
    print(f"It took {seconds:.0f} seconds.")


def picture():
    from matplotlib.figure import Figure

    samples = data_folder() / "samples"
    cell = tifffile.imread(samples / "neubias_xyc_16bit__cell_dna_mts_actin.tif")[1]
    loose = tifffile.imread(samples / "neubias_xy_16bit__microtubules.tif")
    images = (cell, 0.8, np.s_[130:250, 100:220]), (loose, 1.2, np.s_[40:160, 40:160])
    figure = Figure((12, 6.3), layout="constrained")
    for row, (image, width, crop) in zip(figure.subplots(2, 4), images, strict=True):
        panels = {
            "as recorded": image,
            "deconvolved": adstv.deconvolve(image, width),
            "too sharp: sharpness 8": adstv.deconvolve(image, width, sharpness=8),
            "PSF 2.5 times too wide": adstv.deconvolve(image, 2.5 * width),
        }
        for axes, (title, pixels) in zip(row, panels.items(), strict=True):
            low, high = np.quantile(pixels[crop], [0.001, 0.995])
            axes.imshow(pixels[crop], cmap="gray", vmin=low, vmax=high, interpolation="nearest")
            axes.set(title=title if image is cell else "", xticks=[], yticks=[])
    folder = DOCS / "images" if "--write" in sys.argv else Path(tempfile.gettempdir())
    figure.savefig(folder / "deconvolution.png", dpi=100)
    print(f"Wrote {folder / 'deconvolution.png'}.")


if __name__ == "__main__":
    usual = quality, haze, auto, speed, picture
    for part in [part for part in (*usual, memory, depth) if part.__name__ in sys.argv] or usual:
        part()
