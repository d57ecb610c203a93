import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from scipy import ndimage

from napari_adstv import direction_histogram, estimate_directions, measure_directions
from napari_adstv._api.directions import directions_of, plan_directions
from napari_adstv._api.options.directions import DirectionsOptions, TableOptions
from napari_adstv._api.tables.directions import tabulate
from tests.orientations import angle_error, axis_error, axis_of, fibres, grating, rods


def tables(found, labels, bins):
    return [*tabulate(found, TableOptions(labels=labels, bins=bins)).values()]


def row(image, labels=None, **options):
    table = measure_directions(estimate_directions(image, **options), labels)
    assert len(table) == 1
    return table.iloc[0]


@pytest.mark.parametrize("spacing", [(1, 1), (1.5, 1)])
@pytest.mark.parametrize("kappa", [1000, 4, 1.5, 0.5, 0])
def test_order_and_angle_of_fibres_in_shot_noise(kappa, spacing):
    rng = np.random.default_rng(0)
    clean, angle, order = fibres(rng, -35, kappa, 60, (512, 512), spacing)
    found = row(rng.poisson(10 + 30 * clean), spacing=spacing)
    assert found.order == pytest.approx(order, abs=0.05)
    if order >= 0.5:
        assert angle_error(found.angle, angle) < 1


NOISES = {
    "white": lambda rng, shape: rng.normal(size=shape),
    "shot": lambda rng, shape: rng.poisson(5, shape),
    "sparse": lambda rng, shape: rng.poisson(0.1, shape),
    "blurred": lambda rng, shape: ndimage.gaussian_filter(rng.normal(size=shape), 0.8),
    "scan lines": lambda rng, shape: ndimage.gaussian_filter(rng.normal(size=shape), (0, 0.8)),
}


@pytest.mark.parametrize("spacing", [(1, 1), (2, 1)])
@pytest.mark.parametrize("kind", NOISES)
def test_noise_has_no_angle(kind, spacing):
    found = estimate_directions(NOISES[kind](np.random.default_rng(0), (192, 192)), spacing=spacing)
    squares = np.kron(np.arange(1, 17).reshape(4, 4), np.ones((48, 48), int))
    for labels in (None, squares):
        table = measure_directions(found, labels)
        assert table.angle.isna().all()
        assert table.order.max() < 0.1


@pytest.mark.parametrize("rows", [1, 2, 3, 6])
def test_a_strip_of_noise_has_no_angle(rows):
    assert np.isnan(row(np.random.default_rng(0).normal(size=(rows, 4096))).angle)


def test_stripes_weaker_than_their_noise_still_have_an_angle():
    clean = grating(30, 10, (128, 128))
    found = row(clean + np.random.default_rng(0).normal(0, 1.5, clean.shape))
    assert found.angle == pytest.approx(30, abs=1)
    assert found.order > 0.95


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(("angle", "period"), [(45, 7), (-45, 5), (30, 12), (60, 12), (0, 5)])
def test_even_stripes_are_not_taken_for_noise(angle, period, noise):
    found = row(grating(angle, period) + np.random.default_rng(0).normal(0, noise, (64, 64)))
    assert found.angle == pytest.approx(angle, abs=0.4)
    assert found.order > 0.99


def test_flat_and_round_things_have_no_angle():
    spot = np.exp(-(np.hypot(*(np.indices((65, 65)) - 32)) ** 2) / 50)
    for image in (np.full((32, 32), 5), spot):
        found = row(image)
        assert np.isnan(found.angle)
        assert found.order == pytest.approx(0, abs=0.01)
        assert found.coherency == pytest.approx(0, abs=1e-3)


def test_plus_and_minus_89_degrees_average_to_90():
    found = row(np.vstack([grating(89), grating(89)[::-1]]))
    assert angle_error(found.angle, 90) < 0.05
    assert found.spread == pytest.approx(1, abs=0.3)


def test_columns_follow_their_formulas():
    found = estimate_directions(np.hstack([grating(10), 2 * grating(50)]), spacing=(0.5, 0.5))
    table = measure_directions(found)
    assert " ".join(table) == "label angle order spread coherence coherency area order_chance"
    m = np.average(np.exp(2j * np.radians(found.angle)), weights=found.signal)
    yy, yx, xx = found.tensor.sum(axis=(1, 2), dtype=float)
    small, large = np.linalg.eigvalsh([[yy, yx], [yx, xx]])
    spread = np.degrees(np.sqrt(-2 * np.log(abs(m))) / 2)
    angle, coherency = np.angle(m, deg=True) / 2, (large - small) / (large + small)
    expected = [0, angle, abs(m), spread, found.coherence.mean(), coherency, 64 * 128 / 4]
    np.testing.assert_allclose(table.iloc[0, :-1], expected, rtol=1e-4)


def test_a_row_for_each_plane_and_region():
    image = np.array([[grating(10 * t + 40 * c) for c in range(2)] for t in range(3)])
    labels = np.zeros((64, 64), np.uint64)
    labels[:8, :10], labels[30:, 20:], labels[15:20] = 2**40, 3, 7
    found = estimate_directions(image, axes="TCYX", mask=labels != 7)
    table = measure_directions(found, labels).set_index(["T", "C", "label"])
    assert list(table.index) == [(t, c, n) for t in range(3) for c in (0, 1) for n in (3, 7, 2**40)]
    for (t, c, label), each in table.iterrows():
        assert each.area == {3: 34 * 44, 7: 0, 2**40: 80}[label]
        expected = np.nan if label == 7 else 10 * t + 40 * c
        assert each.angle == pytest.approx(expected, abs=0.5, nan_ok=True)


