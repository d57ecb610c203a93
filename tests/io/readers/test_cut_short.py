"""A file that is cut short gives its true pixels, or a refusal in one line."""

from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import zarr
from PIL import Image
from roifile import ImagejRoi, roiwrite

from napari_adstv import read, write
from napari_adstv._io.readers.regions import read_regions
from tests import makers
from tests.files import ome_zarr, specimen

GREY = specimen((40, 50), dtype=np.uint8)
COLOUR = np.moveaxis(specimen((3, 40, 50), dtype=np.uint8), 0, -1)
OUTLINE = ImagejRoi.frompoints([[1.5, 2], [30, 4], [20, 35]], name="cell")
FILM = makers.counted(2, 2, 3, 8, 10)


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("film", data=FILM, compression="gzip")


WRITERS = {
    "a.h5": hdf5,
    "a.ims": lambda path: makers.imaris(path, FILM),
    "a.czi": lambda path: makers.czi(path, makers.czi_planes(FILM)),
    "a.dv": lambda path: makers.deltavision(path, FILM, 0, seconds=[0, 1]),
    "a.lif": lambda path: makers.lif(path, makers.lif_image("a", GREY, [(2, 1, "m"), (1, 1, "m")])),
    "scanimage.tif": lambda path: makers.scanimage(path, range(6), channels=2),
    "a.npy": lambda path: np.save(path, GREY),
    "a.mrc": lambda path: mrcfile.write(path, specimen((3, 40, 50))),
    "grey.png": Image.fromarray(GREY).save,
    "deep.png": Image.fromarray(specimen((40, 50))).save,
    "palette.png": Image.fromarray(COLOUR).quantize(16).save,
    "grey.jpg": Image.fromarray(GREY).save,
    "progressive.jpg": lambda path: Image.fromarray(COLOUR).save(path, progressive=True),
    "inks.jpg": Image.fromarray(COLOUR).convert("CMYK").save,
    "a.roi": OUTLINE.tofile,
    "a.zip": lambda path: roiwrite(path, [OUTLINE]),
}


def pixels(path):
    if path.suffix in (".roi", ".zip"):
        return read_regions(path).drawn(GREY.shape, "YX")[()]
    return read(path)._arrays[0][()]


@pytest.mark.parametrize(
    ("name", "lenient"),
    [(name, False) for name in WRITERS] + [(name, True) for name in WRITERS if name[-1] == "g"],
)
def test_cut_short(tmp_path, monkeypatch, name, lenient):
    # Other plugins in the process set this, and Pillow then pads what is missing.
    monkeypatch.setattr("PIL.ImageFile.LOAD_TRUNCATED_IMAGES", lenient)
    path = tmp_path / name
    WRITERS[name](path)
    whole, truth, refusals = path.read_bytes(), pixels(path), []
    for end in (len(whole) - 1, *np.random.default_rng(int(lenient)).integers(0, len(whole), 25)):
        path.write_bytes(whole[:end])
        try:
            np.testing.assert_array_equal(pixels(path), truth)
        except ValueError as error:
            refusals.append(str(error))
    assert len(refusals) > 20
    assert all(line.startswith(f"Cannot read {path}: ") and "\n" not in line for line in refusals)


@pytest.mark.parametrize("name", ["a.npy", "grey.png", "deep.png", "palette.png"])
def test_one_byte_short(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(ValueError, match=r"truncated or damaged \((its end|it has)"):
        read(path)


@pytest.mark.parametrize("index", ["start", "end"])
def test_part_of_a_shard_that_is_cut_short(tmp_path, index):
    shards = {"shape": (2, 256, 256), "index_location": index}
    options = {"chunks": (1, 256, 256), "shards": shards, "compressors": None}
    zarr.create_array(tmp_path / "a.zarr", data=specimen((2, 256, 256)), **options)
    shard = tmp_path / "a.zarr" / "c" / "0" / "0" / "0"
    shard.write_bytes(shard.read_bytes()[:-1000])
    with pytest.raises(ValueError, match="damaged" + r".*ends early" * (index == "start")):
        [read(tmp_path / "a.zarr")._arrays[0][at] for at in range(2)]


def planes_in(folder, ending):
    for t, plane in enumerate(specimen((3, 40, 50))):
        write(plane, folder / f"t{t}.{ending}", spacing=(0.5, 0.5), units="µm")


FOLDERS = {
    "ours.zarr": lambda path: write(specimen((2, 40, 50)), path, spacing=(0.5, 0.5), units="µm"),
    "v2.zarr": lambda path: ome_zarr(path, specimen((1, 16, 32))),
    "v3.zarr": lambda path: ome_zarr(path, specimen((1, 16, 32)), version=3),
    "tiffs": lambda path: planes_in(path, "tif"),
    "pngs": lambda path: planes_in(path, "png"),
}


@pytest.mark.parametrize("name", FOLDERS)
def test_any_file_of_a_folder_cut_short(tmp_path, name):
    path = tmp_path / name
    FOLDERS[name](path)
    source, truth, refusals = read(path), pixels(path), []
    rng = np.random.default_rng(0)
    for file in sorted(filter(Path.is_file, path.rglob("*"))):
        whole = file.read_bytes()
        for end in (0, len(whole) - 1, *rng.integers(0, len(whole), 4)):
            file.write_bytes(whole[:end])
            try:
                np.testing.assert_array_equal(pixels(path), truth)
                assert (read(path).axes, read(path).spacing) == (source.axes, source.spacing)
            except ValueError as error:
                refusals.append(str(error))
        file.write_bytes(whole)
    assert len(refusals) > 12
    assert all(line.startswith(f"Cannot read {path}") and "\n" not in line for line in refusals)
    assert all("damaged" in line or "empty" in line for line in refusals)
