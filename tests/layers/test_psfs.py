"""layers.deconvolved."""

import numpy as np
import pytest
from napari.layers import Image, Points

import napari_adstv as adstv
from napari_adstv._layers.files import read_layers
from tests.optics_files import ome_with_optics
from tests.truth import airy, blurred

IMAGE = (blurred("fibres", 300, 0, 64)[0] + 100).astype(np.uint16)


def test_a_layer_brings_the_optics_of_its_channel(tmp_path):
    path = ome_with_optics(tmp_path / "a.ome.tif", np.stack([IMAGE, IMAGE]), (460, 670), pixel=40)
    data, look, _ = read_layers(str(path))[1]
    layer = Image(data, **look)
    result = adstv.layers.deconvolved(layer)
    psf = adstv.optical_psf((0.04, 0.04), na=1.4, wavelength=0.67)
    np.testing.assert_allclose(result.data, adstv.deconvolve(IMAGE, psf), atol=0.05)
    assert result.metadata["adstv"]["optics"][0]["wavelength"] == 0.67
    assert (list(result.scale), result.units) == (list(layer.scale), layer.units)


def test_a_bead_in_a_layer_is_resampled_by_its_scale():
    layer = Image(IMAGE.astype(np.float32), scale=(0.1, 0.1), units="um", name="cells")
    bead = Image(airy(0.11, 61), scale=(50, 50), units="nm")
    result, expected = adstv.layers.deconvolved(layer, bead), adstv.deconvolve(IMAGE, airy())
    assert np.abs(result.data - expected).max() < 0.02 * np.ptp(expected)
    assert result.name == "cells deconvolved"
    assert result.contrast_limits_range[1] >= result.data.max() > IMAGE.max()


def test_refusals():
    with pytest.raises(TypeError, match="Image layer of one bead"):
        adstv.layers.deconvolved(Image(IMAGE), Points())
    with pytest.raises(ValueError, match="spacing is not known"):
        adstv.layers.deconvolved(Image(IMAGE), na=1.4, wavelength=0.5)
