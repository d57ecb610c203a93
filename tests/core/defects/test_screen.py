"""What is found as a defect, and what only looks like one."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.io import imread

from napari_adstv._core.block import Block
from napari_adstv._core.defects import plateaus
from napari_adstv._core.defects.hot_pixels import spikes
from napari_adstv._core.defects.screen import HOT, PLATEAU, Screen
from napari_adstv._core.defects.steps import Plane
from tests.blemishes import lettered, strands
from tests.scenes import exposed, white

FIBRES = strands()
CAMERA = 100 + exposed(4 + 12 * FIBRES).round()
COUNTS = exposed(6 + 12 * FIBRES, read_noise=0)
CELL = ndimage.gaussian_filter((np.hypot(*np.indices((128, 128)) - 50) < 45) * 1.0, 1.2)


def kinds(image):
    values = image.astype(np.float32)[None]
    found = Screen.fit([Block(values)]).kinds(values, None)
    return np.zeros(image.shape, np.uint8) if found is None else found


def assert_covers(found, truth, share=1.0, slack=1):
    assert (found[truth] == PLATEAU).mean() >= share
    assert not found[~ndimage.binary_dilation(truth, np.ones((3, 3)), slack)].any()


@pytest.mark.parametrize("image", [CAMERA, COUNTS], ids=["camera", "counts"])
@pytest.mark.parametrize(
    ("place", "value"),
    [
        (np.s_[-1:], 0),
        (np.s_[:, -3:], 0),
        (np.s_[:, :14], 0),
        (np.s_[:4], 255),
        (np.s_[20:23, 15:60], 255),
        (np.s_[40:110, 100], 4095),
    ],
)
def test_borders_and_bars(image, place, value):
    truth = np.zeros(image.shape, bool)
    truth[place] = True
    assert_covers(kinds(np.where(truth, value, image)), truth, 0.98, 12)


def test_a_border_filled_with_the_mean():
    image, truth = CAMERA + white(CAMERA.shape) / 4, np.indices(CAMERA.shape)[0] < 5
    assert_covers(kinds(np.where(truth, image.mean(), image)), truth)


@pytest.mark.parametrize(("angle", "order"), [(1, 0), (3, 1), (10, 3), (30, 1)])
def test_wedges_left_by_rotation(angle, order):
    turned = ndimage.rotate(CAMERA, angle, reshape=False, order=order)
    assert_covers(kinds(turned), turned == 0, 0.98)


def test_a_border_blended_by_a_shift_of_part_of_a_pixel():
    moved, cover = (
        ndimage.shift(image, (3.4, -2.6), order=1, mode="grid-constant")
        for image in (CAMERA, np.ones(CAMERA.shape))
    )
    assert_covers(kinds(moved), cover < 0.99, 0.98)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("words", ["10 um t=00:35", "Control"])
def test_text(words, smooth):
    image, letters = lettered(CAMERA, words, (90, 10), 4095, smooth)
    assert_covers(kinds(image), letters, slack=16)


def test_a_data_strip():
    strip = np.indices(CAMERA.shape)[0] >= 100
    image, _ = lettered(np.where(strip, 0, CAMERA), "HV 5.00 kV 4.1 mm", (106, 2), 4095)
    assert_covers(kinds(image), strip, slack=6)


def test_hot_and_dead_pixels_alone_in_pairs_and_at_the_edge():
    image, places = CAMERA.copy(), ([0, 0, 30, 60, 60, 90, 127], [0, 70, 30, 80, 81, 20, 127])
    image[places] = 900, 400, 0, 700, 800, 300, 500
    truth = np.zeros(image.shape, np.uint8)
    truth[places] = HOT
    np.testing.assert_array_equal(kinds(image), truth)


def amplified(photons):
    rng = np.random.default_rng(0)
    return 100 + rng.gamma(rng.poisson(photons), 60) + rng.normal(0, 3, photons.shape)


SPECIMENS = {
    "camera": CAMERA,
    "single photons": exposed(0.05 + 0.3 * FIBRES, read_noise=0),
    "amplified photons": amplified(0.1 + 0.5 * FIBRES),
    "black background": exposed(30 * CELL, read_noise=0),
    "clipped background": (exposed(5 + 40 * CELL) - 12).clip(0).round(),
    "saturated cell": exposed(20 + 500 * CELL, read_noise=0).clip(0, 255),
    "saturated fibres": exposed(10 + 900 * FIBRES, read_noise=0).clip(0, 255),
    "saturated grid": exposed(10 + 600 * (strands(angle=0) + strands(angle=90))).clip(0, 255),
    "beads": exposed(5 + 8000 * ndimage.gaussian_filter(1.0 * (white((128, 128)) > 2.8), 0.8)),
    "drawn disc": 200.0 * (CELL > 0.5),
    "constant": np.full((40, 40), 7),
    "one row": CAMERA[:1],
    "one column": CAMERA[:, :1],
    "huge values": 3e38 * np.tanh(white((40, 40))),
}


@pytest.mark.parametrize("name", SPECIMENS)
def test_a_specimen_has_no_defect(name):
    assert not kinds(SPECIMENS[name]).any()


@pytest.mark.parametrize(("name", "noise"), [("zebra", 0.1), ("chateau", 0.02), ("chateau", 0.05)])
def test_sharp_stripes_in_noise_are_no_text(data, name, noise):
    picture = np.moveaxis(imread(data / "paper" / f"{name}.png"), -1, 0) / np.float32(255)
    for seed in range(8):
        values = picture + noise * white(picture.shape, seed)
        found = Screen.fit([Block(values)]).kinds(values, None)
        assert found is None or not (found == PLATEAU).any()


def test_an_ordinary_image_needs_no_kernel(monkeypatch):
    monkeypatch.setattr(plateaus, "_mark_around", pytest.fail)
    assert not kinds(100 + exposed(5 + 60 * strands(512), read_noise=0)).any()


def test_what_masked_pixels_hold_does_not_matter():
    valid = np.ones(CAMERA.shape, bool)
    valid[40:70, 30:90] = False
    values = np.where(valid, CAMERA, np.nan)[None]
    values[0, 39, 50] = 900
    found = Screen.fit([Block(CAMERA[None])]).kinds(values, valid)
    assert np.argwhere(found).tolist() == [[39, 50]]


def test_crowds_equal_a_box_filter():
    marked = white((20, 30)) > 1
    crowds = Plane(marked, None).crowds(np.flatnonzero(marked), np.arange(marked.size), 2, 5)
    plain = ndimage.convolve(marked.astype(int), np.ones((5, 11), int), mode="constant")
    np.testing.assert_array_equal(crowds, plain.ravel())


def test_spikes_are_judged_within_their_own_plane():
    planes = np.zeros((2, 5, 6), np.float32)
    planes[0, 4, 5], planes[1, 0, 5], planes[1, 3, 2] = 50, 50, -12.5
    expected = planes.copy()
    expected[1, 3, 2] /= 2  # halfway up the ramp
    np.testing.assert_array_equal(spikes(planes), expected)
