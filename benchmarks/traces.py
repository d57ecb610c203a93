"""Single fibres against the truth, beside a tuned threshold with a skeleton and skan.

Name parts to run only those: quality, peer, branches, real, speed, scaling. The constants were set
on seeds below 50.
"""

import logging
import sys
import time
import tracemalloc
from pathlib import Path

import dask.array as da
import numpy as np
import report
import tifffile
from scipy import ndimage
from scipy.spatial import cKDTree

import napari_adstv as adstv

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests import tangles

PAGE = "benchmarks.md"
PLANE, VOLUME = (384, 384), (40, 128, 128)
SCENES = (PLANE, 30), (PLANE, 80), (VOLUME, 30), (VOLUME, 90)
PHOTONS = 10, 30
SEEDS = range(100, 106)
MITOGRAPH = {"mitochondria_1": 46.6, "mitochondria_3": 16.0}  # micrometres


def traced(image, spacing):
    volume = {"axes": "ZYX", "volumetric": True} if image.ndim == 3 else {}
    return adstv.trace_fibres(adstv.find_fibres(image, spacing=spacing, **volume))


def by_skeleton(image, spacing, level):
    import skan
    from skimage.morphology import skeletonize

    skeleton = skan.Skeleton(skeletonize(ndimage.gaussian_filter(image, 1.2) > level))
    paths = (skeleton.path_coordinates(n) * spacing for n in range(skeleton.n_paths))
    return [path for path in paths if len(path) > 3]


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def name_of(shape, count):
    return f"{count} in {' x '.join(map(str, shape))}"


def totals(paths):
    straightness = np.median(list(map(tangles.straightness, paths)))
    return np.array([tangles.mean_axis(paths)[1], straightness, sum(map(tangles.length, paths))])


def quality():
    rows = []
    for shape, count in SCENES:
        for photons in PHOTONS:
            scores = []
            for seed in SEEDS:
                image, spacing, paths = tangles.tangle(shape, count, seed, photons)
                found = traced(image, spacing).paths
                errors = (totals(found) - totals(paths)) / (1, 1, totals(paths)[2])
                scores.append([*tangles.agreement(found, paths), *errors])
            *shares, order, straightness, length = np.mean(scores, axis=0).tolist()
            errors = f"{order:+.3f}", f"{straightness:+.3f}", f"{length:+.0%}"
            rows.append([name_of(shape, count), photons, *shares, *errors])
    header = ["fibres", "photons", "precision", "recall", "traced whole"]
    header += ["error in order", "in median straightness", "in total length"]
    report.publish(PAGE, "traces", report.table(header, rows))


def peer():
    """Give the threshold the level that suits each image best, and time only that run."""
    rows = []
    for shape, count in SCENES:
        image, spacing, paths = tangles.tangle(shape, count, SEEDS[0])
        by_skeleton(image, spacing, 20), traced(image, spacing)
        tries = [timed(by_skeleton, image, spacing, level) for level in (14, 16, 18, 21, 24, 28)]
        scores = [(*tangles.agreement(found, paths), seconds) for found, seconds in tries]
        ours, seconds = timed(traced, image, spacing)
        best = max(scores, key=lambda score: score[0] * score[1] / (score[0] + score[1]))
        own = *tangles.agreement(ours.paths, paths), seconds
        for method, score in (("adstv", own), ("threshold, skeleton, skan", best)):
            rows.append([name_of(shape, count), method, *map(float, score)])
    header = ["fibres", "method", "precision", "recall", "traced whole", "processor seconds"]
    report.publish(PAGE, "traces-peer", report.table(header, rows))


def branches():
    rows = []
    for shape in ((256, 256), VOLUME):
        for photons in PHOTONS:
            hits, true = [], []
            for seed in SEEDS:
                image, spacing, _, points = tangles.arbour(shape, 8, seed, photons)
                found = traced(image, spacing).branch_points
                hits.extend(cKDTree(found).query(points)[0] < 7)
                true.extend(cKDTree(points).query(found)[0] < 7)
            rows.append([name_of(shape, 8), photons, np.mean(hits), np.mean(true)])
    header = ["branch points", "photons", "found within 7 px", "of those found, true"]
    report.publish(PAGE, "traces-branches", report.table(header, rows))


def real():
    folder, rows = report.data_folder() / "traced", []
    for name in ("axon_1", "axon_4", "axon_7"):
        spacing = 3.03, 1, 1
        paths = traced(tifffile.imread(folder / f"{name}.tif"), spacing).paths
        theirs = np.loadtxt(folder / f"{name}.swc")[:, 4:1:-1] * spacing
        near = cKDTree(np.concatenate(list(map(tangles.resampled, paths)))).query(theirs)[0] < 5
        rows.append([name, f"{near.mean():.0%} of DIADEM's tracing is within 5 px"])
    for name, theirs in MITOGRAPH.items():
        table = traced(tifffile.imread(folder / f"{name}.tif"), (0.2, 0.056, 0.056)).table
        rows.append([name, f"{table['length'].sum():.1f} µm long; MitoGraph gives {theirs}"])
    report.publish(PAGE, "traces-real", report.table(["stack", "result"], rows))


def speed():
    image, spacing, _ = tangles.tangle(VOLUME, 90, SEEDS[0])
    options = {"axes": "ZYX", "spacing": spacing, "volumetric": True}
    tracing, denoising = (
        min(timed(function, image)[1] for _ in range(2))
        for function in (lambda x: traced(x, spacing), lambda x: adstv.denoise(x, **options))
    )
    text = f"Tracing a dense volume takes {tracing / denoising:.2f} times as long as denoising it."
    report.publish(PAGE, "traces-speed", text)


def scaling():
    """Repeat one volume lazily. Memory is the most that NumPy and Python hold at once."""
    import dask

    image, spacing, _ = tangles.tangle((24, 192, 192), 40, SEEDS[0])
    traced(image, spacing)
    rows = []
    for repeats in (3, 30):
        lazy = da.tile(da.from_array(image), (1, 1, repeats))
        tracemalloc.start()
        with dask.config.set(num_workers=1):
            found, seconds = timed(traced, lazy, spacing)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([lazy.size / 1e6, len(found.paths), seconds, peak // 2**20])
    header = ["million voxels", "fibres", "processor seconds", "memory in MB"]
    report.publish(PAGE, "traces-scaling", report.table(header, rows))


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # the dense networks are meant to be dense
    parts = [quality, peer, branches, real, speed, scaling]
    for part in [each for each in parts if each.__name__ in sys.argv] or parts:
        part()
