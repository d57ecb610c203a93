"""The paper's equations, written out plainly, against the code. docs/paper.md has the map."""

from itertools import islice, pairwise

import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core.block import Block
from napari_adstv._core.numerics import fgp as solver_module
from napari_adstv._core.numerics.gradients import SOBEL
from napari_adstv._core.orientation.dpe import CoherenceScaling, LocalOrientation
from napari_adstv._core.orientation.tensor_filter import TensorFilter
from napari_adstv._core.published.models import MODELS, Solver, Steering
from tests.jacobian_matrix import PATCH, POINT, fgp, jacobian, steer_of
from tests.orientations import angle_error, grating, rings
from tests.scenes import white

TAU, ALPHA, SQUARE = 0.03, 4.0, (1.0, 1.0)


def noisy_rings(size, colours=1, deviation=0.3):
    return Block(rings(size, 7)[0] + deviation * white((colours, size, size)).astype(float))


def steering_of(method, block):
    steering = MODELS[method].steering
    return Steering.fit(steering, ALPHA if steering else 1.0, None, SQUARE, [block], 9, 2)


def solver_of(method, block, norm=1, bounds=(-np.inf, np.inf)):
    steering = steering_of(method, block)
    return Solver(steering, MODELS[method].patch, TAU * steering.alpha, norm, bounds, 3000)


def pi_of(steering, block):
    """Lambda R(-theta) at each pixel, shape (Y, X, 2, 2). It acts on (right, up)."""
    angle, _, weight = steering.maps(block).astype(float)
    cos, sin, plus = np.cos(np.radians(angle)), np.sin(np.radians(angle)), steering.alpha
    minus = (plus - 1) * (1 - weight) + 1
    return np.moveaxis([[plus * cos, plus * sin], [-minus * sin, minus * cos]], (0, 1), (2, 3))


def regulariser(f, pi, taps, norm):
    """The sum of the norms of the rooted eigenvalues of the steered structure tensor."""
    right, down = np.diff(f, axis=2, append=f[:, :, -1:]), np.diff(f, axis=1, append=f[:, -1:])
    steered = np.einsum("yxab,bcyx->yxca", pi, [right, -down])
    tensor = np.einsum("yxca,yxcb->yxab", steered, steered)
    tensor = ndimage.convolve(tensor, np.outer(taps, taps)[..., None, None], mode="nearest")
    return np.linalg.norm(np.sqrt(np.linalg.eigvalsh(tensor).clip(0)), norm, axis=-1).sum()


@pytest.mark.parametrize(("colours", "norm"), [(1, 1), (3, 1), (3, 2)])
@pytest.mark.parametrize("method", MODELS)
def test_each_model_minimises_its_energy(method, colours, norm):
    block = noisy_rings(14, colours)
    solver = solver_of(method, block, norm)
    g, f, pi = block.values, solver(block), pi_of(solver.steering, block)
    taps = PATCH if method.endswith("stv") else POINT

    def energy(image):
        return np.square(g - image).sum() / 2 + TAU * regulariser(image, pi, taps, norm)

    # R is proportional to f, so at the minimum the slope along f itself vanishes.
    assert np.vdot(g - f, f) == pytest.approx(TAU * regulariser(f, pi, taps, norm), rel=1e-4)
    for change in (g - f, ndimage.laplace(f), *white((4, *f.shape))):
        assert min(energy(f + 0.003 * change), energy(f - 0.003 * change)) > energy(f)


def test_the_dual_closes_the_gap():
    block, bounds = noisy_rings(12), (-0.5, 0.7)
    solver = solver_of("adstv", block, bounds=bounds)
    state = solver._start(block)
    state.advance(solver.iterations)
    # (Y, offset, offset, component, X) becomes (offset, component, pixel).
    psi = state._duals[:, solver.iterations % 2, 0].transpose(1, 2, 3, 0, 4).reshape(9, 2, -1)
    j = ALPHA * jacobian(solver.steering(block), PATCH)
    g, f = block.values.ravel(), solver(block).ravel()
    penalty = regulariser(f.reshape(1, 12, 12), pi_of(solver.steering, block), PATCH, 1)

    assert np.linalg.svd(psi.T, compute_uv=False).max() < 1 + 1e-5
    assert np.vdot(j @ f, psi) == pytest.approx(penalty, rel=1e-4)
    w = g - TAU * (j.T @ psi.ravel())
    assert w.min() < bounds[0]
    np.testing.assert_allclose(f, w.clip(*bounds), atol=1e-5)
    dual = (np.square(w - w.clip(*bounds)).sum() + g @ g - w @ w) / 2
    assert dual == pytest.approx(np.square(g - f).sum() / 2 + TAU * penalty, rel=1e-5)


@pytest.mark.parametrize("method", MODELS)
def test_the_step_is_within_the_lipschitz_bound(method):
    block = noisy_rings(12)
    j = jacobian(steering_of(method, block)(block), PATCH if MODELS[method].patch else POINT)
    assert 0.3 < solver_module._STEP * np.linalg.eigvalsh((j.T @ j).toarray()).max() <= 1


def test_the_momenta_are_fistas():
    t = [1, 1.618034, 2.193527, 2.749791]
    expected = [(now - 1) / following for now, following in pairwise(t)]
    assert list(islice(solver_module.momenta(), 3)) == pytest.approx(expected, abs=1e-6)


