"""What tiling costs at the extremes: thousands of small planes, and one enormous one.

python benchmarks/scaling.py [--write]
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from processes import filaments
from report import best_time, publish, table

import napari_adstv as adstv

PLANES, SMALL = 2000, 64
HUGE = 100_000


class Endless:
    """A lazy array that repeats a pattern, and counts the pixels that are read."""

    def __init__(self, pattern):
        self.pattern, self.shape, self.dtype, self.reads = pattern, (HUGE, HUGE), pattern.dtype, []

    def __getitem__(self, index):
        lines = (np.arange(part.start, part.stop) % len(self.pattern) for part in index)
        values = self.pattern[np.ix_(*lines)]
        self.reads.append(values.size)
        return values


def small_planes(folder):
    """Cut one plane into a stack, so that both hold the same pixels."""
    plane = filaments((40 * SMALL, PLANES // 40 * SMALL))
    stack = plane.reshape(40, SMALL, -1, SMALL).swapaxes(1, 2).reshape(PLANES, SMALL, SMALL)
    times = {"`denoise`": [], "`denoise_file`, TIFF to OME-Zarr": []}
    for image in (plane, stack):
        tifffile.imwrite(folder / "in.tif", image)
        runs = (
            lambda image=image: adstv.denoise(image),
            lambda: adstv.denoise_file(folder / "in.tif", folder / "out.zarr", overwrite=True),
        )
        for seconds, run in zip(times.values(), runs, strict=True):
            seconds.append(best_time(run, 2))
    header = ["", "one plane, s", f"{PLANES:,} planes of {SMALL} x {SMALL}, s", "ratio"]
    rows = [[name, one, many, many / one] for name, (one, many) in times.items()]
    publish("benchmarks.md", "small-planes", table(header, rows))


def enormous():
    array, rows = Endless(filaments((2048, 2048))), []

    def step(name, function):
        array.reads.clear()
        start = time.perf_counter()
        result = function()
        rows.append([name, time.perf_counter() - start, sum(array.reads) / 1e6])
        return result

    lazy = step(
        f"`denoise` on {HUGE:,} x {HUGE:,}, calibration included", lambda: adstv.denoise(array)
    )
    step("computing a corner of 1,000 x 1,000", lambda: lazy[:1000, :1000].compute())
    publish("benchmarks.md", "lazy", table(["step", "seconds", "million pixels read"], rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        small_planes(Path(scratch))
    enormous()
