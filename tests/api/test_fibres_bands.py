"""Wide, flat-topped and rimmed fibres and masks, their widths, and the pores between them."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage

import napari_adstv as adstv
from tests.orientations import bars
from tests.truth import angle_between, draw, expose

LATTICE = [(20, -70), (20, 70), (110, 0)]


def seen(clean, photons=100):
    return expose(20 + photons * ndimage.gaussian_filter(clean, 1.2), 0)


def row(image, **options):
    return adstv.measure_fibres(adstv.find_fibres(image, **options)).iloc[0]


@pytest.mark.parametrize(
    ("width", "angle"), [(6, 20), (7, 65), (9, -40), (13, 3), (20, 88), (41, -30), (80, 12)]
)
def test_a_flat_topped_fibre_has_its_width(width, angle):
    clean, length = bars(width, [(angle, 5.3)])
    found = row(seen(clean))
    assert found.width == pytest.approx(width, rel=0.04, abs=0.5)
    assert found.length == pytest.approx(length, rel=0.04)
    assert angle_between(found.angle, angle) < 0.5
    assert found.model == "band" or width < 9


@pytest.mark.parametrize("kind", ["plain", "dim", "rimmed", "dark", "mask", "tall pixels"])
def test_thick_fibres_count_once_through_crossings(kind):
    clean, length = bars(30, LATTICE, rim=0.6 * (kind == "rimmed"))
    image = {"dim": seen(clean, 10), "dark": seen(1.0 * (clean == 0)), "mask": clean > 0}.get(kind)
    image, step = seen(clean) if image is None else image, 1 + (kind == "tall pixels")
    found = row(image[::step], spacing=(step, 1))
    assert (found.model, found.polarity) == ("band", "dark" if kind == "dark" else "bright")
    assert found.length == pytest.approx(length, rel=0.05)
    assert found.width == pytest.approx(30, rel=0.04)
    assert found.order == pytest.approx(0.33, abs=0.04)


@pytest.mark.parametrize("width", [1, 3, 5])
def test_a_mask_of_thin_fibres(width):
    clean, length = bars(width, LATTICE)
    found = row(clean.astype("u1"))
    assert found.length == pytest.approx(length, rel=0.05)
    assert found.width == pytest.approx(width, abs=0.6)


@pytest.mark.parametrize("seed", range(4))
def test_bright_bars_on_a_third_of_the_field_are_bright(seed):
    rng = np.random.default_rng(seed)
    clean, _ = bars(24, zip(rng.uniform(0, 180, 7), rng.uniform(-140, 140, 7), strict=True), 320)
    assert clean.mean() > 0.3
    assert adstv.find_fibres(seen(clean)).polarity == ("bright",)


def test_the_model_can_be_overruled_and_each_channel_has_its_own():
    wide, thin = seen(bars(30, LATTICE)[0]), seen(draw([10, 40, 70], 0, 256, 200)[0])
    both = adstv.find_fibres(np.stack([wide, 400 - thin]), axes="CYX")
    table = adstv.measure_fibres(both)
    assert both.model == tuple(table.model) == ("band", "ridge")
    assert tuple(table.polarity) == ("bright", "dark")
    assert row(wide, model="ridge").model == "ridge"
    forced = row(thin, model="band")
    assert (forced.model, forced.length) == ("band", pytest.approx(row(thin).length, rel=0.1))


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (300, 3), (128, 128)])
def test_a_blank_has_no_bands(shape, noise):
    image = 7 + noise * np.random.default_rng(0).normal(size=shape)
    table = adstv.measure_fibres(adstv.find_fibres(image, model="band"), pores=True)
    assert (table.length[0], table.pores[0], table.porosity[0]) == (0, 0, 1)


def test_bands_in_tiles_and_beside_gaps():
    clean = bars(12, [(a, at) for a in (10, 75) for at in range(-250, 251, 100)], 640)[0][:320]
    image, mask = seen(clean), np.indices(clean.shape)[1] < 560
    whole = adstv.find_fibres(image, mask=mask)
    lazy = adstv.find_fibres(da.from_array(image, 256), mask=mask, tile=200)
    tables = (adstv.measure_fibres(each, pores=True) for each in (lazy, whole))
    pd.testing.assert_frame_equal(*tables, rtol=1e-4)
    assert not whole.centre[~mask].any()


def test_the_distribution_of_widths():
    clean = np.maximum(bars(10, [(0, -90), (0, -50), (0, -10)])[0], bars(30, [(0, 60)])[0])
    found = adstv.find_fibres(seen(ndimage.shift(clean, (0.5, 0), order=1)), spacing=(0.1, 0.1))
    table, histogram = adstv.measure_fibres(found).iloc[0], adstv.direction_histogram(found)
    # Rows of pixels make these bars one pixel narrower.
    assert (table.width, table.width_median) == pytest.approx((1.4, 0.9), rel=0.04)
    assert table.width_sd == pytest.approx(2 * np.sqrt(3) / 4, rel=0.04)
    assert histogram.width_weight.sum() == pytest.approx(table.length)
    for width, share in ((0.9, 0.75), (2.9, 0.25)):
        near = abs(histogram.width / width - 1) < 0.1
        assert histogram.width_fraction[near].sum() == pytest.approx(share, abs=0.02)


def test_the_pores_of_a_lattice():
    lines = [(20, at) for at in range(-240, 241, 40)] + [(110, at) for at in range(-240, 241, 60)]
    clean = bars(10, lines, 320)[0]
    found = adstv.find_fibres(seen(clean), spacing=(0.5, 0.5))
    halves = 1 + (np.indices(clean.shape)[1] >= 160)
    whole, parts = (adstv.measure_fibres(found, each, pores=True) for each in (None, halves))
    for table in (whole, parts):
        np.testing.assert_allclose(table.pore_area, 15 * 25, rtol=0.05)
        np.testing.assert_allclose(table.pore_diameter, 15, rtol=0.05)
        np.testing.assert_allclose(table.porosity, 30 * 50 / (40 * 60), atol=0.03)
    assert whole.pores[0] == parts.pores.sum() > 20
    assert "pores" not in adstv.measure_fibres(found)


def test_nanofibres_have_their_whole_width(data, caplog):
    mask = row(tifffile.imread(data / "traced" / "nanofibres_mask.tif"))
    assert mask.width_median == pytest.approx(50.5, rel=0.04)
    found = row(tifffile.imread(data / "traced" / "nanofibres.tif")[:880])
    assert (found.width, found.width_median) == pytest.approx((50.5, 50.5), rel=0.2)
    assert "too dense" in caplog.text
