import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

from napari_adstv import estimate_directions
from tests.orientations import angle_error, axis_error, axis_of, fibres, grating, rings, rods


@pytest.mark.parametrize("angle", [0, 30, -30, 45, -45, 90, 7, 22.5, -68, 89, -89])
def test_clean_gratings_to_the_very_edge(angle):
    found = estimate_directions(grating(angle))
    assert angle_error(found.angle, angle).mean() < 0.3
    assert angle_error(found.angle, angle).max() < 1
    assert (found.angle > -90).all()
    assert (found.angle <= 90).all()
    assert found.coherence.min() > 0.98
    assert found.weight.min() > 0.8


def test_a_line_that_rises_to_the_right_is_at_45_degrees():
    found = estimate_directions(ndimage.gaussian_filter(np.eye(41)[::-1], 1))
    assert found.angle[20, 20] == pytest.approx(45, abs=0.01)
    assert found.vector[20, 20] == pytest.approx([-np.sqrt(0.5), np.sqrt(0.5)], abs=1e-3)


@pytest.mark.parametrize("spacing", [(2, 1), (0.1, 0.25)])
@pytest.mark.parametrize("angle", [0, 30, -30, 45, -45, 90])
def test_non_square_pixels_give_physical_angles_also_in_noise(angle, spacing):
    clean = grating(angle, 8 * max(spacing), (96, 96), spacing)
    assert angle_error(estimate_directions(clean, spacing=spacing).angle, angle).mean() < 0.3
    image = clean + np.random.default_rng(0).normal(0, 0.5, clean.shape)
    found = estimate_directions(image, spacing=spacing).angle
    assert abs(np.mean((found - angle + 90) % 180 - 90)) < 1


def test_rings_in_strong_noise():
    clean, truth = rings()
    image = clean + np.random.default_rng(0).normal(0, 1.5, clean.shape)
    assert angle_error(estimate_directions(image).angle, truth).mean() < 3


def test_energy_is_the_squared_physical_gradient():
    ramp = 3.0 * np.indices((32, 32))[1]
    found = estimate_directions(ramp, spacing=(0.25, 0.5))
    np.testing.assert_allclose(found.energy, (3 / 0.5) ** 2, rtol=0.01)
    np.testing.assert_allclose(found.tensor[:, 16, 16], [0, 0, 36], rtol=1e-5)


def test_coherence_is_the_papers_ratio():
    found = estimate_directions(grating(0, 5) + 0.5 * grating(90, 5), scales=1)
    assert np.median(found.coherence) == pytest.approx(1 - 0.5**2, abs=0.01)


def test_flat_areas_have_no_coherence():
    image = grating(30, shape=(64, 128))
    image[:, 64:] = 0.3
    found = estimate_directions(image)
    assert found.coherence[:, 80:].max() == found.energy[:, 80:].max() == 0


def test_noise_is_not_stretched_to_full_weight():
    found = estimate_directions(np.random.default_rng(0).normal(size=(200, 200)))
    assert found.weight.max() < 0.7
    assert found.energy.mean() == pytest.approx(found.noise.mean(), rel=0.1)


def test_masked_pixels_affect_nothing_and_do_not_bend_angles():
    image = grating(30)
    mask = np.hypot(*(np.indices(image.shape) - 32)) < 24
    found = estimate_directions(np.where(mask, image, 1e6), mask=mask)
    np.testing.assert_array_equal(found.angle, estimate_directions(image, mask=mask).angle)
    np.testing.assert_array_equal(found.mask, mask)
    assert angle_error(found.angle[mask], 30).max() < 2
    assert not found.coherence[~mask].any()


def test_a_hot_pixel_matters_only_nearby():
    image = grating(30, shape=(64, 128))
    image[5, 5] = 1e12
    found = estimate_directions(image)
    assert angle_error(found.angle[:, 64:], 30).mean() < 0.3
    assert found.coherence[:, 64:].min() > 0.98