def test_no_region_gives_empty_tables_with_their_columns():
    table, histogram = tables(estimate_directions(grating(0)), np.zeros((64, 64), int), 18)
    assert (table.shape, histogram.shape) == ((0, 11), (0, 4))


@pytest.mark.parametrize(("angle", "bins"), [(30, 180), (-45, 36), (0, 2), (90, 180), (90, 1)])
def test_the_histogram_peaks_at_the_angle(angle, bins):
    found = estimate_directions(grating(angle))
    histogram = direction_histogram(found, bins=bins)
    assert len(histogram) == bins
    peak = histogram.loc[histogram.weight.idxmax()]
    assert (peak.angle, peak.fraction) == pytest.approx((angle, 1), abs=0.01)
    assert histogram.weight.sum() == pytest.approx(found.signal.sum(), rel=1e-5)


def test_lazy_and_stored_maps_give_the_same_tables(tmp_path):
    rng = np.random.default_rng(0)
    image = rng.poisson(10 + 30 * fibres(rng, 20, 3, 20, (128, 160))[0], (2, 128, 160))
    labels = np.kron(rng.integers(0, 5, (2, 4, 4)), np.ones((32, 40), int))
    expected = tables(estimate_directions(image), labels, 18)
    plan = plan_directions(da.from_array(image, 50), DirectionsOptions(tile=48))
    stored = zarr.create_array(tmp_path / "maps.zarr", data=plan.compute())
    for stack in (plan.lazy(), stored):
        found = tables(directions_of(plan, stack), da.from_array(labels, 70), 18)
        pd.testing.assert_frame_equal(found[0], expected[0], rtol=1e-3, atol=1e-3)
        np.testing.assert_allclose(found[1].fraction, expected[1].fraction, atol=1e-3)


def test_progress_is_reported_and_can_cancel():
    found, seen = estimate_directions(np.stack([grating(0)] * 4), axes="TYX"), []
    tabulate(found, TableOptions(), progress=lambda done, total: seen.append((done, total)))
    assert sorted(seen) == [(1, 4), (2, 4), (3, 4), (4, 4)]
    with pytest.raises(ZeroDivisionError):
        tabulate(found, TableOptions(), progress=lambda done, total: done / 0)


@pytest.mark.parametrize("step", [1, 2])
def test_the_dominant_axis_of_each_region_of_a_volume(step):
    rng, truths = np.random.default_rng(0), [(30, 25), (-70, -50)]
    shape, spacing = (40 // step, 48, 48), (step / 2, 0.5, 0.5)
    clean = np.concatenate([rods(rng, axis_of(*t), shape, (step, 1, 1)) for t in truths], axis=2)
    labels = np.repeat([1, 0, 2], [40, 16, 40]) * np.ones((48, 1), int)
    found = estimate_directions(rng.poisson(5 + 30 * clean), spacing=spacing, volumetric=True)
    table, histogram = tables(found, labels, 36)
    for (_, each), truth in zip(table.iterrows(), truths, strict=True):
        assert (each.angle, each.elevation) == pytest.approx(truth, abs=2)
        assert axis_error(each[["axis_z", "axis_y", "axis_x"]].to_numpy(), axis_of(*truth)) < 2
        assert each.order > 0.95
        assert each.volume == 40 * 48 * 40 / 8
        bins = histogram[histogram.label == each.label]
        assert bins.elevation[bins.elevation_weight.idxmax()] == pytest.approx(truth[1], abs=3)


def test_equal_fibres_along_all_three_axes_have_no_order():
    rod = np.exp(-(np.hypot(*(np.indices((32, 32)) - 15.5)) ** 2) / 4) * np.ones((32, 1, 1))
    found = row(rod + rod.transpose(1, 0, 2) + rod.transpose(2, 1, 0), volumetric=True)
    assert found.order < 0.05
    assert np.isnan(found.angle)


@pytest.mark.parametrize("step", [1, 3])
def test_a_volume_of_noise_has_no_axis(step):
    noise = np.random.default_rng(0).poisson(5, (20, 48, 48))
    found = row(noise, spacing=(step, 1, 1), volumetric=True)
    assert np.isnan([found.angle, found.elevation, found.axis_z]).all()
    assert found.order == 0


def test_bad_arguments_are_named():
    found = estimate_directions(grating(0))
    with pytest.raises(TypeError, match=r"directions.*estimate_directions"):
        measure_directions(grating(0))
    with pytest.raises(ValueError, match=r"labels has shape \(3, 3\)"):
        measure_directions(found, np.ones((3, 3), int))
    with pytest.raises(ValueError, match=r"labels holds 0\.5"):
        measure_directions(found, np.full((64, 64), 0.5))
    with pytest.raises(ValueError, match="bins is 0"):
        direction_histogram(found, bins=0)


@pytest.mark.parametrize("tile", [None, 50])
@pytest.mark.parametrize("height", [0, 60, 4000])
def test_a_warning_says_when_a_speck_decides_the_row(caplog, height, tile):
    image = np.random.default_rng(0).poisson(30 + 15 * grating(30, shape=(128, 128))).astype(float)
    image[50:53, 50:53] += height
    table = measure_directions(estimate_directions(image, tile=tile))
    assert (table.order[0] < 0.9) == ("few very bright places" in caplog.text) == (height > 60)
