import numpy as np
import pytest

from napari_adstv._core.auto import steering
from napari_adstv._core.noise.model import Noise
from tests.scenes import white

WHITE = Noise((0.0,), (1.0,), 1.0, 0.0)


def matrices(entries, rank):
    rows, columns = np.triu_indices(rank)
    full = np.zeros((entries[0].size, rank, rank))
    full[:, rows, columns] = full[:, columns, rows] = entries.reshape(len(entries), -1).T
    return full


@pytest.mark.parametrize(
    ("shape", "axis_weights"), [((9, 12), (0.5, 1)), ((5, 6, 7), (0.5, 1, 0.8))]
)
def test_products_equal_numpy(shape, axis_weights):
    image, gradient = white(shape), []
    for axis, slope in enumerate(axis_weights):
        part = slope * np.diff(image, axis=axis)
        for other in set(range(len(shape))) - {axis}:
            part = (np.delete(part, 0, other) + np.delete(part, -1, other)) / 2
        gradient.append(np.pad(part, (0, 1), "edge"))
    pairs = zip(*np.triu_indices(len(shape)), strict=True)
    expected = [gradient[a] * gradient[b] for a, b in pairs]
    np.testing.assert_allclose(steering._products(image, axis_weights), expected, atol=1e-5)


@pytest.mark.parametrize("rank", [2, 3])
def test_the_steering_equals_its_formula_on_eigenvalues(rank):
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(500, rank, rank)) * 10 ** rng.uniform(-2, 2, (500, 1, rank))
    tensors, floor = roots @ roots.transpose(0, 2, 1), np.float32(0.5)
    values, vectors = np.linalg.eigh(tensors)
    values += floor / rank
    if rank == 2:
        directed = np.sqrt(np.clip((1 - values[:, 0] / values[:, 1] - 0.06) / 0.92, 0, 1))
        wanted = np.stack([np.ones(500), (1 - 7 / 8 * directed) ** 2], axis=1)
    else:
        powers = (values / values.sum(axis=1, keepdims=True) + 0.003) ** -4
        wanted = 1 / 64 + 63 / 64 * powers / np.linalg.norm(powers, 4, axis=1, keepdims=True)
        directed = np.sqrt(1.5 * (powers**2).sum(axis=1) / powers.sum(axis=1) ** 2 - 0.5)

    entries = np.ascontiguousarray(tensors[:, *np.triu_indices(rank)].T, np.float32)
    found = np.empty(500, np.float32)
    steering._orient(entries, floor, (np.float32(1),) * rank, found)
    expected = vectors * wanted[:, None] @ vectors.transpose(0, 2, 1)
    np.testing.assert_allclose(matrices(entries, rank), expected, atol=5e-3)
    np.testing.assert_allclose(found, directed, atol=5e-3)


def test_scaling_by_the_noise_equals_numpy():
    tensor, deviations = white((3, 50)) ** 2, 1 + white(50, 1) ** 2
    weight, evening = np.float32(3), np.float32([0.1, 0, 0.3])
    expected = weight * tensor / deviations**2 + evening[:, None]
    fine, coarse, energy = tensor.copy(), tensor.copy(), np.empty(50, np.float32)
    steering._normalise(fine, deviations, weight, evening, energy)
    np.testing.assert_allclose(fine, expected, 1e-5)
    steering._demote(coarse, deviations, weight, evening, energy)
    np.testing.assert_allclose(coarse, expected * 50 / (50 + expected[0] + expected[2]), 1e-5)


@pytest.mark.parametrize("normals", [[(0.6, 0.8)], [(0.6, 0, 0.8)], [(0.6, 0, 0.8), (0, 1, 0)]])
def test_it_smooths_along_lines_membranes_and_fibres(normals):
    normals = np.array(normals)
    rank = normals.shape[1]
    places = np.indices((32,) * rank)
    image = 5 * np.cos(np.tensordot(normals, places, 1) / 2).sum(axis=0) + white(places.shape[1:])
    image = image.astype(np.float32)
    entries, _ = steering.steering(image, np.ones_like(image), WHITE, (1.0,) * rank)
    q = matrices(entries[:, *[slice(12, 20)] * rank], rank).mean(axis=0)
    assert np.abs(q @ normals.T).max() < 0.03
    assert np.linalg.eigvalsh(q)[len(normals) :].min() > 0.5