def test_guide_and_colour():
    colour = np.stack([grating(30), grating(30), 0.1 * grating(-60), grating(0)], axis=-1)
    found = estimate_directions(colour)
    assert (found.angle.shape, found.axes) == ((64, 64), "YX")
    assert angle_error(found.angle, 30).mean() < 0.3
    assert angle_error(estimate_directions(colour, guide=grating(-10)).angle, -10).mean() < 0.3


@pytest.mark.parametrize("options", [{}, {"scales": 5, "window": 31}, {"scales": 1, "window": 3}])
def test_tiles_equal_the_whole(options):
    rng = np.random.default_rng(0)
    image = rng.poisson(5 + 20 * fibres(rng, 0, 0, 20, (100, 400))[0])
    whole = estimate_directions(image, tile=400, **options)
    lazy = estimate_directions(da.from_array(image, (33, 150)), tile=90, **options)
    coherence, weight, signal, angle, tensor = da.compute(
        lazy.coherence, lazy.weight, lazy.signal, lazy.angle, lazy.tensor
    )
    np.testing.assert_allclose(tensor, whole.tensor, atol=1e-3)
    assert np.abs(coherence - whole.coherence).max() < 0.01
    assert np.abs(weight - whole.weight).max() < 0.02
    np.testing.assert_allclose(signal, whole.signal, atol=1e-3)
    assert np.quantile(angle_error(angle, whole.angle), 0.999) < 0.1


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize(
    ("azimuth", "elevation"), [(20, 0), (-60, 20), (90, 45), (45, -45), (10, 70), (0, 90)]
)
def test_noisy_fibres_in_a_volume(azimuth, elevation, step):
    rng, axis = np.random.default_rng(0), axis_of(azimuth, elevation)
    clean = rods(rng, axis, (40 // step, 48, 48), (step, 1, 1))
    image = rng.poisson(5 + 30 * clean) + rng.normal(0, 2, clean.shape)
    found = estimate_directions(image, spacing=(step, 1, 1), volumetric=True)
    inside = clean > 0.5
    assert axis_error(found.vector[inside], axis).mean() < 3
    assert found.fibre[inside].mean() > found.sheet[inside].mean()
    if abs(elevation) < 80 and azimuth < 90:
        assert np.median(found.azimuth[inside]) == pytest.approx(azimuth, abs=3)
        assert np.median(found.elevation[inside]) == pytest.approx(elevation, abs=3)


def test_a_membrane_is_sheet_like_and_its_vector_lies_within_it():
    normal = axis_of(30, 50)
    distance = (np.moveaxis(np.indices((32, 32, 32)), 0, -1) - 16) @ normal
    found = estimate_directions(np.exp(-(distance**2) / 8), volumetric=True)
    inside = np.abs(distance) < 1
    assert found.sheet[inside].mean() > 0.95
    assert found.fibre[inside].mean() < 0.05
    assert np.abs(found.vector[inside] @ normal).mean() < 0.02


@pytest.mark.parametrize("shape", [(1, 8, 8), (2, 1, 5), (6, 20, 20)])
def test_a_constant_volume_has_no_structure(shape):
    found = estimate_directions(np.full(shape, 7), volumetric=True)
    assert found.vector.shape == (*shape, 3)
    assert not np.any([found.coherence, found.fibre, found.sheet, found.energy])


def test_tiles_equal_the_whole_across_z():
    rng = np.random.default_rng(0)
    image = rng.poisson(5 + 30 * rods(rng, axis_of(20, 60), (64, 24, 64)))
    whole, tiled = (estimate_directions(image, volumetric=True, tile=tile) for tile in (64, 24))
    for name in ("coherence", "fibre", "sheet", "signal"):
        np.testing.assert_allclose(getattr(tiled, name), getattr(whole, name), atol=1e-3)
    assert np.abs((tiled.vector * whole.vector).sum(axis=-1)).min() > 0.9999


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scales": 0}, "scales is 0"),
        ({"window": 8}, "window is 8.*odd"),
        ({"window": 1001}, "window is 1001"),
        ({"tile": 0}, "tile is 0"),
        ({"volumetric": True}, "no Z"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        estimate_directions(np.ones((8, 8)), **options)
