"""The widgets as magicgui objects: values that can be read and set, and a call that runs."""

import copy

import dask
import numpy as np
import pytest

import napari_adstv as adstv
from napari_adstv._layers.samples import fibres
from tests.widgets.driving import open_widget

IMAGE = fibres((64, 80), 6)


def test_setting_a_value_takes_effect_and_calling_runs(viewer):
    layer = viewer.add_image(IMAGE)
    widget, changes, results = open_widget(viewer, "Denoise"), [], []
    widget.strength.changed.connect(changes.append)
    widget.called.connect(results.append)
    widget.strength.value = 2
    assert (changes, widget.strength.slider.value) == ([2], 20)
    result = widget()
    assert results == [result] == viewer.layers[1:]
    np.testing.assert_array_equal(result.data, adstv.denoise(IMAGE, strength=2))
    result = widget(psf=(1, 0.5), spacing=(2, 1), image=layer)
    expected = adstv.denoise(IMAGE, strength=2, psf=(1, 0.5), spacing=(2, 1))
    np.testing.assert_array_equal(result.data, expected)


@pytest.mark.parametrize("values", [{"strength": 0.5}, {"method": "dtv", "bounds": (0, 120)}])
def test_asdict_gives_the_arguments_of_the_layer_function(viewer, values):
    viewer.add_image(IMAGE)
    widget = open_widget(viewer, "Denoise")
    result, options = widget(**values), widget.asdict()
    assert values.items() <= options.items()
    again = adstv.layers.denoised(options.pop("image"), **options)
    np.testing.assert_array_equal(again.data, result.data)
    assert again.metadata["adstv"] == result.metadata["adstv"]


def test_directions_are_scripted_alike(viewer):
    viewer.add_image(IMAGE)
    widget = open_widget(viewer, "Directions")
    assert (widget.window.value, widget.asdict()["maps"]) == (15, ("survey", "angle", "coherence"))
    widget.window.value = 9
    (angle,) = widget(maps=["angle"], bins=18)
    np.testing.assert_array_equal(angle.data, adstv.estimate_directions(IMAGE, window=9).angle)
    assert len(widget.results.histogram) == 18


def test_a_call_raises_what_went_wrong(viewer):
    viewer.add_image(IMAGE)
    widget = open_widget(viewer, "Denoise")
    with pytest.raises(TypeError, match="strenght is not an option"):
        widget(strenght=2)
    with pytest.raises(ValueError, match="type a number"):
        widget(gain="1 2")
    with pytest.raises(ValueError, match="one per spatial axis"):  # found in the background
        widget(gain=None, psf=(1, 1, 1))
    assert len(viewer.layers) == 1


def test_the_widgets_leave_the_configuration_of_dask_alone(viewer):
    before = copy.deepcopy(dask.config.config)
    viewer.add_image(IMAGE)
    open_widget(viewer, "Denoise")()
    assert dask.config.config == before
    assert dask.config.get("num_workers", None) is None
