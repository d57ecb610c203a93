"""Denoising with neighbouring frames, beside frame by frame, BM4D, ND-SAFIR and a 3-D Gaussian.

python benchmarks/time_lapses.py [quality] [peers] [signals] [volumes] [deconvolution] [picture]
                                 [memory] [--write]

`memory` runs only if it is named, and needs 4 GB of temporary files.
"""

import logging
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import report
import tifffile
from scipy import ndimage

import napari_adstv as adstv

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests import films, scenes, tangles, truth

PAGE = "benchmarks.md"
SEEDS = (0, 1, 2)
STACKS = {"axes": "TZYX", "spacing": (2, 1, 1)}


def ours(noisy):
    return adstv.denoise(noisy, axes="TYX", temporal=True)


def apart(noisy):
    return adstv.denoise(noisy, axes="TYX")


def real_films():
    for path in sorted((report.data_folder() / "films").glob("*.tif")):
        yield path.stem.replace("_", " "), *films.lysosomes(tifffile.imread(path))


def fitted(series, clean):
    return float(np.mean([truth.fitted_psnr(frame, clean) for frame in series]))


def quality():
    def scores(noisy, clean, score=truth.psnr):
        raw, alone, merged = (score(each, clean) for each in (noisy, apart(noisy), ours(noisy)))
        return np.array([raw, alone, merged, merged - alone])

    rows = [
        [kind, *np.mean([scores(*truth.film(kind, seed)) for seed in SEEDS], axis=0)]
        for kind in truth.FILMS
    ]
    rows.append(["unrelated frames", *scores(*films.unrelated(16, 128))])
    halves = zip(*(truth.film("static", seed, 16) for seed in SEEDS[:2]), strict=True)
    rows.append(["a cut in the middle", *scores(*map(np.concatenate, halves))])
    for name, found in (
        ("films", {name: scores(*pair) for name, *pair in real_films()}),
        ("FMD", {f"FMD {name}": scores(*pair, fitted) for name, *pair in report.fmd_fields()}),
    ):
        rows += [[each, *row] for each, row in found.items()]
        rows.append([f"**{name}, mean**", *np.mean([*found.values()], axis=0)])
    header = ["series", "noisy", "frame by frame", "**temporal**", "gain"]
    report.publish(PAGE, "time-quality", report.table(header, rows))


def tuned_gaussian(noisy, clean):
    def score(frames, pixels):
        return truth.psnr(ndimage.gaussian_filter(noisy, (frames, pixels, pixels)), clean)

    def best_at(frames):
        return scenes.best(lambda pixels: score(frames, pixels), 0.3, 3, 8)

    frames = scenes.best(lambda frames: best_at(frames)[0], 0.2, 30, 9)[1]
    pixels = best_at(frames)[1]
    return lambda image: ndimage.gaussian_filter(image, (frames, pixels, pixels))


def bm4d_of(noisy):
    """BM4D after an Anscombe transform with the true gain and read noise, both 1."""
    import bm4d

    even = 2 * np.sqrt(np.maximum(noisy + 3 / 8 + 1, 0))
    return (bm4d.bm4d(even, 1.0) / 2) ** 2 - 1 / 8 - 1


def peers():
    crops = {kind: truth.film(kind, 0, 16, 64) for kind in truth.FILMS}
    for name, *pair in real_films():
        crops[name] = [each[:16, 32:96, 32:96] for each in pair]
    ours(crops["static"][0])  # compiles
    rows, seconds = [], np.zeros(4)
    for name, (noisy, clean) in crops.items():
        rows.append([name])
        for at, method in enumerate((tuned_gaussian(noisy, clean), bm4d_of, apart, ours)):
            start = time.perf_counter()
            rows[-1].append(float(truth.psnr(method(noisy), clean)))
            seconds[at] += (time.perf_counter() - start) / len(crops)
    rows.append(["**mean**", *np.mean([row[1:] for row in rows], axis=0)])
    rows.append(["seconds each", *(f"{each:.2g}" for each in seconds)])
    header = ["series", "3-D Gaussian, tuned", "BM4D", "frame by frame", "**temporal**"]
    report.publish(PAGE, "time-peers", report.table(header, rows))


