"""What may be given as a PSF, and what becomes of it."""

import numpy as np
import pytest
from scipy import ndimage

from napari_adstv import optical_psf
from napari_adstv._api.inputs import checked_inputs
from napari_adstv._api.options.deconvolve import DeconvolveOptions
from napari_adstv._api.psfs import blurs_of
from tests.truth import airy, expose


def used(psf, image=(8, 8), **keywords):
    options = DeconvolveOptions(psf=psf, **keywords)
    return [blur.psf for blur in blurs_of(options, checked_inputs(np.zeros(image), options).layout)]


def spot(sd, centre=(20, 20), shape=(41, 41)):
    return np.exp(
        -sum((at - c) ** 2 for at, c in zip(np.indices(shape), centre, strict=True)) / (2 * sd**2)
    )


def moments(psf):
    """Return the centre's distance from the middle, and the standard deviation along each axis."""
    offsets = [at - n // 2 for at, n in zip(np.indices(psf.shape), psf.shape, strict=True)]
    shift = max(abs((at * psf).sum()) for at in offsets)
    return shift, [np.sqrt((at**2 * psf).sum()) for at in offsets]


@pytest.mark.parametrize(
    ("psf", "channels", "widths"),
    [
        (1.5, 1, [(1.5, 1.5)]),
        (np.array([1, 2]), 1, [(1, 2)]),
        ([1, 2, 3], 3, [(1, 1), (2, 2), (3, 3)]),
        ([[1], [2, 3]], 2, [(1, 1), (2, 3)]),
        ([spot(1), 2], 2, [(1, 1), (2, 2)]),
        (np.stack([spot(1), spot(2)]), 2, [(1, 1), (2, 2)]),
        (spot(2)[None].tolist(), 2, [(2, 2), (2, 2)]),
        (spot(2, (19.5, 19.5), (40, 40)), 1, [(2, 2)]),
        (spot(2, (19.7, 19.6), (40, 40)), 1, [(2, 2)]),
        ([[1, 2]], 2, [(1, 2), (1, 2)]),
        (spot(2, (12.3, 25.6)) + 7, 1, [(2, 2)]),
    ],
)
def test_each_channel_gets_its_centred_psf(psf, channels, widths):
    found = used(psf, (channels, 8, 8), axes="CYX")
    assert [each.sum() for each in found] == pytest.approx([1] * channels)
    assert max(moments(each)[0] for each in found) < 0.01
    np.testing.assert_allclose([moments(each)[1] for each in found], widths, rtol=0.01)


def test_two_widths_for_two_channels_are_explained(caplog):
    used((1, 2), (2, 8, 8))
    assert "For one width per channel, give [[1], [2]]" in caplog.text


def test_a_calculated_psf_keeps_its_tails():
    np.testing.assert_allclose(used(5 * airy())[0], airy(), rtol=1e-5)
    wide = optical_psf((0.3, 0.13, 0.13), na=1.3, wavelength=0.5, shape=(15, 33, 33))
    np.testing.assert_allclose(used(wide, (8, 8, 8), volumetric=True)[0], wide, rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("centre", "shape"), [((17.4, 25.7), (41, 44)), ((9.6, 14.2, 18.5), (21, 32, 32))]
)
def test_a_measured_bead_is_centred_and_freed_of_its_background(centre, shape, seed):
    bead = (100 + expose(20 + 3000 * spot(2, centre, shape), seed, 2)).round().astype(np.uint16)
    shift, widths = moments(used(bead, shape, volumetric=len(shape) == 3)[0])
    assert shift < 0.06
    np.testing.assert_allclose(widths, 2, rtol=0.04)


@pytest.mark.parametrize(("sd", "size"), [(4, 0.05), (1.5, 0.2)])
def test_a_bead_is_resampled_to_the_pixels_of_the_image(sd, size):
    (psf,) = used(spot(sd), spacing=(0.1, 0.125), psf_spacing=(size, size))
    np.testing.assert_allclose(moments(psf)[1], sd * size / np.array([0.1, 0.125]), rtol=0.03)


def test_doubtful_beads_are_used_with_a_warning(caplog):
    used(spot(2) + 0.2 * spot(2, (8, 30)))
    assert "second, fainter peak" in caplog.text
    used(expose(20 + 120 * spot(2), 0))
    assert "it is noisy" in caplog.text


@pytest.mark.parametrize(
    ("psf", "reason"),
    [
        (np.zeros((9, 9)), "no positive value"),
        (np.ones((9, 9)), "all its values are equal"),
        (np.where(spot(2) > 0.9, np.nan, 0), "NaN"),
        (1 - spot(2), "dark on a bright field"),
        (-ndimage.laplace(spot(2)), "negative values"),
        (expose(np.full((41, 41), 50), 0), "times its noise"),
        (np.random.default_rng(0).random((9, 9)), "times its noise"),
        (spot(2) + spot(2, (8, 30)), "2 separate peaks"),
        (np.fft.ifftshift(spot(2)), "cut off by the border"),
        (np.minimum(expose(20 + 3000 * spot(3), 0), 1500), "saturated"),
        (spot(2, (9, 9, 9), (19, 19, 19)), "set volumetric"),
        (np.zeros((0, 5)), "crop it to one bead"),
        (-1, "psf is -1"),
        ((1, 2, 3), "3 widths"),
        ([spot(1), spot(2)], "for 2 channels"),
        (None, "na and wavelength must be given"),
    ],
)
def test_what_cannot_be_a_psf_is_refused_with_the_reason(psf, reason):
    with pytest.raises(ValueError, match=reason):
        used(psf)


def test_optics_need_a_pixel_size_and_exclude_a_psf():
    with pytest.raises(ValueError, match="spacing is not known"):
        used(None, na=1.4, wavelength=0.5)
    with pytest.raises(ValueError, match="na is given beside psf"):
        used(1.5, na=1.4)


def test_a_channel_of_transmitted_light_is_not_sharpened(caplog):
    optics = {"mode": ("confocal", "transmitted light"), "na": 1.4, "wavelength": (0.5, None)}
    lit, unlit = used(None, (2, 8, 8), spacing=(0.05, 0.05), **optics)
    assert (lit.size > 25, unlit.size) == (True, 1)
    assert "Channel 1 is transmitted light" in caplog.text
