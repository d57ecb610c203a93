"""Centre lines and their tables, on scenes whose truth is known."""

import logging
from functools import cache

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage

import napari_adstv as adstv
from tests import truth
from tests.truth import angle_between, mean_direction

FULL_WIDTH = 2.355
network = cache(truth.network)


def table(image, **options):
    return adstv.measure_fibres(adstv.find_fibres(image, **options))


def row(image, **options):
    return table(image, **options).iloc[0]


@cache
def few(angle=30, width=1.3, size=128, count=10, photons=40):
    """Photon counts of a few fibres near one angle, and their length."""
    rng = np.random.default_rng(5)
    clean, lengths = truth.draw(rng.normal(angle, 4, count), 5, size, size / 2, width)
    return rng.poisson(10 + photons * clean), lengths.sum()


def grating(angle, spacing=(1, 1), period=12, size=128):
    y, x = np.indices((size, size)) * np.reshape(spacing, (2, 1, 1))
    turn = np.radians(angle)
    return np.cos(2 * np.pi / period * (x * np.sin(turn) + y * np.cos(turn)))


@pytest.mark.parametrize("kind", truth.NETWORKS)
def test_networks_in_dim_light(kind):
    image, angles, lengths = network(kind, 40, 10)
    found, (angle, order) = row(image), mean_direction(angles, lengths)
    assert found.order == pytest.approx(order, abs=0.05)
    assert angle_between(found.angle, angle) < 1.5
    assert found.length == pytest.approx(lengths.sum(), rel=0.25 if kind == "dense" else 0.15)
    assert found.density == pytest.approx(found.length / image.size, rel=0.01)
    if kind == "sparse":
        assert angle_between(found.peak1_angle, angle) < 2
        assert np.isnan(found.peak2_angle)
    if kind == "crossing":
        peaks = np.array([found.peak1_angle, found.peak2_angle])
        for half in (0, 1):
            wanted = mean_direction(angles[half::2], lengths[half::2])[0]
            assert angle_between(peaks, wanted).min() < 2
        assert 0.6 > found.peak1_share >= found.peak2_share > 0.35
        assert np.isnan(found.peak3_angle)


@pytest.mark.parametrize(("width", "size"), [(1.1, 128), (2, 160), (3, 192), (8, 384)])
def test_width_is_searched_and_measured(width, size):
    image, length = few(width=width, size=size, count=5)
    found = row(image)
    assert found.width == pytest.approx(FULL_WIDTH * width, rel=0.15)
    assert found.length == pytest.approx(length, rel=0.2)


def test_thin_fibres_in_dim_light_keep_their_width():
    clean = truth.draw(np.random.default_rng(1).normal(20, 15, 70), 1, width=1.1)[0]
    assert row(truth.expose(10 + 10 * clean, 1)).width == pytest.approx(1.1 * FULL_WIDTH, rel=0.12)


def test_a_wide_flat_fibre_has_one_line_and_its_own_width():
    y, x = np.indices((256, 256))
    bars = ndimage.gaussian_filter(1.0 * ((y + x) / np.sqrt(2) % 80 < 24), 1.5)
    found = row(truth.expose(20 + 60 * bars, 0))
    assert found.width == pytest.approx(24, rel=0.1)
    assert found.density == pytest.approx(1 / 80, rel=0.2)


def test_a_given_width_overrules_the_search():
    y, x = np.indices((256, 256))
    image = truth.expose(20 + 40 * np.exp(-((y - 128) ** 2) / 200) + 40 * (x % 64 == 32), 0)
    assert angle_between(row(image, width=3).peak1_angle, 90) < 3
    wide = adstv.find_fibres(image, width=4.8, spacing=(0.2, 0.2))
    assert wide.typical_width == pytest.approx([4.8])
    assert np.nanmedian(wide.width[126:131]) == pytest.approx(0.2 * 10 * FULL_WIDTH, rel=0.15)


def test_dark_fibres_are_told_from_bright_ones(caplog):
    image = few()[0]
    with caplog.at_level(logging.INFO, "napari_adstv"):
        both = adstv.find_fibres(np.stack([image, 200 - image]), axes="CYX")
    assert both.polarity == ("bright", "dark")
    assert "dark fibres" in caplog.text
    lengths = adstv.measure_fibres(both).length
    assert lengths[1] == pytest.approx(lengths[0], rel=0.05)
    assert row(image, polarity="dark").length < lengths[0] / 2


