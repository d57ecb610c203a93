"""The kinds of array that users bring, through denoise, solve and estimate_directions alike."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from napari.layers import Image
from scipy import ndimage

import napari_adstv as adstv
from tests.orientations import angle_error
from tests.scenes import exposed, filaments, psnr, rms, white

TRUTH = 10 + 60 * filaments((128, 128))
NOISY = exposed(TRUTH)
SIGMA = rms(NOISY - TRUTH)


def coherence(image, **options):
    return adstv.estimate_directions(image, **options).coherence


cleaners = pytest.mark.parametrize("clean", [adstv.denoise, adstv.solve])
functions = pytest.mark.parametrize("function", [adstv.denoise, adstv.solve, coherence])


def stripes(angle, spacing=(1, 1), shape=(96, 96)):
    y, x = np.indices(shape) * np.reshape(spacing, (2, 1, 1))
    return np.cos((y * np.cos(np.radians(angle)) + x * np.sin(np.radians(angle))) / 2.5)


@functions
@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        ("uint8", 1, 0),
        ("uint16", 16, 0),
        ("int8", 1, -100),
        ("float16", 1, 0),
        ("float32", 1e-6, 0),
        ("float32", 1e6, 0),
        ("float32", 1, 30_000),
        ("float64", 1e-30, 0),
        ("int64", 1, 2**40),
    ],
)
def test_types_and_units_give_the_same_result(function, dtype, gain, offset):
    scene = np.clip(NOISY.round(), 0, 200).astype(float)
    result = function((scene * gain + offset).astype(dtype))
    if function is coherence:
        assert rms(result - coherence(scene)) < 0.005
    elif dtype == "int64":  # float32, which integers give, cannot hold this offset's digits
        assert np.allclose(result, offset, rtol=1e-6)
    else:
        assert result.dtype == (np.float64 if dtype == "float64" else np.float32)
        assert rms((result.astype(float) - offset) / gain - function(scene)) < 0.02 * SIGMA


@functions
def test_memory_layouts_give_the_same_bits(function, tmp_path):
    np.save(tmp_path / "image.npy", NOISY)
    frozen = NOISY.copy()
    frozen.flags.writeable = False
    expected = function(NOISY)
    for image in (
        NOISY.astype(">f4"),
        frozen,
        np.repeat(NOISY, 2, axis=1)[:, ::2],
        NOISY[::-1].copy()[::-1],
        np.asfortranarray(NOISY),
        np.load(tmp_path / "image.npy", mmap_mode="r"),
        xr.DataArray(NOISY, dims=("y", "x")),
    ):
        result = function(image)
        assert type(result) is np.ndarray
        np.testing.assert_array_equal(result, expected)
        np.testing.assert_array_equal(image, NOISY)


@functions
def test_named_dimensions_say_which_axes_are_space(function):
    stack = np.stack([NOISY, 50 * NOISY[::-1]])
    result = function(xr.DataArray(stack.transpose(1, 2, 0), dims=("y", "x", "channel")))
    np.testing.assert_array_equal(result.transpose(2, 0, 1), function(stack, axes="CYX"))


@functions
def test_nan_and_infinity_stay_and_do_not_spread(function):
    image = NOISY.copy()
    image[40:50, 60:75], image[5, 5], image[100, 0] = np.nan, np.inf, -np.inf
    good = np.isfinite(image)
    result = function(image)
    assert np.isfinite(result[good]).all()
    np.testing.assert_array_equal(result[good], function(NOISY, mask=good)[good])
    if function is not coherence:
        np.testing.assert_array_equal(result[~good], image[~good])
        assert rms((result - TRUTH)[good]) < 1.1 * rms(function(NOISY) - TRUTH)


@functions
def test_a_mosaic_that_is_mostly_padding(function):
    inside = np.s_[30:158, 50:178]
    mosaic = np.zeros((200, 205), np.float32)
    mosaic[inside] = NOISY
    result, alone = function(mosaic), function(NOISY)
    if function is coherence:
        assert rms(result[inside] - alone) < 0.05
        return
    assert not result[mosaic == 0].any()
    assert psnr(result[inside], TRUTH) > psnr(alone, TRUTH) - 0.3
    rim = np.pad(np.zeros((124, 124), bool), 2, constant_values=True)
    assert abs((result[inside] - NOISY)[rim].mean()) < 0.1 * SIGMA


@cleaners
def test_sparse_photon_counts_are_data(clean):
    truth = 0.002 + 1.5 * filaments((192, 192), seed=3) * (np.arange(192) > 80)
    counts = np.random.default_rng(0).poisson(truth).astype(np.uint8)
    result = clean(counts)
    assert (counts == 0).mean() > 0.8
    assert result.mean() == pytest.approx(counts.mean(), rel=1e-3)
    assert rms(result - truth) < 0.8 * rms(counts - truth)
    assert not adstv.calibrate(counts).channels[0].padding
    assert adstv.estimate_directions(counts).mask.all()


@functions
@pytest.mark.parametrize("fault", ["saturated", "hot"])
def test_saturated_and_hot_pixels_do_not_mislead_calibration(function, fault):
    image, elsewhere = NOISY.copy(), np.s_[:64]
    if fault == "saturated":
        image[-26:] = 255
    else:
        image[[100, 110, 120, 105, 125], [10, 40, 70, 90, 120]] = 60_000
    result, usual = function(image)[elsewhere], function(NOISY)[elsewhere]
    if function is coherence:
        assert rms(result - usual) < 0.01
    else:
        assert psnr(result, TRUTH[elsewhere]) > psnr(usual, TRUTH[elsewhere]) - 0.3


def test_an_overexposed_image_is_still_denoised_where_it_is_not_saturated():
    top = np.quantile(NOISY, 0.8)
    dim = ndimage.maximum_filter(TRUTH, 5) < top - 2 * SIGMA
    result, usual = adstv.denoise(np.minimum(NOISY, top))[dim], adstv.denoise(NOISY)[dim]
    assert psnr(result, TRUTH[dim]) > psnr(usual, TRUTH[dim]) - 1


@functions
@pytest.mark.parametrize("value", [0, 7, -1e20])
def test_constant_images_and_empty_channels(function, value):
    flat = np.full((128, 128), value, np.float32)
    expected = 0 if function is coherence else flat
    np.testing.assert_array_equal(function(flat), expected)
    both = function(np.stack([flat, NOISY]))
    np.testing.assert_array_equal(both[0], expected)
    assert rms(both[1] - function(NOISY)) < 0.01


@cleaners
@pytest.mark.parametrize(
    "image",
    [TRUTH, stripes(30), np.kron(np.eye(4), np.ones((24, 24))), np.indices((64, 64))[0] * 1.0],
    ids=["fibres", "stripes", "squares", "ramp"],
)
def test_a_clean_image_comes_back_nearly_unchanged(clean, image):
    assert rms(clean(image) - image) < 0.02 * image.std()


def test_pure_noise_has_no_streaks_and_no_direction():
    noise = white((256, 256))
    assert np.isnan(adstv.measure_directions(adstv.estimate_directions(noise)).angle[0])
    assert adstv.denoise(noise).std() < 0.12
    for clean in (adstv.denoise, adstv.solve):
        # Streaks would give slopes far steeper, somewhere, than what is left typically has.
        axis_weights = np.hypot(*np.gradient(clean(noise)))
        assert np.quantile(axis_weights, 0.99) < (0.03 if clean is adstv.denoise else 0.75)


@functions
@pytest.mark.parametrize("shape", [(1, 64, 64), (1, 1, 1, 64, 64), (2, 5), (1, 4096), (1, 1)])
def test_odd_shapes_are_kept(function, shape):
    result = function(white(shape))
    assert result.shape == shape
    assert np.isfinite(result).all()
    if shape[-2:] == (64, 64):
        np.testing.assert_array_equal(result.reshape(64, 64), function(white((64, 64))))
    if shape == (1, 4096) and function is not coherence:
        assert result.std() < 0.9


@functions
def test_a_last_chunk_of_one_pixel(function):
    image = exposed(10 + 60 * filaments((257, 257)))
    lazy = function(da.from_array(image, 256))
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(lazy.compute(), function(image))


@functions
def test_channels_of_very_different_brightness_do_not_talk(function):
    dim, bright = NOISY[:64, :64], 1e4 * NOISY[64:, 64:]
    result = function(np.stack([dim, bright]))
    for channel, alone in zip(result, map(function, (dim, bright)), strict=True):
        assert rms(channel - alone) < 1e-3 * alone.std()


@pytest.mark.parametrize("method", ["auto", "adstv"])
def test_a_layer_says_whether_the_last_axis_is_colour(method):
    image = np.clip(np.stack([NOISY[i : i + 64, :64] for i in range(0, 64, 16)], -1), 0, 255)
    image = image.astype(np.uint8)
    colour, grey = Image(image, rgb=True), Image(image, rgb=False)
    result = adstv.layers.denoised(colour, method=method)
    assert result.rgb
    assert np.corrcoef(result.data[..., 3].ravel(), image[..., 3].ravel())[0, 1] > 0.999_999
    assert not adstv.layers.denoised(grey, method=method).rgb
    assert adstv.layers.directions(colour)[0].data.shape == (64, 64)
    assert adstv.layers.directions(grey)[0].data.shape == (64, 64, 4)


@pytest.mark.parametrize("spacing", [(1, 1), (1.5, 0.75)])
@pytest.mark.parametrize("angle", [0, 30, -30, 45, -45, 90])
def test_gratings_keep_their_physical_angle(angle, spacing):
    truth = stripes(angle, spacing)
    found = adstv.estimate_directions(truth, spacing=spacing).angle
    assert np.mean(angle_error(found, angle)) < 0.5
    noisy = truth + 0.5 * white(truth.shape)
    along, across = (
        rms(adstv.solve(noisy, method="dstv", angle=guess, spacing=spacing) - truth)
        for guess in (angle, angle - 90 if angle > 0 else angle + 90)
    )
    assert along < 0.7 * across
    assert rms(adstv.denoise(noisy, spacing=spacing) - truth) < 0.15


def test_angles_on_both_sides_of_vertical_average_to_vertical():
    image = np.vstack([stripes(89), stripes(89)[::-1]])
    table = adstv.measure_directions(adstv.estimate_directions(image))
    assert abs(table.angle[0]) == pytest.approx(90, abs=0.3)


class Untouchable:
    shape, dtype, ndim = (64, 64), np.dtype("f4"), 2

    def __getitem__(self, index):
        raise AssertionError("pixels were read before the arguments were checked")


@functions
@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (np.zeros(9), {}, r"image has shape \(9,\)"),
        (np.zeros((0, 9)), {}, "empty"),
        (np.zeros((9, 9), complex), {}, "complex128.*magnitude"),
        (np.full((9, 9), "a"), {}, "give numbers"),
        (Untouchable(), {"axes": "ZYX"}, "axes is 'ZYX'.*give 2 letters"),
        (Untouchable(), {"mask": np.ones((8, 8))}, r"mask has shape \(8, 8\).*\(64, 64\)"),
        (Untouchable(), {"spacing": (1, 0)}, "spacing is"),
        (Untouchable(), {"tile": 0}, "tile is 0"),
    ],
)
def test_bad_input_is_refused_before_any_work(function, image, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        function(image, **options)


def test_bad_denoising_options_are_refused_before_any_work():
    two = adstv.calibrate(white((2, 32, 32)))
    for clean, options, words in (
        (adstv.denoise, {"strength": -1}, "strength is -1"),
        (adstv.denoise, {"strength": float("nan")}, "strength is nan"),
        (adstv.denoise, {"psf": (1, 1, 1)}, "psf is"),
        (adstv.denoise, {"gain": -1}, "gain is -1"),
        (adstv.denoise, {"settings": two}, "settings are for 2 channel"),
        (adstv.denoise, {"settings": two, "psf": 1}, "psf is 1.0, but settings"),
        (adstv.denoise, {"volumetric": True}, "have no Z"),
        (adstv.denoise, {"guide": np.ones((8, 8))}, "guide has shape"),
        (adstv.solve, {"guide": np.ones((8, 8))}, "guide has shape"),
        (adstv.solve, {"tau": -1}, "tau is -1"),
    ):
        with pytest.raises(ValueError, match=words):
            clean(Untouchable(), **options)
