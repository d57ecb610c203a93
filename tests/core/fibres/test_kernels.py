"""Each kernel against the same thing in plain NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core.fibres import gaps, lines, ridges, scale_space, widths
from napari_adstv._core.fibres.chains import Chains
from napari_adstv._core.fibres.ridges import Points
from napari_adstv._core.fibres.scale_space import ScaleSpace

STEPS = np.array([1.5, 1], np.float32)
SCALES = [1.4, 2.2]
SHAPE = (48, 72)


def places():
    return np.indices(SHAPE) * STEPS[:, None, None]


def chains_of(*courses):
    """Link points at these physical places. Each line is (places, tangents)."""
    where, tangent = (np.concatenate(parts, dtype="f4") for parts in zip(*courses, strict=True))
    pixel = np.rint(where / STEPS)
    ones = np.ones(len(where), np.float32)
    offset = where / STEPS - pixel
    points = Points(pixel.astype("i4"), offset, tangent, 1.4 * ones, ones, 9 * ones, 3 * ones)
    return Chains.of(points, SHAPE, STEPS, 1.4)


def straight(start, stop, slope=0.2, height=30):
    x = np.arange(start, stop)
    tangent = np.array([slope, 1]) / np.hypot(slope, 1)
    return np.c_[height + slope * x, x], np.tile(tangent, (len(x), 1))


def fibre(start=0, stop=72, sd=1.6):
    """The image of `straight`."""
    y, x = places()
    across = (y - 30 - 0.2 * x) / np.hypot(0.2, 1)
    return np.exp(-(across**2) / (2 * sd**2)) * ((start <= x) & (x < stop))


def hessians(levels):
    dy, dx = STEPS
    yy = np.diff(levels, 2, axis=1)[:, :, 1:-1] / dy**2
    xx = np.diff(levels, 2, axis=2)[:, 1:-1] / dx**2
    yx = np.gradient(np.gradient(levels, dy, axis=1), dx, axis=2)[:, 1:-1, 1:-1]
    return -np.moveaxis(np.array([[yy, yx], [yx, xx]]), (0, 1), (-2, -1))


@pytest.mark.parametrize("shape", [SHAPE, (3, 2)])
def test_a_level_is_the_gaussian_with_a_mirrored_border(shape):
    plane = np.random.default_rng(0).normal(size=shape)
    sds = scale_space.deviations(SCALES[0], STEPS)
    wanted = ndimage.gaussian_filter(
        plane, sds, radius=[int(np.ceil(scale_space._CUT * s)) for s in sds]
    )
    np.testing.assert_allclose(ScaleSpace.of(plane, SCALES, STEPS).levels[0], wanted, atol=1e-5)


def test_clutter_is_the_weaker_curvature_and_in_noise_its_deviation():
    noise = np.random.default_rng(0).normal(size=(300, 300))
    found = ScaleSpace.of(noise, SCALES, STEPS)
    curves, clutter = hessians(found.levels), found.clutter()
    weaker = abs(np.linalg.eigvalsh(curves)).min(axis=-1)
    np.testing.assert_allclose(clutter[:, 1:-1, 1:-1] * scale_space._MEAN_LESSER, weaker, atol=1e-5)
    assert clutter[1].mean() == pytest.approx(curves[1, ..., 1, 1].std(), rel=0.12)


def test_the_deviation_is_the_largest_of_three():
    clutter, relative = np.random.default_rng(0).uniform(0, 2, (2, 500)).astype("f4")
    noise = 0.5 * relative
    beyond = np.sqrt(np.maximum(clutter**2 - noise**2, 0))
    lines._combine(clutter, relative, np.array([0.5, 2, 0.8, 0.7], "f4"))
    np.testing.assert_allclose(clutter, np.maximum(2 * np.maximum(noise, 0.8 * beyond), 0.7), 1e-5)


def test_ridge_points_have_the_hessians_curvature_and_direction():
    found = ScaleSpace.of(fibre(), SCALES, STEPS)
    slant = np.array([[1, 2, 1]] * 2, "f4")
    points = ridges.ridge_points(found, np.full(found.levels.shape, 0.01, "f4"), slant)
    values, vectors = np.linalg.eigh(hessians(found.levels))
    merit = np.reshape(SCALES, (2, 1, 1)) * (values[..., 1] - ridges.LEAST_SCORE * 0.01)
    y, x = points.pixel.T - 1
    level = merit.argmax(axis=0)[y, x]
    np.testing.assert_allclose(points.scale, np.take(SCALES, level), 1e-6)
    np.testing.assert_allclose(points.score, values[level, y, x, 1] / 0.01, 1e-4)
    np.testing.assert_allclose(abs(points.tangent), abs(vectors[level, y, x, :, 0]), atol=1e-4)
    y, x = ((points.pixel + points.offset) * STEPS)[(x > 5) & (x < 64)].T
    np.testing.assert_allclose(y, 30 + 0.2 * x, atol=0.1)
    assert len(set(x)) == 58


def test_points_link_along_their_line_and_over_small_gaps():
    chains = chains_of(straight(5, 20), straight(22, 30), straight(40, 45))
    ahead = np.r_[np.arange(1, 23), -1, np.arange(24, 28), -1]
    behind = np.r_[-1, np.arange(22), -1, np.arange(23, 27)]
    np.testing.assert_array_equal(chains.links, np.c_[behind, ahead])
    assert chains.lengths.sum() == pytest.approx(30 * np.hypot(0.2, 1), rel=1e-3)


@pytest.mark.parametrize("ring", [False, True])
def test_sums_along_a_chain(ring):
    turn = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    circle = 35 + 20 * np.c_[np.sin(turn), np.cos(turn)], np.c_[np.cos(turn), -np.sin(turn)]
    chains = chains_of(circle if ring else straight(5, 55))
    assert (chains.links < 0).sum() == 2 * (not ring)
    values, lengths = np.random.default_rng(0).random(50), chains.lengths
    along = np.cumsum(lengths) - lengths / 2
    apart = abs(along[:, None] - along)
    near = (np.minimum(apart, lengths.sum() - apart) if ring else apart) - lengths / 2 < 9
    np.testing.assert_allclose(
        chains.sums([values], 9.0), [near @ lengths, near @ (lengths * values)], 1e-5
    )
    tangent = chains.straightened(9.0, 0).points.tangent
    np.testing.assert_allclose(tangent, chains.points.tangent, atol=1e-3)


def test_of_two_lines_side_by_side_the_lower_rank_is_marked():
    chains = chains_of(straight(5, 30), straight(20, 45, height=33.2))
    y, x = ((chains.points.pixel + chains.points.offset) * STEPS).T
    second = y - 0.2 * x > 31
    for radius, wanted in ((4, second & (x < 30)), (2, x < 0)):
        marked = chains.doubled(-1.0 * second, np.full(len(x), radius), 0.3)
        np.testing.assert_array_equal(marked, wanted)


def test_widths_are_those_of_the_interpolated_profile():
    found, points = ScaleSpace.of(fibre(sd=2), SCALES, STEPS), chains_of(straight(20, 50)).points
    points = points._replace(scale=np.full(30, 2.2, "f4"))
    away = np.linspace(0, widths._SPAN * 2.2, widths._SAMPLES + 1)
    (ty, tx), wanted = points.tangent[0], 0
    for side in (-1, 1):
        shifts = [
            (side * away[:, None] * (tx, -ty) + n * 3.3 * np.array([ty, tx])) for n in (-1, 1)
        ]
        at = (points.pixel + points.offset)[10] + np.array(shifts) / STEPS
        profile = ndimage.map_coordinates(found.levels[0], at.transpose(2, 0, 1), order=1).sum(0)
        wanted += np.interp(-(profile[0] + profile.min()) / 2, -profile, away)
    raw = widths._half_heights(found.levels, STEPS, np.zeros(30, int), *points[:4], widths._SPAN)
    assert raw[10] == pytest.approx(wanted, rel=1e-4)
    np.testing.assert_allclose(widths.widths(found, points), 2 * widths.FULL_WIDTH, 0.06)


@pytest.mark.parametrize("dark", [False, True])
def test_a_gap_is_bridged_only_where_the_fibre_goes_on(dark):
    found = ScaleSpace.of(fibre() - dark * fibre(28, 42), SCALES, STEPS)
    chains = gaps.bridged(chains_of(straight(5, 25), straight(45, 65)), found)
    y, x = ((chains.points.pixel + chains.points.offset) * STEPS).T
    np.testing.assert_allclose(x[40:], [] if dark else np.arange(25, 45), atol=1e-3)
    np.testing.assert_allclose(y, 30 + 0.2 * x, atol=1e-3)
    assert (chains.links < 0).sum() == (4 if dark else 2)


def test_an_end_goes_on_to_the_tip_and_no_stretch_counts_twice():
    found = ScaleSpace.of(fibre(8, 66), SCALES, STEPS)
    chains = gaps.extended(chains_of(straight(15, 28), straight(40, 55)), found)
    y, x = ((chains.points.pixel + chains.points.offset) * STEPS).T
    np.testing.assert_allclose(y, 30 + 0.2 * x, atol=1e-3)
    assert len(set(np.rint(x))) == len(x)
    assert (x.min(), x.max(), len(x)) == pytest.approx((8, 65, 58), abs=1.5)
