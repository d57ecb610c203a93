"""The kernels of a time-lapse against plain NumPy, and the links between frames."""

import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core.block import Block
from napari_adstv._core.noise.model import Noise
from napari_adstv._core.temporal import cells, flow, signals, warping, weights
from napari_adstv._core.temporal.registration import link_frames
from tests import truth

SHAPES = [(12, 18), (13, 7), (1, 5)]
WHITE = Noise((0.0, 1.0), (1.0, 1.0), 1.0, 0.0)


def random(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def at(field, places):
    return ndimage.map_coordinates(field, places, order=1, mode="nearest")


@pytest.mark.parametrize("shape", SHAPES)
def test_cells(shape):
    field = random(*shape)
    even = np.pad(field, [(0, n % 2) for n in shape], "edge")
    means = even.reshape(len(even) // 2, 2, -1, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(cells.binned(field), means, atol=1e-6)
    larger = at(means, (np.indices(shape) - 0.5) / 2)
    np.testing.assert_allclose(cells.enlarged(means, shape), larger, atol=1e-6)
    np.testing.assert_array_equal(cells.edged(field[None], 3)[0], np.pad(field, 3, "edge"))


@pytest.mark.parametrize("shape", SHAPES)
def test_warps(shape):
    field, count = random(*shape), cells.cells_in(shape)
    shifts, corners = 2 * random(2, *count, seed=1), 2 * np.indices(count)
    found = warping.sampled(field[None], shifts, 2)[0]
    np.testing.assert_allclose(found, at(field, corners + 0.5 + shifts), atol=1e-5)
    coarse = cells.binned(field)
    found = warping.sampled(coarse[None], shifts)[0]
    np.testing.assert_allclose(found, at(coarse, (corners + shifts) / 2), atol=1e-5)

    room = np.maximum(np.reshape(shape, (2, 1, 1)) - corners - 1, 1) - shifts
    inside = np.minimum(corners + shifts + 1, room).min(axis=0).clip(0, 1)
    np.testing.assert_allclose(warping.seen(shifts, shape, None), inside, atol=1e-5)

    def keys(distance, a=-0.7):
        d = np.abs(distance)
        return np.where(
            d < 1, ((a + 2) * d - a - 3) * d * d + 1, a * (d - 1) * (d - 2) ** 2 * (d < 2)
        )

    shifts = shifts.clip(-1.9, 1.9)
    places = np.indices(shape) + shifts.repeat(2, 1).repeat(2, 2)[:, : shape[0], : shape[1]]
    taps = [keys(p[..., None] - np.arange(-5, n + 5)) for p, n in zip(places, shape, strict=True)]
    cubic = np.einsum("yxj,yxi,ji->yx", *taps, np.pad(field, 5, "edge"))
    np.testing.assert_allclose(warping.warped(field[None], shifts)[0], cubic, atol=1e-5)


def test_the_products_of_a_flow_step():
    smooth, variance, differences = random(8, 12), 1 + random(4, 6) ** 2, random(2, 4, 6, seed=1)
    found = np.empty((7, 4, 6), np.float32)
    flow._products(smooth, variance, differences, found)
    squares = smooth.reshape(4, 2, 6, 2)
    y, x = np.diff(squares.mean(axis=3), axis=1)[:, 0], np.diff(squares.mean(axis=1))[..., 0]
    plain = [y * y, y * x, x * x, *(slope * d for d in differences for slope in (y, x))]
    np.testing.assert_allclose(found, plain / variance, atol=1e-5)


@pytest.mark.parametrize("shifts", [[(0.4, -0.2)], [(0.4, -0.2), (0.1, 0.3)]])
def test_a_flow_step_finds_a_clear_shift_and_drops_a_doubtful_one(shifts):
    smooth = 200 * ndimage.gaussian_filter(random(48, 48), 2)
    differences = np.stack([cells.binned(smooth - ndimage.shift(smooth, s)) for s in shifts])
    clear, doubtful = (
        flow.flow_steps(smooth, np.full((24, 24), variance, np.float32), differences)
        for variance in (1, 1e5)
    )
    np.testing.assert_allclose(clear[..., 8:16, 8:16].mean(axis=(2, 3)), shifts, atol=0.03)
    assert np.abs(doubtful).max() < 0.01


def test_the_weights():
    spot, patch, around, variance, own, other = 0.2 + 2 * np.abs(random(6, 50))
    rise, counts = random(50, seed=1), np.float32(np.arange(50) % 5 > 0)
    found = variance.copy()
    weights._expect(np.float32(2), found, rise, own, other)
    plain = np.maximum(variance + rise, variance / 2) * (own.clip(0, 1) + other.clip(0, 1))
    np.testing.assert_allclose(found, plain, rtol=1e-5)

    found, (spot_bar, patch_bar, slope, most) = around.copy(), weights._TEST
    weights._weight(weights._TEST, spot, patch, counts, found, own, other)
    excess = np.maximum(spot - spot_bar, patch - patch_bar).clip(0)
    error = other + (slope * (around - 1)).clip(0, most) * excess * (own + other)
    np.testing.assert_allclose(found, counts / error, rtol=1e-5)


def test_a_change_is_admitted_by_its_evidence():
    evidence, fine, wide = random(2, 50) ** 2, random(3, 50, seed=1), random(3, 50, seed=2)
    found = np.zeros_like(evidence)
    signals._compare(fine, wide, 1 + evidence[0], found)
    powers = np.square([fine, fine - wide]).sum(axis=1) / (1 + evidence[0])
    np.testing.assert_allclose(found, powers, rtol=1e-5)

    gates = evidence**4 / (1 + evidence**4)
    widest = gates.max(axis=0) * wide
    change = widest + gates[1] * (fine - wide)
    signals._admit(evidence, fine, wide)
    np.testing.assert_allclose([fine, wide], [change, widest], atol=1e-5)


def test_links_give_shift_and_brightness_and_tell_copies_and_cuts():
    first, other = (20 * truth.film("static", seed, 1, 96)[1][0] for seed in (0, 1))
    second = 0.8 * ndimage.shift(first, (5.3, -2.6), mode="mirror") + 7
    frames = [each + random(96, 96, seed=t) for t, each in enumerate((first, second, other))]
    blocks = [Block(frames[t][None]) for t in (0, 1, 1, 2)]
    moved, copied, cut = link_frames(blocks, WHITE)
    assert moved.shift == pytest.approx((5.3, -2.6), abs=0.2)
    assert moved.gain == pytest.approx(1.25, abs=0.03)
    assert moved.offset + moved.gain * second.mean() == pytest.approx(first.mean(), rel=0.05)
    assert (moved.repeat, copied.repeat, cut) == (False, True, None)
