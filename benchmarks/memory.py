"""Time and peak memory of each job of the command, at its usual size and at ten times that.

python benchmarks/memory.py [--write]

It needs 3 GB of room in the temporary folder.
"""

import math
import shutil
import tempfile
from pathlib import Path

import numpy as np
import tifffile
import zarr
from processes import adstv, filaments
from report import publish, table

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


ZARR, TIFF = (save_zarr, "in.zarr", "out.ome.zarr"), (save_tiff, "in.tif", "out.ome.tif")
MAPS = (save_zarr, "in.zarr", "maps")
PLANE, STACK = (2048, 2048), (48, 256, 256)

JOBS = {
    "`denoise`, zarr": (ZARR, (2560, 2560), (8192, 8192), "denoise"),
    "`denoise`, tiled TIFF": (TIFF, (2560, 2560), (8192, 8192), "denoise"),
    "`denoise --volumetric`": (ZARR, STACK, (120, 512, 512), "denoise --volumetric --axes ZYX"),
    "`denoise --temporal`": (ZARR, STACK, (480, 256, 256), "denoise --temporal --axes TYX"),
    "`deconvolve`": (ZARR, (1024, 1024), (3240, 3240), "deconvolve --psf 1.5"),
    "`directions`": (MAPS, PLANE, (6480, 6480), "directions"),
    "`fibres`": (MAPS, PLANE, (6480, 6480), "fibres"),
}


def measure(folder, route, pattern, shape, line):
    """Return the command's seconds and peak memory."""
    (save, source, result), (job, *flags) = route, line.split()
    folder.mkdir()
    save(folder / source, pattern, shape)
    found = adstv(job, folder / source, "-o", folder / result, "--workers", 2, "--quiet", *flags)
    shutil.rmtree(folder)
    return found


if __name__ == "__main__":
    patterns, rows = {2: filaments(PLANE), 3: filaments(STACK)}, []
    with tempfile.TemporaryDirectory() as scratch:
        for name, (route, usual, large, line) in JOBS.items():
            tiny = (8, 64, 64)[-len(usual) :]  # compiles
            _, (seconds, peak), (longer, higher) = (
                measure(Path(scratch, "run"), route, patterns[len(usual)], shape, line)
                for shape in (tiny, usual, large)
            )
            sizes = " and ".join(" x ".join(map(str, shape)) for shape in (usual, large))
            growth = longer / seconds * math.prod(usual) / math.prod(large)
            rows.append([name, sizes, f"{seconds:.1f} and {longer:.1f}", growth])
            rows[-1] += [f"{peak:.0f} and {higher:.0f}", higher / peak]
    header = ["job", "sizes", "seconds", "time per pixel, large over usual", "peak MiB", "ratio"]
    publish("benchmarks.md", "memory", table(header, rows))
