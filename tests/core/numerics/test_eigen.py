import numpy as np
import pytest

from napari_adstv._core.numerics.eigen import eigen3


@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
@pytest.mark.parametrize("spectrum", [(3, 2, 1), (1, 1, 0), (1, 0, 0), (1, 1, 1), (0, 0, 0)])
def test_equals_numpy(spectrum, scale):
    turns = np.linalg.qr(np.random.default_rng(0).normal(size=(200, 3, 3))).Q
    turns[:3] = [np.roll(np.eye(3), by, axis=0) for by in range(3)]
    matrices = turns * np.array(spectrum, float) @ turns.transpose(0, 2, 1)
    values, vector = eigen3(scale * matrices[:, *np.triu_indices(3)].T)
    np.testing.assert_allclose(values.T / scale, np.linalg.eigvalsh(matrices)[:, ::-1], atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(vector, axis=0), 1, atol=1e-6)
    mapped = np.einsum("nij,jn->in", matrices, vector)
    np.testing.assert_allclose(mapped, spectrum[-1] * vector, atol=1e-5)
