"""deconvolve(image, "auto"): the blur's width from the image."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_adstv as adstv
from napari_adstv._cli import main
from napari_adstv._core.block import Block
from napari_adstv._core.optics.width import fit_width
from tests import truth
from tests.truth import expose, psnr


def found(image, spacing=None):
    return fit_width([Block(image[None])], spacing or (1,) * image.ndim)


def points(shape, widths, photons=100):
    dots = np.random.default_rng(0).random(shape) < 0.002
    clean = ndimage.gaussian_filter(dots * 1.0, np.hypot(widths, 0.7))
    return expose(3 + photons * clean / clean.max(), 0)


@pytest.mark.parametrize("kind", truth.SPECIMENS)
@pytest.mark.parametrize("photons", [30, 300])
def test_it_gains_most_of_what_the_true_psf_does(kind, photons, caplog):
    noisy, specimen = truth.blurred(kind, photons, 5)
    settings = adstv.calibrate(noisy)
    auto, known = (
        psnr(adstv.deconvolve(noisy, psf, settings=settings), specimen)
        - psnr(adstv.denoise(noisy, settings=settings), specimen)
        for psf in ("auto", truth.airy())
    )
    assert auto > max(0.6 * known, 1)
    assert "pixels was found in the image" in caplog.text
    assert "±" in caplog.text


@pytest.mark.parametrize(
    ("image", "notice"),
    [
        (expose(truth.blurred("spots", 300, 0, 128)[1], 0), "sharp already"),
        (expose(np.full((96, 96), 20), 0), "Too little fine detail"),
        (np.full((40, 40), 7.0), "Too little fine detail"),
        (expose(np.full((2, 5), 20), 0), "Too little fine detail"),
    ],
    ids=["sharp", "noise", "constant", "tiny"],
)
def test_it_only_denoises_and_says_why(image, notice, caplog):
    np.testing.assert_allclose(adstv.deconvolve(image, "auto"), adstv.denoise(image), atol=1e-3)
    assert notice in caplog.text
    assert "hardly wider" not in caplog.text


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_haze_is_not_called_sharp(seed, caplog):
    rng = np.random.default_rng(seed)
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(128)] * 2)).clip(1 / 128)
    field = np.fft.ifft2(np.fft.fft2(rng.normal(size=(128, 128))) * frequency**-2.2).real
    adstv.deconvolve(rng.normal(1000 + 100 * field / field.std(), 2), "auto")
    assert "may well be blurred" in caplog.text
    assert "sharp already" not in caplog.text


@pytest.mark.parametrize("photons", [1, 2, 5, 100])
def test_large_shapes_with_sharp_edges_are_not_taken_for_blurred(photons):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 8)
    assert found(expose(5.0 + photons * (field > 0.02), 0)).blur == (0, 0)


@pytest.mark.parametrize("widths", [(2, 2), (4, 4), (3, 1.8, 1.8), (2, 2.5, 2.5)])
def test_the_widths_are_found_and_err_on_the_narrow_side(widths):
    shares = np.divide(
        found(points((32, 64, 64) if widths[2:] else (256, 256), widths)).blur, widths
    )
    assert 0.65 < shares.min() <= shares.max() < 1


def test_a_stack_may_be_blurred_along_z_alone_and_a_thin_one_does_not_tell():
    blur = found(points((32, 64, 64), (2.5, 0.5, 0.5))).blur
    assert 1.5 < blur[0] < 2.5
    assert blur[1:] == (0, 0)
    thin = found(points((32, 96, 96), (2.5, 2, 2))[14:18])
    assert (thin.blur[0], thin.error[0]) == (0, np.inf)
    assert thin.blur[1] > 1.5


def test_the_blur_is_round_in_the_specimen_and_free_of_the_unit():
    image = points((256, 256), (2, 4))
    blur = found(image, (0.2, 0.1)).blur
    assert blur == pytest.approx((1.8, 3.6), rel=0.1)
    assert found(1e-6 * image.astype(float) + 30, (200, 100)).blur == pytest.approx(blur, abs=0.02)


def test_each_channel_has_its_own_and_the_record_repeats_them(tmp_path):
    both = np.stack([points((128, 128), (sd, sd)) for sd in (2.2, 0)])
    raw, first, again = (str(tmp_path / f"{name}.tif") for name in ("raw", "first", "again"))
    tifffile.imwrite(raw, both, imagej=True, metadata={"axes": "CYX"})
    assert main(["deconvolve", raw, "-o", first, "--psf", "auto"]) == 0
    widths = adstv.read(first).record["decided"]["psf"]
    np.testing.assert_allclose(widths, [[2, 2], [0, 0]], atol=0.25)
    adstv.deconvolve_file(raw, again, settings=first)
    assert adstv.read(again).record["options"]["psf"] == widths
    np.testing.assert_array_equal(adstv.read(again).data, adstv.read(first).data)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"psf": ["auto", 2]}, "only some channels"), ({"psf": "auto", "na": 1}, "drop one")],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        adstv.deconvolve(np.ones((2, 16, 16)), axes="CYX", **options)
