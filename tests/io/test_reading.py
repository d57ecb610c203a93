import re
import sys

import dask.array as da
import h5py
import imagecodecs
import mrcfile
import numpy as np
import pytest
import zarr
from PIL import Image

from napari_adstv import read
from napari_adstv._io.formats import READABLE
from napari_adstv._io.readers.palette import is_ramp
from napari_adstv._io.units import ratio, seconds
from tests.files import specimen


@pytest.mark.parametrize("samples", [(), (2,), (3,), (4,)])
def test_png_keeps_its_depth(tmp_path, samples):
    image = np.random.default_rng(0).integers(0, 2**16, (20, 30, *samples), np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(image))
    source = read(tmp_path / "a.png")
    assert source.axes == "YXS"[: image.ndim]
    np.testing.assert_array_equal(source.data, image)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg(tmp_path, mode, caplog):
    Image.fromarray(specimen((20, 30), dtype=np.uint8)).convert(mode).save(tmp_path / "a.JPG")
    with Image.open(tmp_path / "a.JPG") as picture:
        expected = np.asarray(picture.convert("L" if mode == "L" else "RGB"))
    np.testing.assert_array_equal(read(tmp_path / "a.JPG").data, expected)
    assert ("(CMYK), which are converted to RGB" in caplog.text) == (mode == "CMYK")


def test_a_pngs_lookup_table_is_kept_for_display(tmp_path):
    picture = Image.fromarray(specimen((20, 30), dtype=np.uint8))
    picture.putpalette(np.repeat(np.arange(256)[::-1], 3).tolist())
    picture.save(tmp_path / "a.png")
    source = read(tmp_path / "a.png")
    assert (source.axes, source.colours) == ("YX", (("#ffffff", "#000000"),))


def test_which_palettes_are_ramps():
    level = np.arange(256)
    rainbow = np.stack([127 + 127 * np.cos(level / 40 + shift) for shift in (0, 2, 4)], axis=1)
    highs_and_lows = np.array([(0, 0, 255), *zip(*[level[1:-1]] * 3, strict=True), (255, 0, 0)])
    jumble = np.random.default_rng(0).integers(0, 256, (256, 3))
    few = np.concatenate([jumble[:5], np.zeros((251, 3))])
    assert is_ramp(np.outer(level[::-1], [1, 1, 1]))
    assert is_ramp(rainbow)
    assert is_ramp(highs_and_lows)
    assert not is_ramp(jumble)
    assert not is_ramp(jumble[np.argsort(jumble.sum(axis=1))])
    assert not is_ramp(few)


@pytest.mark.parametrize("kind", ["npy", "fortran", "zarr 2", "zarr 3"])
def test_arrays_are_read_only_when_needed(tmp_path, kind):
    path = tmp_path / ("a.zarr" if "zarr" in kind else "a.npy")

    def save(image):
        if "zarr" in kind:
            options = {"chunks": (2, 16, 16), "zarr_format": int(kind[-1]), "overwrite": True}
            zarr.create_array(path, data=image, **options)
        else:
            np.save(path, np.asfortranarray(image, ">u2") if kind == "fortran" else image)

    save(specimen((5, 40, 50)))
    source = read(path)
    save(specimen((5, 40, 50), seed=1))
    assert isinstance(source.data, da.Array)
    assert source.axes == "QYX"
    np.testing.assert_array_equal(source.data, specimen((5, 40, 50), seed=1))


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr_calibration_and_series(tmp_path, version):
    scales = {
        "axes": [
            {"name": "t", "type": "time", "unit": "millisecond"},
            {"name": "wavelength", "type": "channel"},
            {"name": "y", "type": "space", "unit": "micrometer"},
            {"name": "x", "type": "space", "unit": "nanometer"},
        ],
        "datasets": [
            {
                "path": "full",
                "coordinateTransformations": [
                    {"type": "scale", "scale": [1, 1, 0.2, 100]},
                    {"type": "translation", "translation": [0, 0, 1, 50]},
                ],
            }
        ],
        "coordinateTransformations": [{"type": "scale", "scale": [500, 1, 1, 1]}],
    }
    ome = {"multiscales": [scales], "omero": {"channels": [{"label": "a"}, {"label": "b"}]}}
    root = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2 + (version == "0.5"))
    for number in (0, 2, 10):
        group = root.create_group(str(number), attributes=ome if version == "0.4" else {"ome": ome})
        group.create_array("full", data=specimen((3, 2, 8, 9), number))
    (tmp_path / "a.zarr" / "Thumbs.db").write_text("x")
    source = read(tmp_path / "a.zarr", series=2)
    np.testing.assert_array_equal(source.data, specimen((3, 2, 8, 9), 10))
    assert (source.axes, source.units, source.channels) == ("TCYX", "nm", ("a", "b"))
    assert (*source.spacing, *source.origin, source.time_step) == pytest.approx(
        (200, 100, 1000, 50, 0.5)
    )


