"""`temporal=True` on every kind of array, with its settings, tiles and refusals."""

import json
import pickle

import dask
import dask.array as da
import numpy as np
import pytest

from napari_adstv import Settings, calibrate, denoise
from napari_adstv._api.denoise import plan_denoise
from napari_adstv._api.options.denoise import DenoiseOptions
from napari_adstv._core import cancellation
from napari_adstv._tiling.axes import Layout
from napari_adstv._tiling.grid import tile_shape
from tests import films, truth
from tests.files import CancelledError
from tests.scenes import rms

NOISY, CLEAN = truth.film("drift", 2, 8, 64)


@pytest.fixture(scope="module")
def settings():
    return calibrate(NOISY, temporal=True)


@pytest.fixture(scope="module")
def result(settings):
    return denoise(NOISY, temporal=True, settings=settings)


@pytest.fixture(scope="module")
def fixed(settings):
    return {"temporal": True, "settings": settings}


def test_it_is_off_by_default_and_repeats_from_its_settings(result):
    np.testing.assert_array_equal(denoise(NOISY, temporal=True), result)
    assert rms(result - CLEAN) < 0.6 * rms(denoise(NOISY, axes="TYX") - CLEAN)


def test_settings_are_saved_and_say_what_they_do(settings, tmp_path):
    assert settings.temporal
    assert "averaged with up to 13 on either side" in str(settings)
    settings.save(path := tmp_path / "s.json")
    assert Settings.load(path) == settings
    assert json.loads(path.read_text())["version"] == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [({"reach": 5}, "reach is 5"), ({"fixed": 2}, "fixed"), ({"speed": 1}, "speed")],
)
def test_a_wrong_entry_in_the_file_is_named(settings, tmp_path, change, message):
    settings.save(path := tmp_path / "s.json")
    content = json.loads(path.read_text())
    content["channels"][0]["time"] |= change
    path.write_text(json.dumps(content))
    with pytest.raises(ValueError, match=message):
        Settings.load(path)


def test_refusals_name_the_remedy(settings):
    for image, options, message in (
        (NOISY[0], {}, "no time axis T; give a series of frames"),
        (NOISY, {"axes": "ZYX"}, "if Z is really time, give axes 'TYX'"),
        (NOISY, {"axes": "TYX", "volumetric": True}, "leave volumetric out"),
        (NOISY, {"settings": calibrate(NOISY[0])}, "set temporal to False"),
        (NOISY, {"settings": settings, "temporal": False}, "set temporal to True"),
        (NOISY, {"mask": np.ones((5, 5))}, r"give \(8, 64, 64\) or \(64, 64\)"),
    ):
        with pytest.raises(ValueError, match=message):
            denoise(image, **{"temporal": True, **options})


def test_each_channel_has_its_own_reach(result):
    image = np.stack([NOISY, 50 * films.unrelated(8, 64)[0], np.zeros_like(NOISY)], axis=1)
    found = calibrate(image, axes="TCYX", temporal=True)
    assert [channel.averaging.reach for channel in found.channels] == [13, 0, 0]
    clean = denoise(image, axes="TCYX", temporal=True, settings=found)
    np.testing.assert_array_equal(clean[:, 0], result)
    assert not clean[:, 2].any()


@pytest.mark.parametrize("axes", ["TZYX", "ZTYX"])
def test_each_plane_of_a_stack_is_followed_through_time(fixed, result, axes):
    image = np.stack([NOISY[:, ::-1], NOISY], axis=axes.index("Z"))
    clean = denoise(image, axes=axes, **fixed)
    np.testing.assert_array_equal(clean.take(1, axes.index("Z")), result)


def test_colours_are_denoised_together():
    clean = CLEAN[..., None] * [1, 2, 0.5]
    noisy = truth.expose(clean, 0)
    ours, apart = (denoise(noisy, axes="TYXS", temporal=each) for each in (True, False))
    assert rms(ours - clean) < 0.7 * rms(apart - clean)


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 30_000)])
def test_units_do_not_matter(result, scale, offset):
    clean = denoise(NOISY * np.float32(scale) + offset, temporal=True)
    assert rms((clean - offset) / scale - result) < 0.02


def test_nor_does_the_layout_in_memory(fixed, result):
    frozen = np.asfortranarray(NOISY.astype(">f4"))
    frozen.flags.writeable = False
    np.testing.assert_array_equal(denoise(frozen, **fixed), result)
    last = denoise(np.moveaxis(NOISY, 0, -1), axes="YXT", **fixed)
    np.testing.assert_array_equal(np.moveaxis(last, -1, 0), result)
    wide = denoise(NOISY.astype(float), **fixed)
    assert wide.dtype == float
    np.testing.assert_allclose(wide, result, atol=0.01)


