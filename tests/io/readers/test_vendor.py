"""Formats that only a plugin of bioio reads, here a stand-in for one."""

import bioio
import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr
from bioio_base.reader import Reader
from bioio_base.types import PhysicalPixelSizes

from napari_adstv import read
from tests.makers import counted

PIXELS = counted(3, 1, 2, 8, 9)


class Plugin(Reader):
    scenes = ("a", "b")
    physical_pixel_sizes = PhysicalPixelSizes(None, 0.2, 0.2)

    def __init__(self, path, **options):
        pass

    @staticmethod
    def _is_supported_image(*arguments, **options):
        return True

    def _read_delayed(self):
        pixels = da.from_array(PIXELS + self.current_scene_index, (1, 1, 1, 8, 9))
        return xr.DataArray(pixels, {"C": ["dna", "mt"]}, [*"HTCYX"], attrs={"unprocessed": ""})

    _read_immediate = _read_delayed

    @property
    def time_interval(self):
        raise ValueError("no time stamps")


@pytest.mark.parametrize("name", ["a.vsi", "a.ndpi"])
def test_a_plugin_goes_before_a_tiff_preview_and_keeps_every_axis(tmp_path, monkeypatch, name):
    real = bioio.BioImage
    monkeypatch.setattr(bioio, "BioImage", lambda path: real(path, reader=Plugin))
    monkeypatch.setattr(bioio.plugins, "get_plugins", lambda _: [".vsi", ".ndpi"])
    tifffile.imwrite(tmp_path / name, PIXELS[0, 0, 0])
    source = read(tmp_path / name, series=1)
    assert (source.axes, source.spacing, source.channels) == ("HCYX", (0.2, 0.2), ("dna", "mt"))
    np.testing.assert_array_equal(source.data, PIXELS[:, 0] + 1)
