"""The fused steps of DPE against the same formulas in plain NumPy."""

import numpy as np

from napari_adstv._core.numerics.tensor import doubled_angle, halved_angle, outer, trace
from napari_adstv._core.orientation.pixels import RAMP, halve_angles, merge, summarise
from tests.scenes import white


def test_halved_angles_equal_the_arctangent():
    axes = np.float32([[1, 0, -1, 0, 0, -1, -1], [0, 1, 0, -1, 0, 1e-9, -1e-9]])
    cos, sin = np.hstack([axes, *(size * white((2, 999)) for size in np.float32([1e-25, 1, 1e25]))])
    found = np.empty_like(cos)
    halve_angles(cos, sin, found)
    np.testing.assert_allclose(found, halved_angle(cos.astype(float), sin), atol=3e-5)


def test_a_tensor_is_summarised_after_its_noise_is_levelled():
    tensor, variance = outer(white((2, 99))), np.linspace(0, 1, 99, dtype="f4")
    vector, maps = np.empty((2, 2, 99), np.float32)
    summarise(tensor, variance, (np.float32(0.5), np.float32(0)), vector, maps)
    np.testing.assert_allclose(maps[0], trace(tensor))
    tensor[0] += 0.5 * variance
    np.testing.assert_allclose(vector, doubled_angle(tensor) / trace(tensor), atol=1e-6)
    low, high = np.linalg.eigvalsh(tensor[[[0, 1], [1, 2]]].T).T
    np.testing.assert_allclose(maps[1], (high - low) / high, atol=1e-5)


def test_the_more_coherent_scale_gives_the_direction():
    new, merged, best, *vectors = np.random.default_rng(0).random((7, 999), np.float32)
    vector, direction = np.array(vectors[:2]), np.array(vectors[2:])
    share = (0.5 + (new - best) / RAMP).clip(0, 1)
    expected = (
        np.maximum(merged, (merged + new) / 2),
        np.maximum(best, new),
        direction + share * (vector - direction),
    )
    merge(new, vector, merged, best, direction)
    for found, wanted in zip((merged, best, direction), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-5)