def test_a_higher_threshold_keeps_only_clearer_fibres():
    y = np.indices((160, 160))[0]
    lines = 100 * np.exp(-((y - 40) ** 2) / 4) + 12 * np.exp(-((y - 120) ** 2) / 4)
    image = truth.expose(10 + lines, 1)
    assert row(image).length == pytest.approx(320, rel=0.1)
    assert row(image, threshold=15).length == pytest.approx(160, rel=0.1)


@pytest.mark.parametrize("photons", [8, 60])
def test_fibres_near_the_noise_come_with_a_warning(photons, caplog):
    assert row(few(photons=photons)[0]).length > 0
    assert ("barely stand out" in caplog.text) == (photons == 8)


def test_alignment_is_local():
    image = truth.expose(20 + 15 * np.hstack([grating(0), grating(90)]), 0)
    found = adstv.find_fibres(image)
    assert np.nanmin(found.alignment[:, :70]) > 0.97
    assert np.nanmean(found.alignment[:, 124:132]) < 0.4
    assert row(image, radius=500).alignment < 0.15


@pytest.mark.parametrize("blur", [0, 0.7, 2, (0, 1), (2, 0)])
def test_noise_has_no_fibres(blur):
    found = row(ndimage.gaussian_filter(np.random.default_rng(2).normal(size=(256, 256)), blur))
    assert found.length == 0
    assert found[["angle", "order", "order_chance", "width", "peak1_angle"]].isna().all()


@pytest.mark.parametrize("streaks", [True, False])
def test_streaks_that_pass_for_fibres_come_with_a_warning(streaks, caplog):
    noise = np.random.default_rng(2).normal(size=(128, 128))
    # The noise model knows of streaks along rows and columns, but not of slanting ones.
    slanting = ndimage.convolve(noise, np.eye(15))
    assert row(slanting if streaks else few()[0]).length > 0
    assert ("equally clear" in caplog.text) == streaks


def test_planes_too_small_for_a_fibre_come_with_a_warning(caplog):
    assert row(np.ones((64, 64, 2)), axes="ZYX", tile=64).length == 0
    assert "64 x 2 pixels" in caplog.text


def test_photon_counts_and_spots_are_no_fibres():
    assert row(np.random.default_rng(0).poisson(0.1, (256, 256))).length == 0
    assert row(truth.spots(20, 0, 256)[0]).length == 0


def test_turning_flipping_and_tall_pixels_change_little():
    image = network("crossing", 40, 10)[0]
    plain = row(image)
    turned, flipped = row(np.rot90(image)), row(image[::-1])
    tall = row((image[::2] + image[1::2]) / 2, spacing=(2, 1))
    for found, angle in ((turned, plain.angle + 90), (flipped, -plain.angle), (tall, plain.angle)):
        assert found.order == pytest.approx(plain.order, abs=0.02)
        assert angle_between(found.angle, angle) < 1
        assert found.length == pytest.approx(plain.length, rel=0.1)


@pytest.mark.parametrize("spacing", [(1, 1), (2, 1), (0.7, 1)])
@pytest.mark.parametrize("angle", [0, 30, -30, 45, -45, 90])
def test_angles_and_lengths_are_physical(angle, spacing):
    found = row(grating(angle, spacing), spacing=spacing)
    assert angle_between(found.angle, angle) < 0.5
    assert found.density == pytest.approx(1 / 12, rel=0.12)


def test_sizes_follow_the_unit():
    image = few()[0]
    plain, fine = row(image), row(image, spacing=(0.1, 0.1))
    for name, power in {"length": 1, "width": 1, "area": 2, "density": -1, "alignment": 0}.items():
        assert fine[name] == pytest.approx(plain[name] * 0.1**power, rel=1e-4)


def test_angles_wrap_round():
    found = row(np.vstack([grating(89), np.zeros((20, 128)), grating(-89)]))
    assert angle_between(found[["angle", "peak1_angle"]], 90).max() < 0.3
    assert found.order > 0.99


