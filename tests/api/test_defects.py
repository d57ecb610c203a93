"""Every job leaves borders, overlays, hot pixels and glow out, says so, and can be told not to."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_adstv as adstv
from napari_adstv._api.defects import plan_defects
from napari_adstv._api.options.denoise import DenoiseOptions
from tests.blemishes import lettered, molecules, strands
from tests.scenes import exposed, psnr, rms, white

TRUTH = 104 + 12 * strands()
NOISY = 100 + exposed(TRUTH - 100)


def painted(place, value, image=NOISY):
    image = image.copy()
    image[place] = value
    return image


BLEMISHED = {
    "border": painted(np.s_[:, -3:], 0),
    "bar": painted(np.s_[119:123, 20:90], 255),
    "text": lettered(NOISY, "t = 10 min", (110, 40), 1000)[0],
    "hot pixels": painted(([5, 40, 64, 90, 120], [100, 7, 64, 33, 80]), 400),
    "glow": NOISY
    + 300 * np.exp(-(np.hypot(*np.indices(NOISY.shape) - 10.0) ** 2) / 2e4, dtype="f4"),
}


def measured(image, **options):
    return adstv.measure_directions(adstv.estimate_directions(image, **options)).iloc[0]


def found(image, **options):
    return plan_defects(image, DenoiseOptions(**options)).compute()[0]


@pytest.mark.parametrize("name", BLEMISHED)
def test_directions_are_as_without_it(name, caplog):
    plain = measured(NOISY)
    assert not caplog.text
    blemished = measured(BLEMISHED[name])
    assert blemished.angle == pytest.approx(plain.angle, abs=1)
    assert blemished.order == pytest.approx(plain.order, abs=0.03)
    assert "keep_defects" in caplog.text

    caplog.clear()
    kept = measured(BLEMISHED[name], keep_defects=True)
    assert abs(kept.angle - plain.angle) > 3 or kept.order < plain.order - 0.1
    assert all(each.startswith("A few very bright places") for each in caplog.messages)


@pytest.mark.parametrize("name", ["border", "bar", "text", "hot pixels"])
def test_denoising_is_as_without_it_and_leaves_it_alone(name):
    image = BLEMISHED[name]
    # So small an image leaves the best psf to chance.
    result, untouched = adstv.denoise(image, psf=1), found(image) == 0
    np.testing.assert_array_equal(result[~untouched], image[~untouched])
    plain = psnr(adstv.denoise(NOISY, psf=1)[untouched], TRUTH[untouched])
    assert psnr(result[untouched], TRUTH[untouched]) > plain - 0.3


def test_a_glow_stays_in_the_result():
    image, glow = TRUTH + 3 * white(TRUTH.shape), BLEMISHED["glow"] - NOISY
    result = adstv.denoise(image + glow, psf=1)
    assert psnr(result - glow, TRUTH) > psnr(adstv.denoise(image, psf=1), TRUTH) - 0.3
    assert result.sum() == pytest.approx((image + glow).sum(), rel=1e-3)


def test_borders_that_change_from_frame_to_frame():
    shifts = [(0, 0), (1, -2), (-4, 3), (7, 0), (-2, -8)]
    film = np.array([ndimage.shift(NOISY, shift, order=0) for shift in shifts])
    np.testing.assert_array_equal(found(film, axes="TYX") > 0, film == 0)
    table = adstv.measure_directions(adstv.estimate_directions(film, axes="TYX"))
    np.testing.assert_allclose(table.angle, measured(NOISY).angle, atol=1)


def test_colours_and_volumes():
    frames = np.array([100 + exposed(TRUTH[:64, :64] - 100, seed) for seed in range(3)])
    frames[:, :2] = 0
    for image, options in (
        (np.moveaxis(frames, 0, -1), {"axes": "YXS"}),
        (frames, {"axes": "ZYX", "volumetric": True}),
    ):
        kinds = found(image, **options)
        assert kinds[..., :2, :].all()
        assert not kinds[..., 2:, :].any()


def test_tiles_agree_with_the_whole():
    image = ndimage.rotate(100 + exposed(4 + 12 * strands(240)), 4, reshape=False, order=1)
    image = lettered(image, "10 um  t=00:35", (150, 50), 1000)[0]
    image[78:82, 60:170], image[159, 200], image[40, 80] = 255, 900, 0
    np.testing.assert_array_equal(found(da.from_array(image, 70), tile=80), found(image))
    settings = adstv.calibrate(image)
    whole, tiled = (adstv.denoise(image, settings=settings, tile=tile) for tile in (None, 80))
    assert rms(tiled - whole) < 0.01 * settings.channels[0].noise.deviation


def test_saved_settings_find_the_same_defects(tmp_path):
    image = painted(np.s_[:, -3:], 0, BLEMISHED["glow"])
    adstv.calibrate(image).save(tmp_path / "settings.json")
    again = adstv.denoise(image, settings=tmp_path / "settings.json")
    np.testing.assert_array_equal(again, adstv.denoise(image))


def test_settings_that_know_of_no_defects_leave_none_out():
    content = adstv.calibrate(NOISY).to_dict()
    del content["channels"][0]["defects"]  # as version 1 of the file has it
    assert not found(BLEMISHED["bar"], settings=adstv.Settings.from_dict(content)).any()


def test_real_pairs_have_no_defects(data):
    for path in sorted((data / "pairs").glob("*.tif")):
        assert not found(tifffile.imread(path)).any(), path.name


@pytest.mark.parametrize(("deviation", "photons"), [(0.3, 300), (0.4, 1000), (0.5, 10_000)])
def test_undersampled_molecules_are_specimen(deviation, photons, caplog):
    image = molecules(deviation, photons)
    assert not found(image).any()
    result = adstv.denoise(image)
    assert "hot" not in caplog.text
    bright = image > 160
    assert (result - 110)[bright].sum() > 0.85 * (image - 110)[bright].sum()


@pytest.mark.parametrize("volumetric", [False, True])
def test_spikes_that_move_are_noise_and_those_that_stay_are_hot(volumetric, caplog):
    stack = np.array([100 + exposed(TRUTH[:64, :64] - 100, seed) for seed in range(6)])
    struck = np.random.default_rng(0).random(stack.shape) < 0.001
    options = {"axes": "ZYX", "volumetric": volumetric}
    assert found(stack + 300 * struck[0], **options)[:, struck[0]].all()
    assert not found(stack + 300 * struck, **options).any()
    if not volumetric:
        saved = adstv.calibrate(stack + 300 * struck, **options).to_dict()
        settings = adstv.Settings.from_dict(saved)
        result = adstv.denoise(stack + 300 * struck, settings=settings, **options)
        assert np.median(result[struck]) < TRUTH.max()
        assert "hot" not in caplog.text
