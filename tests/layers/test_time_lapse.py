"""A time-lapse as a layer."""

import numpy as np
import pytest
from napari.layers import Image

import napari_adstv as adstv
from napari_adstv._layers import samples

FILM = samples.swaying_fibres(6, 48)


def test_the_result_lies_on_its_source_and_time_is_no_distance():
    place = {"scale": (30, 0.2, 0.1), "translate": (5, 1, 2), "units": ("s", "um", "um")}
    source = Image(FILM, axis_labels=("T", "Y", "X"), **place)
    result = adstv.layers.denoised(source, temporal=True)
    expected = adstv.denoise(FILM, temporal=True, spacing=(0.2, 0.1))
    np.testing.assert_array_equal(result.data, expected)
    np.testing.assert_array_equal(result.extent.world, source.extent.world)
    assert result.metadata["settings"].temporal


def test_a_stack_is_refused():
    with pytest.raises(ValueError, match="no time axis"):
        adstv.layers.denoised(Image(FILM, axis_labels=("Z", "Y", "X")), temporal=True)


def test_the_sample_names_its_time_axis():
    ((image, options, _),) = samples.film()
    assert Image(image, **options).axis_labels == ("T", "Y", "X")
