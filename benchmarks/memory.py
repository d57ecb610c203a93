"""Peak memory and time of the command with two workers, as images grow.

python benchmarks/memory.py [planes] [volumes] [--quick] [--write]

Without --quick it needs 10 GB of room in the temporary folder.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
import zarr
from processes import adstv, filaments
from report import publish, table

QUICK = "--quick" in sys.argv
EDGES = (2560, 8192) if QUICK else (2560, 8192, 26_000)
VOLUMES = [(128, 512, 512), (128, 768, 768) if QUICK else (320, 1024, 1024)]
TILE = 512


def save_zarr(path, pattern, shape):
    chunks = (*[32] * (len(shape) - 2), TILE, TILE)
    array = zarr.create_array(path, shape=shape, chunks=chunks, dtype=pattern.dtype)
    for place in np.ndindex(*(-(-n // edge) for n, edge in zip(shape, pattern.shape, strict=True))):
        region = tuple(slice(i * n, (i + 1) * n) for i, n in zip(place, pattern.shape, strict=True))
        lengths = (len(range(n)[part]) for n, part in zip(shape, region, strict=True))
        array[region] = pattern[tuple(map(slice, lengths))]


def save_tiff(path, pattern, shape):
    starts = [at % len(pattern) for at in range(0, shape[0], TILE)]
    tiles = (pattern[y : y + TILE, x : x + TILE] for y in starts for x in starts)
    options = {"tile": (TILE, TILE), "compression": "zlib", "compressionargs": {"level": 1}}
    tifffile.imwrite(path, tiles, shape=shape, dtype=pattern.dtype, bigtiff=True, **options)


def measure(folder, save, pattern, shape, names, *options):
    folder.mkdir()
    source, result = (folder / name for name in names)
    save(source, pattern, shape)
    seconds, peak = adstv("denoise", source, "-o", result, "--workers", 2, "--quiet", *options)
    shutil.rmtree(folder)
    return seconds, 1e9 * seconds / np.prod(shape), peak


def planes(folder):
    pattern, rows = filaments((2048, 2048)), []
    measure(folder, save_zarr, pattern, (600, 600), ("in.zarr", "out.tif"))  # compiles
    for route, save, names in (
        ("zarr to OME-Zarr", save_zarr, ("in.zarr", "out.ome.zarr")),
        ("tiled TIFF to OME-TIFF", save_tiff, ("in.tif", "out.ome.tif")),
    ):
        runs = [measure(folder, save, pattern, (edge, edge), names) for edge in EDGES]
        for edge, (seconds, each, peak) in zip(EDGES, runs, strict=True):
            ratios = each / runs[1][1], round(peak), peak / runs[0][2]
            rows.append([route, f"{edge:,} x {edge:,}", seconds, *ratios])
    header = ["route", "pixels", "seconds", "time per pixel, against 8,192", "peak MiB"]
    publish("benchmarks.md", "memory", table([*header, "peak, against 2,560"], rows))


def volumes(folder):
    pattern, names = filaments((64, TILE, TILE)), ("in.zarr", "out.ome.zarr")
    options = ("--volumetric", "--spacing", 2, 1, 1)
    measure(folder, save_zarr, pattern, (32, 64, 64), names, *options)  # compiles
    runs = [measure(folder, save_zarr, pattern, shape, names, *options) for shape in VOLUMES]
    rows = [
        [" x ".join(map(str, shape)), seconds, round(each), round(peak), peak / runs[0][2]]
        for shape, (seconds, each, peak) in zip(VOLUMES, runs, strict=True)
    ]
    header = ["voxels", "seconds", "ns per voxel", "peak MiB", "peak, against the first"]
    publish("benchmarks.md", "volume-memory", table(header, rows))


if __name__ == "__main__":
    parts = [part for part in (planes, volumes) if part.__name__ in sys.argv]
    with tempfile.TemporaryDirectory() as scratch:
        for part in parts or (planes, volumes):
            part(Path(scratch, "run"))
