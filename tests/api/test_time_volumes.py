"""`temporal=True` with `volumetric=True`: what it gains and keeps, on every kind of stack."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile

from napari_adstv import Settings, calibrate, deconvolve, denoise, denoise_file
from napari_adstv._api.denoise import plan_denoise
from napari_adstv._api.options.denoise import DenoiseOptions
from napari_adstv._tiling import grid
from napari_adstv._tiling.axes import Layout
from tests import films, tangles, truth
from tests.scenes import rms

STACKS = {"axes": "TZYX", "spacing": (2, 1, 1)}
BOTH = {**STACKS, "temporal": True, "volumetric": True}
NOISY, CLEAN = tangles.moving_tangle("sway", 1)
PART = np.s_[:5, 5:15, 16:48, 16:48]
SMALL = NOISY[PART]


@pytest.fixture(scope="module")
def settings():
    return calibrate(NOISY, **BOTH)


@pytest.fixture(scope="module")
def fixed(settings):
    return {**BOTH, "settings": settings}


@pytest.fixture(scope="module")
def result(fixed):
    return denoise(SMALL, **fixed)


@pytest.fixture(scope="module")
def in_space(settings):
    channel = replace(settings.channels[0], averaging=None, averaged=None)
    return {**STACKS, "volumetric": True, "settings": Settings((channel,))}


@pytest.fixture(scope="module")
def in_time():
    return {
        **STACKS,
        "temporal": True,
        "settings": calibrate(NOISY[:, 6:14], temporal=True, **STACKS),
    }


@pytest.mark.parametrize(
    ("kind", "least"), {"static": 2.5, "focus drift": 2.5, "jitter": 2, "sway": 1.2}.items()
)
def test_it_beats_either_mode_alone_and_keeps_each_total(fixed, in_space, in_time, kind, least):
    noisy, clean = tangles.moving_tangle(kind, 2)
    result = denoise(noisy, **fixed)
    better = max(truth.psnr(denoise(noisy, **each), clean) for each in (in_space, in_time))
    assert truth.psnr(result, clean) - better > least
    np.testing.assert_allclose(result.mean(axis=(1, 2, 3)), noisy.mean(axis=(1, 2, 3)), rtol=1e-3)


def test_a_brief_event_stays_in_its_volume(fixed):
    clean = films.with_flashes(tangles.moving_tangle("static", 3)[1], 20, 0)
    kept, leaked = films.flash_shares(denoise(truth.expose(clean, 0), **fixed), clean)
    assert kept.mean() > 0.9
    assert leaked.max() < 0.05


def test_nothing_crosses_a_cut(fixed, in_space):
    clean = np.concatenate([tangles.moving_tangle("static", seed, 3)[1] for seed in (4, 5)])
    noisy = truth.expose(clean, 0)
    ours, apart = (denoise(noisy, **each) - clean for each in (fixed, in_space))
    assert all(rms(a) < 0.9 * rms(b) for a, b in zip(ours, apart, strict=True))


def test_a_file_repeats_it_from_saved_settings(settings, result, tmp_path):
    assert settings.temporal
    assert settings.volumetric
    settings.save(path := tmp_path / "s.json")
    assert Settings.load(path) == settings
    tifffile.imwrite(source := tmp_path / "in.tif", SMALL, imagej=True, metadata={"axes": "TZYX"})
    denoise_file(source, tmp_path / "out.tif", settings=path, **BOTH)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), result)


def test_axes_may_be_unnamed_or_in_any_order_and_the_film_lazy(fixed, result):
    np.testing.assert_array_equal(denoise(SMALL, **{**fixed, "axes": None}), result)
    lazy = denoise(da.from_array(SMALL.transpose(1, 2, 0, 3), 7), **{**fixed, "axes": "ZYTX"})
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(lazy.compute().transpose(2, 0, 1, 3), result)


def test_masked_and_missing_voxels_stay_and_do_not_spread(fixed, result):
    mask = np.ones(SMALL.shape, bool)
    mask[:, 0] = mask[2, 4:7, 10:20, 10:20] = False
    clean = denoise(np.where(mask, SMALL, 1e6), mask=mask, **fixed)
    holed = denoise(np.where(mask, SMALL, np.nan), **fixed)
    assert (clean[~mask] == 1e6).all()
    assert np.isnan(holed[~mask]).all()
    np.testing.assert_array_equal(clean[mask], holed[mask])
    assert rms((clean - CLEAN[PART])[mask]) < 1.25 * rms(result - CLEAN[PART])


@pytest.mark.parametrize("shape", [(1, 4, 9, 7), (3, 1, 20, 21), (2, 2, 2, 5), (3, 5, 1, 1)])
def test_any_shape_works(fixed, shape):
    image = np.random.default_rng(0).poisson(4, shape)
    for clean in (denoise(image, **BOTH), denoise(image, **fixed)):
        assert clean.shape == shape
        assert clean.std() <= image.std() + 1e-3
        assert clean.mean() == pytest.approx(image.mean(), rel=1e-3)


def test_planes_that_share_nothing_are_still_followed_through_time():
    clean = np.repeat(films.unrelated(4, 56)[1][None], 6, axis=0)
    noisy = truth.expose(clean, 0)
    far = {**BOTH, "spacing": (20, 1, 1)}
    ours, planes = denoise(noisy, **far), denoise(noisy, axes="TZYX", temporal=True)
    assert rms(ours - clean) < 1.05 * rms(planes - clean)


@pytest.mark.parametrize(("axis", "length"), [(0, 48), (1, 100), (3, 224)])
def test_tiles_equal_the_whole(fixed, settings, axis, length):
    clean = tangles.moving_tangle("jitter", 3, 6)[1][:, 4:16, 16:48, 16:48]
    widths = [(0, (length - n) * (at == axis)) for at, n in enumerate(clean.shape)]
    noisy = truth.expose(np.pad(clean, widths, "symmetric"), 0)
    plan = plan_denoise(noisy, DenoiseOptions(tile=1000, **fixed))
    region = (
        *[slice(None)] * axis,
        slice(length // 2 - 3, length // 2 + 4),
        *[slice(None)] * (3 - axis),
    )
    assert plan.halo[axis] < region[axis].start
    error = np.abs(plan.compute(region) - plan.compute()[region]).max()
    assert error < 0.01 * settings.channels[0].noise.deviation


@pytest.mark.parametrize("volume", [(20, 64, 64), (30, 512, 512), (400, 2048, 2048), (3, 9000, 70)])
def test_tiles_do_not_grow_with_the_film(volume):
    for shape in ((40, *volume), (400, *volume)):
        frames, *edges = grid.tile_shape(Layout(shape, "TZYX", (1, 1, 1), "TZYX"), shape, None)
        assert frames <= 32
        assert grid.padded_size(volume, edges, (20, 48, 48)) <= 2**22


def test_large_volumes_are_merged_with_fewer_neighbours(monkeypatch):
    monkeypatch.setattr(grid, "_SMALL_VOLUME", SMALL[0].size - 1)
    assert "up to 4 on either side" in str(calibrate(SMALL, **BOTH))


def test_a_film_of_volumes_is_deconvolved(fixed, in_space):
    seen, specimen = films.blurred_volumes(1, 8)
    noisy = truth.expose(seen, 0)
    ours, apart = (deconvolve(noisy, 1.3, **each) for each in (fixed, in_space))
    assert truth.psnr(ours, specimen) > truth.psnr(apart, specimen) + 3
