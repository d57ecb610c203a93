"""The kernels of a time-lapse against plain NumPy, and the links between frames."""

import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core.block import Block
from napari_adstv._core.noise.model import Noise
from napari_adstv._core.temporal import cells, flow, signals, warping, weights, windows
from napari_adstv._core.temporal.registration import link_frames
from tests import truth

SHAPES = [(12, 18), (13, 7), (1, 5), (5, 8, 11), (1, 3, 4), (2, 1, 1)]
WHITE = Noise((0.0, 1.0), (1.0, 1.0), 1.0, 0.0)


def random(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def at(field, places):
    return ndimage.map_coordinates(field, places, order=1, mode="nearest")


def pitches(shape):
    """The pixels that a cell spans along each axis, ready to multiply `np.indices`."""
    return np.reshape((1, 2, 2)[-len(shape) :], (-1, *[1] * len(shape)))


@pytest.mark.parametrize("shape", SHAPES)
def test_cells(shape):
    field, pitch, planes = random(*shape), pitches(shape), [(0, 0)] * (len(shape) - 2)
    even = np.pad(field, planes + [(0, n % 2) for n in shape[-2:]], "edge")
    means = even.reshape(*shape[:-2], even.shape[-2] // 2, 2, -1, 2).mean(axis=(-3, -1))
    np.testing.assert_allclose(cells.binned(field), means, atol=1e-6)
    larger = at(means, (np.indices(shape) + 0.5) / pitch - 0.5)
    np.testing.assert_allclose(cells.enlarged(means, shape), larger, atol=1e-6)
    edged = np.pad(field, planes + [(3, 3)] * 2, "edge")
    np.testing.assert_array_equal(cells.edged(field[None], 3)[0], edged)


@pytest.mark.parametrize("shape", SHAPES)
def test_warps(shape):
    field, count, pitch = random(*shape), cells.cells_in(shape), pitches(shape)
    shifts, corners = 2 * random(len(shape), *count, seed=1), pitch * np.indices(count)
    found = warping.sampled(field[None], shifts, 2)[0]
    np.testing.assert_allclose(found, at(field, corners + (pitch - 1) / 2 + shifts), atol=1e-5)
    coarse = cells.binned(field)
    found = warping.sampled(coarse[None], shifts)[0]
    np.testing.assert_allclose(found, at(coarse, (corners + shifts) / pitch), atol=1e-5)

    room = np.maximum(np.reshape(shape, pitch.shape) - corners - pitch + 1, 1) - shifts
    inside = np.minimum(corners + shifts + 1, room).min(axis=0).clip(0, 1)
    np.testing.assert_allclose(warping.seen(shifts, shape, None), inside, atol=1e-5)

    def keys(distance, a=-0.7):
        d = np.abs(distance)
        return np.where(
            d < 1, ((a + 2) * d - a - 3) * d * d + 1, a * (d - 1) * (d - 2) ** 2 * (d < 2)
        )

    shifts = shifts.clip(-1.9, 1.9)
    places = np.indices(shape) + shifts.repeat(2, -2).repeat(2, -1)[..., : shape[-2], : shape[-1]]
    taps = [keys(p[..., None] - np.arange(-5, n + 5)) for p, n in zip(places, shape, strict=True)]
    sums = "...j,...i,ji" if len(shape) == 2 else "...k,...j,...i,kji"
    cubic = np.einsum(sums, *taps, np.pad(field, 5, "edge"))
    np.testing.assert_allclose(warping.warped(field[None], shifts)[0], cubic, atol=1e-5)


@pytest.mark.parametrize("planes", [1, 2, 9])
def test_what_windows_leave_of_the_noise_in_each_plane(planes):
    chain, noise = (windows.SMOOTH, windows.Window.of(1.0)), random(planes, 300, 300)
    flat, deep = noise.copy(), noise.copy()
    for window in chain:
        window(flat, 0.0)
        window(deep, 0.6)
    found = windows.power_along_z(chain, 0.6, noise.shape).ravel()
    np.testing.assert_allclose(found, deep.var(axis=(1, 2)) / flat.var(axis=(1, 2)), rtol=0.06)


@pytest.mark.parametrize("rank", [2, 3])
def test_the_products_of_a_flow_step(rank):
    smooth, variance = random(3, 8, 12), 1 + random(3, 4, 6) ** 2
    slopes, differences = random(rank - 2, 3, 4, 6, seed=2), random(2, 3, 4, 6, seed=1)
    squares = smooth.reshape(3, 4, 2, 6, 2)
    y, x = np.diff(squares.mean(axis=4), axis=2)[:, :, 0], np.diff(squares.mean(axis=2))[..., 0]
    gradient = [*slopes / 2, y, x]
    plain = [gradient[a] * gradient[b] for a, b in zip(*np.triu_indices(rank), strict=True)]
    plain += [slope * d for d in differences for slope in gradient]
    found = np.empty((len(plain), 3, 4, 6), np.float32)
    flow._products(smooth, variance, slopes, differences, found)
    np.testing.assert_allclose(found, plain / variance, atol=1e-5)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(("rank", "aspect"), [(2, 0), (3, 1), (3, 0.3)])
def test_a_flow_step_finds_a_clear_shift_and_drops_a_doubtful_one(count, rank, aspect):
    shifts = np.array([(0.3, 0.4, -0.2), (-0.2, 0.1, 0.3)])[:count, -rank:]
    smooth = 200 * ndimage.gaussian_filter(random(*(20, 48, 48)[-rank:]), 2)
    moved = [ndimage.shift(smooth, shift, mode="nearest") for shift in shifts]
    differences = cells.binned(smooth - moved)
    clear, doubtful = (
        flow.flow_steps(smooth, np.full_like(differences[0], variance), differences, aspect)
        for variance in (1, 1e6)
    )
    middle = clear[..., *[slice(8, -8)] * rank].reshape(count, rank, -1)
    np.testing.assert_allclose(middle.mean(axis=2), shifts, atol=0.03)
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


@pytest.mark.parametrize("shift", [(0.4, 0.0, 0.0), (-2.3, 5.3, -2.6)])
def test_volumes_are_linked_along_z_too(shift):
    specimen, other = (
        60 * ndimage.gaussian_filter(random(32, 80, 80, seed=s), 1.5) for s in (7, 8)
    )
    volumes = specimen, 0.8 * ndimage.shift(specimen, shift), other
    seen = [each[8:24, 8:72, 8:72] + random(16, 64, 64, seed=t) for t, each in enumerate(volumes)]
    blocks = [Block(each[None]) for each in seen]
    moved, cut = link_frames(blocks, WHITE, 0.5)
    assert moved.shift == pytest.approx(shift, abs=0.15)
    assert moved.gain == pytest.approx(1.25, abs=0.05)
    assert cut is None
    still = link_frames(blocks[:2], WHITE, 0.0)[0]
    assert still is None or still.shift[0] == 0