@pytest.mark.parametrize("shape", [(1, 33, 31), (2, 2, 5), (3, 1, 300), (5, 1, 1), (4, 37, 3)])
def test_any_shape_works(fixed, shape):
    image = np.random.default_rng(0).poisson(4, shape)
    for clean in (denoise(image, axes="TYX", temporal=True), denoise(image, axes="TYX", **fixed)):
        assert clean.shape == shape
        assert clean.std() <= image.std() + 1e-3
        assert clean.mean() == pytest.approx(image.mean(), rel=1e-3)


def test_constant_frames_and_no_strength_change_nothing(fixed):
    steps = np.arange(1.0, 5)[:, None, None] * np.ones((4, 20, 20))
    np.testing.assert_allclose(denoise(steps, temporal=True), steps, rtol=1e-6)
    np.testing.assert_array_equal(denoise(NOISY, strength=0, **fixed), NOISY)


def test_masked_and_missing_pixels_stay_and_do_not_spread(fixed, result):
    mask = np.ones(NOISY.shape, bool)
    mask[:, :, :9] = mask[3, 30:44, 30:44] = mask[6] = False
    clean = denoise(np.where(mask, NOISY, 1e6), mask=mask, **fixed)
    holed = denoise(np.where(mask, NOISY, np.nan), **fixed)
    assert (clean[~mask] == 1e6).all()
    assert np.isnan(holed[~mask]).all()
    np.testing.assert_array_equal(clean[mask], holed[mask])
    assert rms((clean - CLEAN)[mask]) < 1.25 * rms(result - CLEAN)


def test_borders_that_differ_from_frame_to_frame_stay_zero(result):
    image, inside = NOISY + 100, np.ones(NOISY.shape, bool)
    for t in range(len(image)):
        inside[t, : 2 + t % 4] = False
    clean = denoise(image * inside, temporal=True)
    assert not clean[~inside].any()
    assert rms((clean - 100 - CLEAN)[inside]) < 1.2 * rms(result - CLEAN)


def test_hot_pixels_do_not_follow_the_specimen():
    noisy, clean = truth.film("jitter", 1, 8, 64)
    hot = np.zeros((64, 64), bool)
    hot[[10, 31, 50], [40, 20, 51]] = True
    found, plain = (denoise(each, temporal=True) for each in (noisy + 500 * hot, noisy))
    assert rms((found - clean)[:, ~hot]) < 1.1 * rms(plain - clean)


def test_a_guide_gives_the_directions(fixed, result):
    good, bad = (denoise(NOISY, guide=each, **fixed) for each in (CLEAN, CLEAN[0].T))
    assert rms(good - CLEAN) < rms(result - CLEAN) < rms(bad - CLEAN)


@pytest.mark.parametrize(
    ("kind", "shape", "tile"),
    [("jitter", (44, 48, 48), 11), ("sway", (5, 40, 640), 161), ("jitter", (5, 40, 480), 120)],
)
def test_tiled_equals_whole(fixed, settings, kind, shape, tile):
    frames, height, width = shape
    clean = truth.film(kind, 3, frames, 48 if width == 48 else 160)[1]
    noisy = truth.expose(np.tile(clean, 4)[:, :height, :width], 0)
    whole = denoise(noisy, tile=1000, **fixed)
    plan = plan_denoise(noisy, DenoiseOptions(tile=tile, **fixed))
    # One column of tiles along time, or one row across the field.
    region = (slice(None), *[slice(11, 22) if frames > tile else slice(None)] * 2)
    error = np.abs(plan.compute(region) - whole[region]).max()
    assert error < 0.01 * settings.channels[0].noise.deviation


def test_a_preview_of_one_frame_is_the_result(fixed, result):
    region = slice(3, 4), slice(7, 40), slice(21, 64)
    plan = plan_denoise(NOISY, DenoiseOptions(**fixed))
    np.testing.assert_allclose(plan.compute(region), result[region], atol=1e-3)


def test_tiles_do_not_grow_with_the_series():
    shapes = [(frames, 512, 512) for frames in (200, 2_000, 20_000)]
    tiles = [tile_shape(Layout(each, "TYX", (1, 1), "TYX"), each, None) for each in shapes]
    assert max(map(np.prod, tiles)) <= 32 * 512**2


def test_a_lazy_series_stays_lazy_and_can_be_sent_to_workers(fixed, result):
    lazy = denoise(da.from_array(NOISY, chunks=(1, 64, 32)), **fixed)
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(lazy)).compute(), result)


def test_a_tile_can_be_cancelled_between_its_frames(fixed):
    checks = iter(range(12))

    def check():
        if next(checks, None) is None:
            raise CancelledError

    token = cancellation.hook.set(check)
    try:
        with dask.config.set(scheduler="synchronous"), pytest.raises(CancelledError):
            denoise(NOISY, **fixed)
    finally:
        cancellation.hook.reset(token)