@pytest.mark.parametrize(
    "form",
    [
        lambda image: image.astype("u1"),
        lambda image: (image - 100).astype("i1"),
        lambda image: (16 * image).astype(">u2"),
        lambda image: np.asfortranarray(image, "f2"),
        lambda image: np.float32(1e-6) * image.astype("f4"),
        lambda image: np.float32(1e6) * image.astype("f4"),
        lambda image: image.astype("f4") + 30_000,
        lambda image: np.repeat(image[..., None], 3, axis=-1),
        lambda image: image[None, None, None],
    ],
)
def test_types_units_and_forms_of_one_scene_agree(form):
    plain, found = row(few()[0]), row(form(few()[0]))
    assert found.length == pytest.approx(plain.length, rel=0.01)
    assert found.angle == pytest.approx(plain.angle, abs=0.1)


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (1, 4096), (300, 3), (1, 64, 64), (3, 9, 9)])
@pytest.mark.parametrize("noise", [0, 1])
def test_any_shape_works_and_a_blank_has_no_fibres(shape, noise):
    image = 7 + noise * np.random.default_rng(0).normal(size=shape)
    found = adstv.find_fibres(image)
    assert found.centre.shape == shape
    assert not found.centre.any()
    assert (adstv.measure_fibres(found).length == 0).all()


@pytest.mark.parametrize("gap", ["nan", "mask", "padding", "everything"])
def test_pixels_that_do_not_count_hold_no_fibre(gap):
    image = few()[0] + 100.0
    wide = np.pad(image, ((0, 0), (0, 192)), constant_values=np.nan if gap == "nan" else 0)
    mask = {"mask": wide > 0, "everything": wide < 0}.get(gap)
    found = adstv.find_fibres(wide, mask=mask)
    assert not (found.centre | found.mask)[:, 128:].any()
    measured, plain = adstv.measure_fibres(found).iloc[0], row(image)
    share = gap != "everything"
    assert measured.area == share * plain.area
    assert measured.length == pytest.approx(share * plain.length, rel=0.05)


def test_borders_bars_hot_pixels_and_saturation_change_little():
    image = few(size=256, count=40)[0] + 100
    marred = image.clip(0, np.quantile(image, 0.9))
    marred[:3], marred[:, -5:], marred[230:234, 20:120] = 0, 0, 4095
    marred[tuple(np.random.default_rng(0).integers(10, 220, (2, 8)))] = 4000
    plain, found = row(image), row(marred)
    assert found.order == pytest.approx(plain.order, abs=0.02)
    assert found.density == pytest.approx(plain.density, rel=0.1)


def test_channels_do_not_affect_each_other():
    first, second = few()[0], few(-50)[0]
    found = table(np.stack([1000 * first, second, 0 * first]), axes="CYX")
    assert found.length.tolist() == pytest.approx([row(first).length, row(second).length, 0], 0.01)


def test_tiles_and_lazy_images_give_the_table_of_the_whole():
    image = np.hstack([network(kind, 40, 10)[0] for kind in ("dense", "thick and thin")])
    y, x = np.indices(image.shape)
    regions = {"labels": 1 + (x > 300), "boundary": np.hypot(y - 200, x - 400) < 90, "distance": 70}
    whole = adstv.find_fibres(image)
    lazy = adstv.find_fibres(da.from_array(image, 256), tile=193)
    assert isinstance(lazy.centre, da.Array)
    pd.testing.assert_frame_equal(
        adstv.measure_fibres(lazy, **regions), adstv.measure_fibres(whole, **regions), rtol=1e-6
    )


def test_regions_and_histograms_divide_the_length():
    image = truth.expose(20 + 15 * np.hstack([grating(30), grating(-60, period=24)]), 0)
    found, labels = adstv.find_fibres(image), np.where(np.indices(image.shape)[1] < 128, 7, 9)
    measured = adstv.measure_fibres(found, labels)
    assert measured.label.tolist() == [7, 9]
    assert measured.peak1_angle.tolist() == pytest.approx([30, -60], abs=1)
    assert measured.length.sum() == pytest.approx(found.length.sum(), rel=1e-5)
    histogram = adstv.direction_histogram(found, labels, bins=6).groupby("label")
    assert histogram.weight.sum().tolist() == pytest.approx(measured.length.tolist())
    assert histogram.fraction.max().min() > 0.9


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("angle", [0, 90])
def test_the_angle_to_a_circle(angle, step):
    image, disc = truth.around_circle(angle, 3, size=256, radius=50)
    found = adstv.find_fibres(image[::step], spacing=(step, 1))
    near, every = (
        adstv.measure_fibres(found, boundary=disc[::step], distance=distance).iloc[0]
        for distance in (40, None)
    )
    assert near.boundary_angle == pytest.approx(angle, abs=2)
    assert near["perpendicular" if angle else "parallel"] > 0.98
    assert near["parallel" if angle else "perpendicular"] < 0.01
    assert 0 < near.boundary_length < 0.7 * every.boundary_length
    assert every.boundary_length == pytest.approx(every.length)


