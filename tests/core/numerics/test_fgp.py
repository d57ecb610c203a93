import numpy as np
import pytest

from napari_adstv._core.block import Block
from napari_adstv._core.numerics.fgp import Fgp
from napari_adstv._core.published.models import MODELS, Steering
from tests.jacobian_matrix import PATCH, POINT, fgp, jacobian, steer_of


def random_steer(rng, shape):
    return steer_of(shape, rng.uniform(-90, 90, shape), 1, rng.uniform(0.1, 1, shape)).astype("f4")


@pytest.mark.parametrize("taps", [POINT, PATCH], ids=["point", "patch"])
@pytest.mark.parametrize("shape", [(1, 7, 37), (3, 5, 4), (2, 1, 6), (1, 6, 1), (1, 1, 1)])
def test_iterates_equal_plain_numpy(taps, shape):
    rng = np.random.default_rng(0)
    image, steer = rng.normal(0, 3, shape), random_steer(rng, shape[1:])
    found = np.clip(image + Fgp(image, steer, taps, 1, (-2, 3)).advance(23), -2, 3)
    np.testing.assert_allclose(found, fgp(image, 1, steer, taps, 1, 23, (-2, 3)), atol=2e-5)


@pytest.mark.parametrize("norm", [1.01, 1.5, 2, 3, 50, np.inf])
def test_every_schatten_order_equals_plain_numpy(norm):
    rng = np.random.default_rng(1)
    image, steer = rng.normal(0, 6, (2, 4, 5)), random_steer(rng, (4, 5))
    found = image + Fgp(image, steer, PATCH, norm).advance(4)
    np.testing.assert_allclose(found, fgp(image, 1, steer, PATCH, norm, 4), atol=1e-4)


def test_iterations_can_be_taken_in_any_portions():
    rng = np.random.default_rng(2)
    image, steer = rng.normal(0, 3, (2, 9, 11)), random_steer(rng, (9, 11))
    stepwise = Fgp(image, steer, PATCH, 1)
    for count in (1, 12, 3):
        stepwise.advance(count)
    np.testing.assert_array_equal(stepwise.advance(5), Fgp(image, steer, PATCH, 1).advance(21))


@pytest.mark.parametrize("method", MODELS)
@pytest.mark.parametrize("shape", [(1, 13, 17), (3, 9, 5), (2, 1, 7)])
def test_the_kernels_adjoint_is_the_operators(method, shape):
    rng = np.random.default_rng(3)
    model, block = MODELS[method], Block(rng.normal(size=shape))
    steer = Steering.fit(model.steering, 4.0, None, (1.0, 1.0), [block], 9, 2)(block)
    taps = PATCH if model.patch else POINT
    matrix = jacobian(steer, taps)
    # On images this faint nothing is projected, so one iteration gives -J* J u / 8.
    u, v = rng.normal(0, 0.01, (2, *shape))
    adjoint_of_ju = -8 * Fgp(u, steer, taps, 1).advance(1)
    ju, jv = (matrix @ each.reshape(len(each), -1).T for each in (u, v))
    assert np.vdot(adjoint_of_ju, v) == pytest.approx(np.vdot(ju, jv), abs=1e-6 * np.vdot(ju, ju))
