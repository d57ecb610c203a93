import types
from xml.etree import ElementTree

import bioio
import dask.array as da
import nd2
import numpy as np
import pytest

from napari_adstv import read

DISPLAY = """<Document><DisplaySetting><Channels>
<Channel><Color>#FFFF0080</Color></Channel><Channel/>
</Channels></DisplaySetting></Document>"""


def czi(folder, monkeypatch, pixels, order):
    """Stand in for bioio-czi, whose colours start with blue, and whose lazy array has only blue."""
    lazy = pixels[..., [0, 0, 0]] if "S" in order else pixels
    image = types.SimpleNamespace(
        dask_data=da.from_array(lazy, [-1 if letter in "YX" else 1 for letter in order]),
        dims=types.SimpleNamespace(order=order, shape=pixels.shape),
        physical_pixel_sizes=types.SimpleNamespace(Z=None, Y=0.2, X=0.2),
        metadata=ElementTree.fromstring(DISPLAY),
        get_image_data=lambda _, **parts: pixels[0, 0, 0, parts["Y"], parts["X"]],
        scenes=("Image:0",),
        set_scene=int,
        time_interval=None,
        channel_names=None,
    )
    monkeypatch.setattr(bioio, "BioImage", lambda _: image)
    monkeypatch.setattr(bioio.plugins, "get_plugins", lambda _: [".czi"])
    (folder / "a.czi").write_bytes(b"ZISRAWFILE")
    return read(folder / "a.czi")


def test_colour_czi_is_rgb(tmp_path, monkeypatch):
    rgb = np.random.default_rng(0).integers(0, 256, (8, 9, 3), np.uint8)
    source = czi(tmp_path, monkeypatch, rgb[None, None, None, ..., ::-1], "TCZYXS")
    assert source.axes == "YXS"
    np.testing.assert_array_equal(source.data, rgb)
    np.testing.assert_array_equal(source._arrays[0][:, :, 0], rgb[..., 0])


def test_czi_channel_colours(tmp_path, monkeypatch):
    source = czi(tmp_path, monkeypatch, np.ones((1, 2, 1, 8, 9), np.uint8), "TCZYX")
    assert source.colours == ("#ff0080", None)


def test_nd2_colours_and_a_file_cut_short(data, tmp_path):
    assert read(data / "formats" / "cluster.nd2").colours == ("#78e90f", "#fe0100")
    (tmp_path / "a.nd2").write_bytes((data / "formats" / "cluster.nd2").read_bytes()[:-9000])
    with pytest.raises(ValueError, match="truncated"):
        read(tmp_path / "a.nd2")


def test_an_aborted_nd2_gives_its_complete_time_points(data, monkeypatch, caplog):
    path = data / "formats" / "cluster.nd2"
    whole, real = read(path).data.compute(), nd2.ND2File.attributes.func
    aborted = property(lambda file: real(file)._replace(sequenceCount=25))
    monkeypatch.setattr(nd2.ND2File, "attributes", aborted)
    np.testing.assert_array_equal(read(path).data, whole[:2])
    assert "2 complete time points of 3" in caplog.text