def test_the_steering_matrix_scales_and_rotates():
    block = Block(np.hstack([grating(30, shape=(40, 30)), white((40, 30))])[None])
    steering = steering_of("adstv", block)
    p = ALPHA * steering(block).transpose(0, 2, 1).reshape(40, 60, 2, 2)
    on_right_and_up = p[..., ::-1] * [1, -1]
    np.testing.assert_allclose(abs(on_right_and_up), abs(pi_of(steering, block)), atol=1e-5)
    along, across = np.linalg.svd(p, compute_uv=False).transpose(2, 0, 1)
    np.testing.assert_allclose(along, ALPHA, rtol=1e-5)
    assert (across.min(), across.max()) == pytest.approx((1, ALPHA), abs=1e-4)
    assert across[:, :20].mean() < 1.1 < 3 < across[:, 40:].mean()
    stripe = [np.cos(np.radians(30)), np.sin(np.radians(30))]
    np.testing.assert_allclose(on_right_and_up[20, 10] @ stripe, [ALPHA, 0], atol=0.03)


def test_eadtv_follows_the_edges_of_the_blurred_image():
    block = noisy_rings(32)
    down, right = np.gradient(ndimage.gaussian_filter(block.values[0], 1.5, radius=5))
    angle = np.radians(steering_of("eadtv", block).maps(block)[0])
    along = (np.cos(angle) * right - np.sin(angle) * down) / np.hypot(down, right)
    assert abs(along[6:-6, 6:-6]).max() < 1e-3


def tensors_of(block, scales):
    """DPE's filter, and its tensor at each scale with shape (Y, X, 2, 2)."""
    tensor_filter = TensorFilter(scales, 7, SOBEL, SQUARE)
    return tensor_filter, [
        np.moveaxis(tensor_filter.averaged(products, block, each)[[[0, 1], [1, 2]]], (0, 1), (2, 3))
        for each, products in tensor_filter.products_by_scale(block)
    ]


def test_the_structure_tensor_at_each_scale():
    block, inside = noisy_rings(32), np.s_[7:-7, 7:-7]
    for variance, found in zip((1, 3, 5), tensors_of(block, 3)[1], strict=True):
        smooth = ndimage.gaussian_filter(block.values[0], variance**0.5, radius=variance // 2)
        gradient = np.stack([ndimage.sobel(smooth, axis) / 8 for axis in (0, 1)], axis=-1)
        products = gradient[..., None] * gradient[..., None, :]
        expected = ndimage.gaussian_filter(products, 7**0.5, radius=3, axes=(0, 1))
        np.testing.assert_allclose(found[inside], expected[inside], atol=1e-6)


def test_dpe_smooths_and_merges_the_scales():
    # Fine stripes are clearest at the first scale, and wide ones in noise at the last.
    shape = 24, 24
    fine = grating(60, 3, shape) + 0.3 * grating(-30, 12, shape)
    block = Block(np.hstack([fine, grating(-20, 14, shape) + 0.7 * white(shape)])[None])
    tensor_filter, tensors = tensors_of(block, 3)
    kappas, angles = [], []
    for tensor in tensors:
        values, vectors = np.linalg.eigh(tensor.astype(float))
        c = (values[..., 1] - values[..., 0]) / values[..., 1]
        kappas.append(fgp(c[None], 1 / 2, steer_of(c.shape), POINT, iterations=50)[0].clip(0, 1))
        angles.append(np.degrees(np.arctan2(-vectors[..., 0, 0], vectors[..., 1, 0])))
    merged = kappas[0]
    for kappa in kappas[1:]:
        merged = np.where(kappa <= merged, merged, (merged + kappa) / 2)

    found = LocalOrientation.of(block, tensor_filter, tensor_filter.variance(block))
    np.testing.assert_allclose(found.coherence, merged, atol=1e-4)
    best, clear = np.argmax(kappas, axis=0), np.diff(np.sort(kappas, axis=0), axis=0)[-1] > 0.01
    angle = np.degrees(np.arctan2(*found.direction[::-1])) / 2
    assert {0, 2} <= set(best[clear])
    assert angle_error(angle, np.choose(best, angles))[clear].max() < 0.01


def test_angles_are_smoothed_across_their_wrap():
    angles = 90 + 3 * white((16, 16))
    doubled = np.radians(2 * angles)
    direction = np.float32([np.cos(doubled), np.sin(doubled)])
    direction[:, 8, 8] = 0.2, 0  # horizontal, but unsure
    found = LocalOrientation(np.ones((16, 16)), direction, [], np.empty(0)).angle()
    assert angle_error(found, 90).max() < 2 < angle_error(angles, 90).mean()


@pytest.mark.parametrize(
    ("values", "phi"),
    [
        ([0.2, 0.5, 0.8], lambda c: c),
        ([0.2] * 20 + [0.5, 0.9], lambda c: np.where(c < c.mean(), c**2, c)),
        ([0.9] * 20 + [0.3, 0.1], lambda c: np.where(c**0.25 > c.mean(), c**0.5, c**0.25)),
    ],
    ids=["balanced", "mostly isotropic", "mostly directional"],
)
def test_a_skewed_coherence_is_enhanced_and_scaled(values, phi):
    kappa = np.array(values, np.float32)
    expected = (phi(kappa) - phi(kappa).min()) / np.ptp(phi(kappa))
    np.testing.assert_allclose(CoherenceScaling.of(kappa).weight(kappa), expected, atol=1e-5)
