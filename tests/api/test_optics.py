"""optical_psf, against what diffraction theory says."""

import numpy as np
import pytest
from scipy import ndimage

from napari_adstv import optical_psf
from tests.truth import airy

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
    ("options", "message"),
    [
        ({"wavelength": 520}, "give micrometres, such as 0.52"),
        ({"refractive_index": 1.33}, "cannot give"),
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
