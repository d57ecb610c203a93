"""Time to open a folder of single planes, and peak memory of denoising it with two workers.

python benchmarks/planes.py [--quick] [--write]
"""

import sys
import tempfile
import time
from pathlib import Path

import tifffile
from processes import adstv, filaments
from report import publish, table

import napari_adstv

COUNTS = (100, 400) if "--quick" in sys.argv else (1000, 10_000)
EDGE = 128


def measure(folder, pattern, count):
    folder.mkdir()
    for t in range(count):
        tifffile.imwrite(folder / f"cell_t{t}.tif", pattern[t % len(pattern)])
    start = time.process_time()
    assert napari_adstv.read(folder).data.shape == (count, EDGE, EDGE)
    opening = time.process_time() - start
    result = folder.with_suffix(".ome.zarr")
    return opening, *adstv("denoise", folder, "--stack", "-o", result, "--workers", 2, "--quiet")


if __name__ == "__main__":
    planes = filaments((64, EDGE, EDGE))
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch, "compiling"), planes, 8)
        runs = [measure(Path(scratch, f"film{count}"), planes, count) for count in COUNTS]
    rows = [
        [f"{count:,}", opening, seconds, round(peak), peak / runs[0][2]]
        for count, (opening, seconds, peak) in zip(COUNTS, runs, strict=True)
    ]
    header = ["files", "opening, s", "denoising, s", "peak MiB", "peak, against the first"]
    publish("benchmarks.md", "planes", table(header, rows))