@pytest.mark.parametrize(
    ("name", "module", "remedy"),
    [
        ("a.nd2", "nd2", "[microscopes]"),
        ("a.lif", "liffile", "[microscopes]"),
        ("a.dv", "mrc", "[microscopes]"),
        ("a.oir", "bioio", '[bioio]" bioio-bioformats'),
    ],
)
def test_a_missing_reader_is_named(tmp_path, monkeypatch, name, module, remedy):
    (tmp_path / name).write_bytes(b"x" * 100)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=re.escape(f'pip install "napari-adstv{remedy}')):
        read(tmp_path / name)


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.npy", "a.mrc", "a.h5"])
@pytest.mark.parametrize("alias", ["b.tif", "b.jpg", "b.dv", "b.dat", "b"])
def test_a_file_is_known_by_its_content(tmp_path, name, alias):
    # As MRC, this shape begins as a LIF file does.
    image = specimen((42, 3, 112) if name == "a.mrc" else (8, 9))
    path = tmp_path / name
    if name == "a.h5":
        with h5py.File(path, "w") as file:
            file["image"] = image
    else:
        {"a.npy": np.save, "a.mrc": mrcfile.write}.get(name, imagecodecs.imwrite)(path, image)
    np.testing.assert_array_equal(read(path.rename(tmp_path / alias)).data, image)


@pytest.mark.parametrize(
    ("unit", "microns"), [("decimeter", 1e5), ("foot", 304_800), ("Mm", 1e12), ("MM", 1e3)]
)
def test_rare_units(unit, microns):
    assert (ratio(unit, "µm"), seconds(3, "centisecond")) == (microns, 0.03)


@pytest.mark.parametrize("suffix", [*READABLE, ".txt"])
@pytest.mark.parametrize("content", [b"", b"These are my notes.\n" * 20])
def test_not_an_image(tmp_path, suffix, content):
    (tmp_path / f"notes{suffix}").write_bytes(content)
    with pytest.raises(ValueError, match=rf"^Cannot read .*notes\{suffix}: [^\n]+$"):
        read(tmp_path / f"notes{suffix}")


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.npy"])
def test_truncated_pictures(tmp_path, name):
    path, image = tmp_path / name, specimen((64, 64), dtype=np.uint8)
    np.save(path, image) if name == "a.npy" else Image.fromarray(image).save(path)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(ValueError, match=rf"{name}: .*truncated"):
        read(path)


def test_other_refusals(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"gone\.tif"):
        read(tmp_path / "gone.tif")
    with pytest.raises(TypeError, match="path is a ndarray"):
        read(np.zeros((4, 4)))
    np.save(tmp_path / "line.npy", np.arange(5))
    with pytest.raises(ValueError, match="no image"):
        read(tmp_path / "line.npy")
    zarr.create_array(tmp_path / "a.zarr", shape=(10**8, 10**8), chunks=(512, 512), dtype="u1")
    with pytest.raises(ValueError, match="over the limit"):
        read(tmp_path / "a.zarr")
