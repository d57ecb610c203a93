"""optical_psf, against what diffraction theory says."""

import numpy as np
import pytest
from scipy import ndimage, signal

from napari_adstv import deconvolve, optical_psf
from tests.truth import airy, expose, psnr
from tests.widefield import STACK, point

OIL = {"na": 1.4, "wavelength": 0.52, "refractive_index": 1.518}


def outwards(psf, axis):
    centre = [length // 2 for length in psf.shape]
    centre[axis] = slice(centre[axis], None)
    return psf[tuple(centre)]


def first_minimum(line):
    return np.argmax(np.diff(line) > 0)


@pytest.mark.parametrize("na", [0.3, 1.4])
def test_the_first_dark_ring(na):
    step = 0.004 / na
    psf = optical_psf((step, step), na=na, wavelength=0.5, shape=(201, 201))
    assert first_minimum(outwards(psf, 1)) * step == pytest.approx(0.61 * 0.5 / na, rel=0.01)


def test_the_first_dark_point_along_the_axis_at_low_aperture():
    psf = optical_psf((0.4, 0.4, 0.4), na=0.15, wavelength=0.5, refractive_index=1.33)
    assert first_minimum(outwards(psf, 0)) * 0.4 == pytest.approx(
        2 * 1.33 * 0.5 / 0.15**2, rel=0.01
    )


def test_light_is_summed_over_each_pixel():
    fine = airy(2 * 1.4 / 0.52 * 0.02, 15 * 9).reshape(15, 9, 15, 9).sum(axis=(1, 3))
    psf = optical_psf((0.18, 0.18), **OIL, shape=(15, 15))
    np.testing.assert_allclose(psf, fine, atol=0.01 * fine.max())


@pytest.mark.parametrize("mode", ["widefield", "confocal", "two-photon"])
@pytest.mark.parametrize("shape", [None, (8, 20, 21)])
def test_a_psf_is_centred_and_sums_to_one(mode, shape):
    psf = optical_psf((0.3, 0.1, 0.1), **OIL, mode=mode, shape=shape)
    assert np.unravel_index(psf.argmax(), psf.shape) == tuple(n // 2 for n in shape or psf.shape)
    assert (psf.dtype, psf.min() >= 0) == (np.float32, True)
    assert psf.sum() == pytest.approx(1, abs=1e-5)


def test_only_widefield_has_as_much_light_in_every_plane():
    wide, confocal = (
        optical_psf((0.3, 0.1, 0.1), **OIL, mode=mode, shape=(7, 129, 129)).sum(axis=(1, 2))
        for mode in ("widefield", "confocal")
    )
    assert wide.min() > 0.95 * wide.max()
    assert confocal.min() < 0.15 * confocal.max()


def test_scanning_microscopes_follow_from_the_widefield_psf():
    def psf(**options):
        return optical_psf((0.3, 0.02, 0.02), **OIL | options, shape=(3, 101, 101))

    def check(found, expected):
        np.testing.assert_allclose(found, expected / expected.sum(), atol=0.02 * found.max())

    y, x = np.indices((23, 23)) - 11
    hole = np.clip(0.61 * 0.52 / 1.4 / 0.02 - np.hypot(y, x) + 0.5, 0, 1)[None]
    check(psf(mode="two-photon", excitation=0.9), psf(wavelength=0.9) ** 2)
    check(psf(mode="confocal", pinhole=0), psf() ** 2)
    passed = ndimage.convolve(psf(), hole)
    check(psf(mode="confocal", excitation=0.45), psf(wavelength=0.45) * passed)


@pytest.mark.parametrize(
    ("optics", "medium", "depth"),
    [(OIL, 1.33, 5), (OIL | {"na": 1.1, "refractive_index": 1.33}, 1.45, 20)],
)
def test_at_depth_it_is_the_image_of_a_point_in_another_medium(optics, medium, depth):
    deep = optics | {"sample_index": medium, "depth": depth}
    paraxial = depth * optics["refractive_index"] / medium
    axis = point((151, 1, 1), (0.02, 0.15), **deep, focus=paraxial).ravel()
    best = paraxial + 0.02 * (axis.argmax() - 75)
    expected = point((7, 511, 511), (0.5, 0.03), **deep, focus=best)[:, 235:276, 235:276]
    psf = optical_psf((0.5, 0.03, 0.03), **deep, shape=(7, 41, 41))
    np.testing.assert_allclose(psf, expected / expected.sum(), atol=0.03 * psf.max())


@pytest.mark.parametrize("mode", ["widefield", "confocal", "two-photon"])
def test_oil_into_water_draws_the_psf_out_with_ripples_on_its_deeper_side(mode):
    plain, deep = (
        optical_psf(
            (0.1, 0.1, 0.1), **OIL, mode=mode, sample_index=1.33, depth=depth, shape=(41, 5, 5)
        )[:, 2, 2]
        for depth in (0, 10)
    )
    assert deep.argmax() == 20
    assert (deep > deep.max() / 2).sum() > 1.5 * (plain > plain.max() / 2).sum()
    assert (np.diff(deep[:21]) > 0).all()
    assert not (np.diff(deep[20:]) < 0).all() or mode == "confocal"


@pytest.mark.parametrize(
    "given", [{"depth": 9}, {"sample_index": 1.33}, {"sample_index": 1.518, "depth": 9}]
)
def test_depth_matters_only_in_another_medium(given, caplog):
    psf = optical_psf((0.1, 0.1), **OIL, **given)
    assert ("changes nothing without" in caplog.text) == (len(given) == 1)
    np.testing.assert_array_equal(psf, optical_psf((0.1, 0.1), **OIL))


def test_a_deep_stack_is_restored_better_with_its_depth_whichever_way_it_runs():
    spacing, deep = (0.3, 0.1, 0.1), {"sample_index": 1.33, "depth": 10}
    psf = point((25, 21, 21), spacing, **OIL, **deep, focus=12.28) ** 2
    dots = np.pad(np.random.default_rng(0).random((8, 24, 24)) < 0.004, 6)
    specimen = 2 + 20_000 * ndimage.gaussian_filter(dots * 1.0, 0.8)
    raw = expose(2 + signal.fftconvolve(specimen - 2, psf / psf.sum(), "same"), 0)
    options = {"spacing": spacing, "mode": "two-photon", "iterations": 20, **OIL, **STACK}
    plain, right = (psnr(deconvolve(raw, **options, **more), specimen) for more in ({}, deep))
    turned = deconvolve(raw[::-1], towards_lens=True, **options, **deep)[::-1]
    assert right > plain + 3
    assert psnr(turned, specimen) == pytest.approx(right, abs=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelength": 520}, "give micrometres, such as 0.52"),
        ({"refractive_index": 1.33}, "cannot give"),
        ({"sample_index": 1.33, "depth": -5}, "depth is -5"),
        ({"sample_index": 133, "depth": 5}, "sample_index is 133"),
        ({"na": 0}, "na is 0"),
        ({"mode": "STED"}, "image of a bead"),
        ({"spacing": (65, 65)}, "in micrometres"),
        ({"spacing": (1e-5, 1e-5, 1e-5)}, "would have shape"),
        ({"spacing": 0.1}, "two or three"),
        ({"shape": (5, 5, 5)}, "give 2 lengths"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        optical_psf(**{"spacing": (0.1, 0.1)} | OIL | options)