def signals():
    rows = []
    for radius, rise in ((2, 4), (2, 12), (4, 1.2), (4, 4), (4, 12), (8, 1.2), (8, 4), (8, 12)):
        found, raw, true = films.calcium_traces(ours, SEEDS, rise, radius)
        course, noise = true - true.mean(axis=1, keepdims=True), scenes.rms(raw - true)
        kept = (found * course).sum() / np.square(course).sum()
        figures = scenes.rms(found - true) / noise, f"{kept:.0%}", films.delay(found, true)
        rows.append([2 * radius + 1, f"{rise / noise:.0f}", *figures])
    header = ["cell's width, px", "spike over the trace's noise", "error over the raw trace's"]
    header += ["height kept", "delay, frames"]
    runs = [truth.film("flashes", seed) for seed in SEEDS]
    kept, leaked = np.hstack([films.flash_shares(ours(noisy), clean) for noisy, clean in runs])
    words = (
        f"Of {len(kept)} flashes that last one frame, the mean keeps {kept.mean():.0%} of its "
        f"height, and the worst {kept.min():.0%}. At most {leaked.max():.1%} of that height shows "
        "in a frame beside it."
    )
    report.publish(PAGE, "time-signals", f"{report.table(header, rows)}\n\n{words}")


def ndsafir_of(noisy):
    """ND-SAFIR through space and time, with the true gain and read noise, both 1."""
    import ndsafir

    return ndsafir.denoise_poisson_gaussian(noisy, axes="TZYX", gains=[1], offsets=[1], nthreads=1)


def volumes():
    both = partial(adstv.denoise, temporal=True, volumetric=True, **STACKS)
    methods = {
        "ND-SAFIR": ndsafir_of,
        "plane by plane": partial(adstv.denoise, **STACKS),
        "temporal": partial(adstv.denoise, temporal=True, **STACKS),
        "volumetric": partial(adstv.denoise, volumetric=True, **STACKS),
        "**both**": both,
    }
    still = tangles.moving_tangle("static", 0)[1]
    both(truth.expose(still[:4], 0))  # compiles
    rows, seconds = [], np.zeros(len(methods))
    for kind in tangles.MOTIONS:
        noisy, clean = tangles.moving_tangle(kind, 7)
        scores = []
        for at, method in enumerate(methods.values()):
            start = time.process_time()
            scores.append(float(truth.psnr(method(noisy), clean)))
            seconds[at] += (time.process_time() - start) / len(tangles.MOTIONS)
        rows.append([kind, *scores, scores[-1] - max(scores[-3:-1])])
    rows.append(["processor seconds each", *(f"{each:.2g}" for each in seconds), ""])
    table = report.table(["motion", *methods, "gain over the better alone"], rows)

    rows = []
    for height in (20, 10, 5):
        clean = films.with_flashes(still, height, 0)
        noisy = truth.expose(clean, 0)
        alone = films.flash_shares(methods["volumetric"](noisy), clean)[0]
        kept, leaked = films.flash_shares(both(noisy), clean)
        rows.append([height, *(f"{each.mean():.0%}" for each in (alone, kept, leaked))])
    header = ["photons in a flash", "height kept: volumetric", "**both**", "shown a frame away"]
    report.publish(PAGE, "time-volumes", f"{table}\n\n{report.table(header, rows)}")


def deconvolution():
    cases = {
        f"{kind}, {photons} photons": (*films.blurred(kind, photons, 0), truth.airy(), {})
        for kind in truth.SPECIMENS
        for photons in (10, 40)
    }
    cases["volumes of fibres"] = *films.blurred_volumes(0), 1.3, {"volumetric": True, **STACKS}
    rows = []
    for name, (seen, specimen, psf, options) in cases.items():
        scores = []
        for light, temporal in ((1, False), (1, True), (8, False)):
            result = adstv.deconvolve(
                truth.expose(light * seen, 1), psf, temporal=temporal, **options
            )
            scores.append(float(truth.psnr(result / light, specimen)))
        rows.append([name, *scores[:2], scores[1] - scores[0], scores[2] - scores[0]])
    header = ["film", "frame by frame", "**temporal**", "gain", "gain from 8 times the light"]
    report.publish(PAGE, "time-deconvolution", report.table(header, rows))


