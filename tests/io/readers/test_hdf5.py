import json
import pickle
import tracemalloc

import h5py
import numpy as np
import pytest

from napari_adstv import read
from napari_adstv._io.optics import Optics
from napari_adstv._io.readers import hdf5
from tests.makers import counted, imaris

FILM = counted(12, 16, 20)


@pytest.fixture
def file(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as opened:
        yield opened


def closed(file, **options):
    name = file.filename
    file.close()
    return read(name, **options)


@pytest.mark.parametrize("options", [{}, {"chunks": (5, 4, 8)}, {"compression": "gzip"}])
def test_a_film_is_lazy_and_pickles(file, options):
    file.create_dataset("mov", data=FILM.astype(">u2"), **options)
    source = closed(file)
    assert (source.axes, source.units) == ("QYX", None)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(source.data)), FILM)


@pytest.mark.parametrize("chunks", [(20, 32, 32), (40, 50, 60)])
def test_chunks_of_many_frames_are_decoded_once_and_not_held(file, monkeypatch, chunks):
    film = np.random.default_rng(0).integers(0, 9, (90, 256, 256)).astype(">f8")
    file.create_dataset("mov", data=film, chunks=chunks, fletcher32=True)
    read_region, regions = hdf5.read_region, []
    monkeypatch.setattr(hdf5, "read_region", lambda *a: regions.append(a) or read_region(*a))
    pixels = closed(file)._arrays[0]
    tracemalloc.start()
    assert all(np.array_equal(pixels[at], film[at]) for at in (0, 1, 39, 40, 89))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < film[: chunks[0]].nbytes / 2
    assert len(regions) == len(set(map(str, regions)))
    monkeypatch.undo()
    again = pickle.loads(pickle.dumps(read(pixels.path).data))
    np.testing.assert_array_equal(pixels[15:45, 7:99, 200:], film[15:45, 7:99, 200:])
    np.testing.assert_array_equal(again[::40], film[::40])


def test_a_file_that_the_script_holds_open(file):
    file["mov"] = FILM
    np.testing.assert_array_equal(read(file.filename).data, FILM)


def test_data_sets_are_series_and_tables_are_not(file, caplog):
    file["t10/raw"], file["t2/raw"], file["again"] = FILM, FILM[0], h5py.SoftLink("/")
    file["positions"], file["times"], file["notes"] = np.ones((100, 2)), np.ones(12), "text"
    source = closed(file)
    assert (source.series_name, source.axes, "has 2 series" in caplog.text) == (
        "t2/raw",
        "YX",
        True,
    )
    np.testing.assert_array_equal(read(source.path, series=1).data, FILM)


@pytest.mark.parametrize(
    ("attributes", "axes", "spacing"),
    [
        ({"element_size_um": [2, 0.5, 0.25]}, "ZYX", (2, 0.5, 0.25)),
        ({"axes": "tyx", "element_size_um": [1, 0.5, 0.25]}, "TYX", (0.5, 0.25)),
        ({"axistags": json.dumps({"axes": [{"key": key} for key in "yxc"]})}, "YXC", (1, 1)),
        ({"DIMENSION_LABELS": ["time", "y", "x"]}, "TYX", (1, 1)),
        ({"axes": 3, "element_size_um": "large"}, "QYX", (1, 1)),
    ],
)
def test_axes_and_pixel_size(file, attributes, axes, spacing):
    file.create_dataset("mov", data=FILM).attrs.update(attributes)
    source = closed(file)
    assert (source.axes, source.spacing) == (axes, spacing)


def test_several_stacks_keep_their_z_step(file):
    file.create_dataset("stacks", data=[FILM, FILM]).attrs["element_size_um"] = [2, 0.5, 0.25]
    source = closed(file)
    assert (source.axes, source.spacing) == ("QZYX", (2, 0.5, 0.25))


@pytest.mark.parametrize(("count", "ending"), [(2, "1 is t1."), (13, "11 is t11, and so on.")])
def test_the_warning_numbers_the_data_sets(file, caplog, count, ending):
    for at in range(count):
        file[f"t{at}"] = FILM[0]
    closed(file)
    assert f"to {count - 1}: 0 is t0, " in caplog.text
    assert caplog.messages[-1].endswith(ending)


def test_a_film_with_its_one_channel_last(file):
    file["mov"] = FILM[..., None]
    assert closed(file).axes == "QYXC"


def test_frames_that_were_never_written(file, caplog):
    file.create_dataset("begun", FILM.shape, "u2", chunks=(1, 16, 20))[:9] = FILM[:9]
    file.create_dataset("empty", FILM.shape, "u2")
    layout = h5py.VirtualLayout(FILM.shape, "u2")
    layout[:] = h5py.VirtualSource("gone.h5", "mov", FILM.shape)
    file.create_virtual_dataset("virtual", layout)
    path = closed(file, series=0).path
    assert "nothing for 3 of its 12 chunks" in caplog.text
    for series, words in enumerate(["never written", "gone.h5, which holds part"], 1):
        with pytest.raises(ValueError, match=words):
            read(path, series=series)


def test_a_compression_that_needs_a_plugin(file):
    file.create_dataset("mov", FILM.shape, "u2", compression=31999, allow_unknown_filter=True)
    with pytest.raises(ValueError, match="pip install hdf5plugin"):
        closed(file)


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_imaris(tmp_path, compression):
    pixels = counted(3, 2, 5, 12, 14)
    source = read(imaris(tmp_path / "a.ims", pixels, compression=compression))
    assert (source.axes, source.spacing, source.time_step) == ("TCZYX", (2, 0.25, 0.5), 1.5)
    assert (source.channels, source.origin) == (("actin", ""), (0, 0, 10))
    assert (source.colours, source.display_ranges) == (("#00ff00", None), ((5, 900), None))
    assert source.optics == (Optics("confocal", 1.2, None, 0.525, 0.488), Optics("confocal", 1.2))
    np.testing.assert_array_equal(source.data, pixels)
    np.testing.assert_array_equal(source.levels[1], pixels[..., ::2, ::2])


def test_an_imaris_file_that_was_broken_off(tmp_path, caplog):
    pixels = counted(3, 2, 1, 12, 14)
    with h5py.File(imaris(tmp_path / "a.ims", pixels), "r+") as file:
        del file["DataSet/ResolutionLevel 0/TimePoint 2/Channel 1"]
    np.testing.assert_array_equal(read(tmp_path / "a.ims").data, pixels[:2, :, 0])
    assert "2 complete time points of 3" in caplog.text
