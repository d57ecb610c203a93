"""Peak memory of denoising one film of 2 GB, from a TIFF and from HDF5.

python benchmarks/hdf5.py [--write]

It needs 5 GB of room in the temporary folder.
"""

import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np
import tifffile
from processes import adstv, filaments
from report import publish, table

SHAPE = (2000, 512, 512)
FLAGS = "--axes TYX --workers 2 --quiet"


def save_tiff(path, pattern, frames):
    planes = (pattern[at % len(pattern)] for at in range(frames))
    tifffile.imwrite(path, planes, shape=(frames, *SHAPE[1:]), dtype=pattern.dtype, bigtiff=True)


def save_hdf5(path, pattern, frames, **options):
    with h5py.File(path, "w") as file:
        film = file.create_dataset("film", (frames, *SHAPE[1:]), pattern.dtype, **options)
        depth = film.chunks[0] if film.chunks else len(pattern)
        for at in range(0, frames, depth):
            film[at : at + depth] = pattern[np.arange(at, min(frames, at + depth)) % len(pattern)]


FILES = {
    "TIFF": ("in.tif", save_tiff, {}),
    "HDF5": ("in.h5", save_hdf5, {}),
    "HDF5, compressed in h5py's default chunks": ("in.h5", save_hdf5, {"compression": "lzf"}),
}


def peak(folder, kind, pattern, frames):
    name, save, options = FILES[kind]
    folder.mkdir()
    save(folder / name, pattern, frames, **options)
    found = adstv("denoise", folder / name, "-o", folder / "out.ome.zarr", *FLAGS.split())
    shutil.rmtree(folder)
    return found[1]


if __name__ == "__main__":
    pattern = filaments((8, *SHAPE[1:])).astype(np.float32)
    with tempfile.TemporaryDirectory() as scratch:
        peak(Path(scratch, "run"), "TIFF", pattern, 2)  # compiles
        peaks = {kind: peak(Path(scratch, "run"), kind, pattern, SHAPE[0]) for kind in FILES}
    rows = [[kind, round(each), each / peaks["TIFF"]] for kind, each in peaks.items()]
    publish("benchmarks.md", "hdf5-memory", table(["file", "peak MiB", "over the TIFF's"], rows))