def test_a_boundary_may_be_an_axis_or_differ_from_plane_to_plane():
    found = adstv.find_fibres(np.stack([grating(20)] * 3), axes="TYX")
    assert adstv.measure_fibres(found, boundary=-85).boundary_angle[0] == pytest.approx(75, abs=0.5)
    y, x = np.indices((128, 128))
    measured = adstv.measure_fibres(found, boundary=np.stack([y == 60, x > 60, x < 0]))
    assert measured.boundary_angle.tolist() == pytest.approx([20, 70, np.nan], abs=1, nan_ok=True)


def test_a_boundary_without_an_outline_is_reported(caplog):
    measured = adstv.measure_fibres(adstv.find_fibres(few()[0]), boundary=np.ones((128, 128)))
    assert np.isnan(measured.boundary_angle[0])
    assert "no outline" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volumetric": True, "smoothing": 5}, "planes only"),
        ({"polarity": "grey"}, "choose one of auto, bright, dark"),
        ({"width": 4, "spacing": (0.01, 0.01)}, "width is 4, which is 400 pixels"),
        ({"radius": 0.1}, "radius is 0.1"),
        ({"threshold": -1}, "threshold is -1"),
        ({"mask": np.ones((3, 3))}, "does not fit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        adstv.find_fibres(np.zeros((4, 32, 32)), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distance": 5}, "no outline to measure it from"),
        ({"boundary": 30, "distance": 5}, "no outline to measure it from"),
        ({"boundary": np.nan}, "is nan"),
        ({"boundary": np.ones((3, 3))}, "does not fit"),
        ({"boundary": np.full((32, 32), 0.5)}, "whole numbers"),
        ({"boundary": "RoiSet.zip"}, "fibres_file takes files"),
    ],
)
def test_bad_boundaries_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        adstv.measure_fibres(adstv.find_fibres(np.zeros((32, 32))), **options)


def test_each_kind_of_result_names_its_own_table():
    with pytest.raises(TypeError, match="find_fibres"):
        adstv.measure_fibres(np.zeros((8, 8)))
    with pytest.raises(TypeError, match="measure_fibres"):
        adstv.measure_directions(adstv.find_fibres(np.zeros((8, 8))))


@pytest.mark.parametrize("name", ["acsn_microtubules", "hagen_actin-60x-noise1", "w2s_113_1"])
def test_real_noise_changes_order_little(data, name):
    noisy, clean = (
        row(tifffile.imread(data / "pairs" / f"{name}_{kind}.tif")) for kind in ("noisy", "clean")
    )
    assert noisy.order == pytest.approx(clean.order, abs=0.08)


def test_membranes_in_an_electron_micrograph_are_dark(data):
    image = tifffile.imread(data / "samples" / "neubias_xy_8bit__em_mitochondria_er.tif")
    assert adstv.find_fibres(image).polarity == ("dark",)


def parallel_lines(pitch, width):
    y, x = np.indices((192, 192))
    across = np.abs((x * 0.5 + y * 0.75**0.5) % pitch - pitch / 2)
    return np.random.default_rng(3).poisson(20 + 80 * 0.5 ** (2 * across / width) ** 2)


@pytest.mark.parametrize(("pitch", "is_close"), [(7, True), (20, False)])
def test_fibres_too_close_to_measure_come_with_a_warning(pitch, is_close, caplog):
    assert (row(parallel_lines(pitch, 3)).width < 2.7) == is_close
    assert ("width comes out too small" in caplog.text) == is_close


@pytest.mark.parametrize(("width", "is_wrong"), [(4, True), (0.4, False)])
def test_a_width_in_the_wrong_unit_comes_with_a_warning(width, is_wrong, caplog):
    found = row(parallel_lines(30, 4), spacing=(0.1, 0.1), width=width)
    assert (abs(found.width - 0.4) > 0.05) == is_wrong
    assert ("probably something else" in caplog.text) == is_wrong
