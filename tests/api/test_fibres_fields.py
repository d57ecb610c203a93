"""Thin fibres in fields that are not sparse, even and straight, and in stained sections."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_adstv as adstv
from tests.orientations import agreement_with_tracing, crimped
from tests.truth import angle_between, draw, expose


def table(image, labels=None, **options):
    return adstv.measure_fibres(adstv.find_fibres(image, **options), labels)


def test_blank_first_frames_change_nothing():
    fibres = draw(np.random.default_rng(0).normal(30, 10, 30), 1, 256, length=150)[0].clip(0, 1.5)
    film = expose(300 - 120 * fibres * (np.arange(12) >= 10)[:, None, None], 0)
    found = table(film, axes="TYX")
    assert set(found.polarity) == {"dark"}
    assert found.length[11] == pytest.approx(table(film[11]).length[0], rel=0.1)
    assert found.order[:10].isna().all()


def test_a_dim_frame_keeps_its_fibres_among_bright_ones():
    fibres = draw(np.random.default_rng(0).normal(30, 15, 12), 1, 128)[0]
    film = expose(10 + 30 * np.array([50, 50, 50, 1])[:, None, None] * fibres, 0)
    assert table(film, axes="TYX").length[3] == pytest.approx(table(film[3]).length[0], rel=0.1)


@pytest.mark.parametrize("photons", [15, 60])
def test_a_dim_cell_keeps_its_fibres_beside_a_bright_one(photons):
    dim, bright = (np.pad(draw(np.linspace(-90, 90, 20), seed, 176)[0], 8) for seed in (3, 4))
    cell = np.pad(np.ones((192, 184), int), ((0, 0), (0, 200)))
    alone, beside = (
        table(expose(10 + photons * np.hstack([dim, times * bright]), 0), cell).length[0]
        for times in (0, 20)
    )
    assert beside == pytest.approx(alone, rel=0.1)


@pytest.mark.parametrize("photons", [100, 1000, 30_000])
def test_a_background_of_zero_is_part_of_the_area(photons):
    rng = np.random.default_rng(0)
    counts = rng.poisson(photons * draw(rng.normal(0, 8, 40), 1, 256)[0])
    assert table(counts).area[0] > 0.97 * counts.size


def test_stray_counts_on_a_background_of_zero_are_no_fibres():
    rng, (clean, lengths) = np.random.default_rng(0), draw([20, 60], 1, 128)
    counts = rng.poisson(0.02 + 200 * np.pad(clean, (0, 256)))
    assert table(counts).length[0] == pytest.approx(lengths.sum(), rel=0.1)


def test_keep_defects_counts_padding_too():
    image = np.pad(expose(100 + 50 * draw([20] * 8, 0, 96)[0], 0), ((0, 0), (0, 96)))
    assert table(image).area[0] == image.size / 2
    assert table(image, keep_defects=True).area[0] == image.size


@pytest.mark.parametrize("width", [1.3, 2])
def test_length_levels_off_in_a_mat_with_a_warning(width, caplog):
    lengths = []
    for count in (25, 110, 225, 450, 900):
        caplog.clear()
        clean = draw(np.random.default_rng(count).uniform(-90, 90, count), 2, 192, width=width)[0]
        lengths.append(table(expose(10 + 200 * clean, 0)).length[0])
        assert ("too dense" in caplog.text) == (count > 25)
    assert (lengths > 0.85 * np.maximum.accumulate(lengths)).all()


def test_a_mat_beside_an_empty_field_keeps_its_length():
    mat = draw(np.random.default_rng(0).uniform(-90, 90, 300), 2, 192)[0]
    alone, beside = (table(expose(10 + 200 * np.pad(mat, n), 0)).length[0] for n in (0, 64))
    assert beside == pytest.approx(alone, rel=0.2)


@pytest.mark.parametrize(("period", "photons"), [(24, 100), (30, 20), (40, 100), (70, 100)])
def test_crimped_fibres_are_not_straight(period, photons):
    clean, order, length = crimped(period)
    found = table(expose(10 + photons * clean, 0)).iloc[0]
    assert found.order == pytest.approx(order, abs=0.1)
    assert found.length == pytest.approx(length, rel=0.07)


def test_smoothing_decides_whether_crimp_counts():
    clean, order, _ = crimped(30)
    image = expose(10 + 100 * clean, 0)
    short, long = (table(image, smoothing=n, spacing=(0.5, 0.5)).order[0] for n in (2, 30))
    assert short == pytest.approx(order, abs=0.1)
    assert long > 0.95


@pytest.mark.parametrize("cells", [False, True])
def test_an_image_of_something_else_comes_with_a_warning(cells, caplog):
    y, x = np.indices((192, 192)) % 64 - 32
    discs = ndimage.gaussian_filter(1.0 * (np.hypot(y, x) < 12), 1.5)
    found = table(expose(10 + 40 * draw([20] * 8, 0, 192)[0] + 200 * cells * discs, 0))
    assert found.model[0] == "ridge"
    assert ("not that of fibres" in caplog.text) == cells


@pytest.mark.parametrize(
    ("stain", "own", "other"),
    [
        ("picrosirius", (200, 50, 70), (245, 225, 90)),
        ("trichrome", (60, 110, 190), (200, 60, 100)),
        ("eosin", (235, 110, 215), (80, 70, 160)),
        ("haematoxylin", (80, 70, 160), (235, 110, 215)),
    ],
)
def test_a_stain_picks_its_own_fibres(stain, own, other):
    amounts = [draw([angle] * 8, seed, 128)[0][..., None] for seed, angle in enumerate((25, -50))]
    passed = np.divide(own, 255) ** amounts[0] * np.divide(other, 255) ** amounts[1]
    image = (240 * passed + np.random.default_rng(0).normal(0, 2, passed.shape)).clip(0, 255)
    found = table(image.astype("u1"), stain=stain).iloc[0]
    assert angle_between(found.angle, 25) < 3
    assert found.order > 0.85
    assert table(image.astype("u1")).order[0] < 0.6


def test_a_stain_needs_colours():
    with pytest.raises(ValueError, match="no red, green and blue"):
        adstv.find_fibres(np.zeros((32, 32)), stain="eosin")
    with pytest.raises(ValueError, match="choose one of picrosirius"):
        adstv.find_fibres(np.zeros((32, 32, 3)), stain="blue")


def test_collagen_is_traced_as_its_authors_traced_it(data):
    found = adstv.find_fibres(tifffile.imread(data / "traced" / "collagen.tif"))
    assert agreement_with_tracing(found.centre, data / "traced" / "collagen.csv")[0] >= 0.88


@pytest.mark.parametrize("corner", [(96, 96), (120, 60)])
def test_a_field_full_of_even_ridges_is_searched_at_their_width(data, corner):
    from skimage.io import imread

    crop = imread(data / "paper" / "fingerprint.png")[corner[0] :, corner[1] :][:320, :320]
    assert table(crop).length[0] == pytest.approx(table(crop, width=4).length[0], rel=0.05)