def memory():
    import processes
    import zarr

    planes = np.tile(truth.film("sway", 0, 50)[1], (1, 4, 4))
    stacks = np.tile(tangles.moving_tangle("sway", 0, 20)[1], (1, 1, 2, 2))
    rows = []
    for clean, flags, counts in (
        (planes, ("--axes", "TYX"), (50, 200, 2000)),
        (stacks, ("--axes", "TZYX", "--volumetric", "--spacing", 2, 1, 1), (20, 96, 384)),
    ):
        run = truth.expose(100 + clean, 0).round().astype(np.uint16)
        for frames in counts:
            with tempfile.TemporaryDirectory() as folder:
                source, result = Path(folder, "in.zarr"), Path(folder, "out.ome.zarr")
                shape, chunks = (frames, *run.shape[1:]), (1, *run.shape[1:])
                array = zarr.create_array(source, shape=shape, chunks=chunks, dtype=run.dtype)
                for start in range(0, frames, len(run)):
                    array[start : start + len(run)] = run
                common = "--temporal", "--workers", 2, "--quiet"
                seconds, peak = processes.adstv("denoise", source, "-o", result, *common, *flags)
            if frames > counts[0]:  # the first compiles
                rows.append([" x ".join(f"{n:,}" for n in shape), round(seconds), round(peak)])
    report.publish(PAGE, "time-memory", report.table(["frames", "seconds", "peak MiB"], rows))


def picture():
    import matplotlib.pyplot as plt

    path = report.data_folder() / "samples/neubias_xy_16bit__microtubules.tif"
    still = ndimage.gaussian_filter(tifffile.imread(path).astype(float), 0.7)
    still = np.maximum(still - np.quantile(still, 0.02), 0)
    y, x = np.indices((176, 176)) + (np.reshape(still.shape, (2, 1, 1)) - 176) // 2
    swayed = [[y + 2 * np.sin(x / 35 + t / 6), x + 0.2 * t] for t in range(40)]
    clean = np.array([ndimage.map_coordinates(still, places, order=3) for places in swayed])
    clean = 1 + 12 * np.maximum(clean, 0) / np.quantile(clean, 0.995)
    clean[20] += 16 * np.exp(-((y - y[40, 0]) ** 2 + (x - x[0, 130]) ** 2) / 12)
    noisy = truth.expose(clean, 0)
    result = ours(noisy)
    panels = {"input, frame 20": noisy[20], "frame by frame": apart(noisy)[20]}
    panels |= {"temporal": result[20], "temporal, frame 21": result[21]}

    size = {"figsize": (10, 4.9), "height_ratios": (4, 3), "layout": "constrained"}
    figure, axes = plt.subplot_mosaic([[*panels], ["strong"] * 2 + ["faint"] * 2], **size)
    for title, frame in panels.items():
        axes[title].imshow(frame, "gray", vmin=0, vmax=15)
        axes[title].set(title=title, xticks=[], yticks=[])
    for title, rise in (("strong", 8), ("faint", 2)):
        noisy, clean, cells = films.calcium(0, rise)
        lines = ("input", noisy, "0.7"), ("truth", clean, "k"), ("temporal", ours(noisy), "C1")
        for label, series, colour in lines:
            axes[title].plot(films.traces(series, cells)[0], color=colour, label=label)
        axes[title].set(title=f"a cell with {title} spikes", xlabel="frame", ylabel="photons")
    axes["strong"].legend(frameon=False, ncols=3, loc="upper right")
    if "--write" in sys.argv:
        figure.savefig(report.DOCS / "images" / "time-lapse.png", dpi=100)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    usual = quality, peers, signals, volumes, deconvolution, picture
    for part in [each for each in (*usual, memory) if each.__name__ in sys.argv] or usual:
        part()
