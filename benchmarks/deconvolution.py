"""Deconvolution beside Richardson-Lucy, its memory, and the manual's picture.

python benchmarks/deconvolution.py [quality] [speed] [picture] [memory] [--quick] [--write]

`memory` runs only when it is named. Without --quick it takes about five minutes, and 2 GB of room
in the temporary folder.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from memory import save_zarr
from processes import adstv as command
from report import DOCS, data_folder, publish, table
from scipy import ndimage

import napari_adstv as adstv

sys.path.insert(0, str(DOCS.parent))
from tests import truth
from tests.rival import best_richardson_lucy

PAGE = "benchmarks.md"
QUICK = "--quick" in sys.argv
SEEDS = (0,) if QUICK else (0, 1, 2)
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


def sted(name):
    inner = np.s_[12:-12, 12:-12]
    target = ndimage.gaussian_filter(read(f"{name}_sted"), 1)[inner]
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 18), GAUSSIAN)
    return compared(read(f"{name}_confocal"), psf, lambda u: truth.fitted_psnr(u[inner], target))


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
    runs |= {f"confocal {name}": [sted(name)] for name in ("axons_a", "axons_b", "dendrites")}
    runs |= {f"widefield bars, {photons} photons": [bars(photons)] for photons in (30, 300)}
    rows = []
    for name, scores in runs.items():
        denoised, rival, sharp, iterations = np.array(scores).T
        leads = [f"{lead:+.2f}" for lead in ((sharp - rival).mean(), (sharp - rival).min())]
        means = [float(each.mean()) for each in (denoised, rival, sharp)]
        rows.append([name, *means[:2], round(iterations.mean()), means[2], *leads])
    header = ["image", "`denoise`", "Richardson-Lucy", "at iteration", "`deconvolve`"]
    publish(PAGE, "deconvolution-quality", table([*header, "lead", "least lead"], rows))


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
    usual = quality, speed, picture
    for part in [part for part in (*usual, memory) if part.__name__ in sys.argv] or usual:
        part()
