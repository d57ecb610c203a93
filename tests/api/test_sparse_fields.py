"""Settings come from the specimen, however small a part of the image it is."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_adstv as adstv
from napari_adstv._api.options.denoise import DenoiseOptions
from napari_adstv._api.options.image import ImageOptions
from napari_adstv._api.steps import begin_plan
from napari_adstv._tiling import search

BACKGROUND = 20.0


def specimen(edge, seed=0):
    """Short crossing lines."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal((edge, edge)), 5)
    return BACKGROUND + 120 * ndimage.gaussian_filter(1.0 * (np.abs(field) < field.std() / 8), 0.9)


def placed(shape, where, truth):
    light = np.full(shape, BACKGROUND, "f4")
    light[where] = truth
    return np.random.default_rng(1).poisson(light).astype("u2")


def sample(image, **options):
    return begin_plan(image, ImageOptions(**options)).sampled(list)[1][0]


def error(part, settings, truth):
    return np.std(adstv.denoise(part, settings=settings) - truth)


@pytest.mark.parametrize(
    ("shape", "where"),
    [
        ((1024, 1024), np.s_[500:628, 70:198]),
        ((2560, 2048), np.s_[-128:, :128]),
        ((400, 128, 128), np.s_[397]),
    ],
    ids=["all is read", "in a corner", "late in a film"],
)
def test_a_small_specimen_is_treated_as_on_its_own(shape, where):
    truth = specimen(128)
    image = placed(shape, where, truth)
    part = image[where]
    assert error(part, adstv.calibrate(image), truth) < 1.05 * error(part, None, truth)


def test_a_lazy_image_gets_the_same_sample():
    image = placed((2048, 1536), np.s_[1900:2028, 1300:1428], specimen(128))
    for eager, lazy in zip(sample(image), sample(da.from_array(image, 700)), strict=True):
        np.testing.assert_array_equal(eager.counted(), lazy.counted())


def test_a_film_is_sampled_in_the_frames_that_hold_the_specimen():
    film = placed((60, 64, 64), np.s_[52:], specimen(64))
    plan = begin_plan(film, DenoiseOptions(axes="TYX", temporal=True))
    ((window,),) = plan.sampled(list)[1]
    assert (window.origin[0], window.shape[0]) == (50, 10)


def test_stray_counts_on_a_background_of_zero_do_not_end_the_search():
    image = np.zeros((4096, 4096), "u1")
    image[::256, ::256] = 3
    image[-128:, -128:] = specimen(128)
    assert max(block.values.max() for block in sample(image, keep_defects=True)) > 50


def test_a_masked_object_is_not_the_specimen():
    image = placed((2048, 1024), np.s_[:128, :128], specimen(128))
    image[-128:, -128:] = image[:128, :128]
    mask = np.ones(image.shape, bool)
    mask[:200, :200] = False
    assert {block.origin for block in sample(image, mask=mask)} == {(1792, 768)}


@pytest.mark.parametrize("blur", [0, 0.8])
def test_noise_alone_and_a_full_field_count_whole(blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(100, 5, (512, 512)), blur)
    full = noise + specimen(512) / 20
    full[:60, :60] += 10 * specimen(60)  # a bright part does not make the rest empty
    for image in (noise, full):
        (block,) = sample(image, keep_defects=True)
        assert block.valid is None


def test_a_search_that_could_not_cover_the_image_says_so(monkeypatch, caplog):
    monkeypatch.setattr(search, "_BUDGET", 2**20)
    sample(placed((2048, 2048), np.s_[:0], 0))
    assert "No specimen was found in the 25% of channel 0" in caplog.text
