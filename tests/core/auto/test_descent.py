"""The kernels against the same formulas in plain NumPy, for planes and volumes."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core.auto import descent
from napari_adstv._core.auto.grid import TWIST
from napari_adstv._core.auto.model import AutoModel
from napari_adstv._core.noise.model import Noise
from tests.scenes import white

PAD = 4


def blur(array, taps):
    for axis, along in enumerate(taps[-array.ndim :]):
        array = ndimage.correlate1d(array, along.astype(float), axis, mode="reflect")
    return array


def mode(u, axes):
    """Each cell's difference along `axes`, and mean along the others."""
    for axis in range(u.ndim):
        u = (np.roll(u, -1, axis) + (-u if axis in axes else u)) / 2
    return 2 * u


def mode_transposed(flux, axes):
    for axis in range(flux.ndim):
        flux = (np.roll(flux, 1, axis) + (-flux if axis in axes else flux)) / 2
    return 2 * flux


def terms(steering, axis_weights):
    """The cells' energy, as (factor, first mode, second mode)."""
    rank, found = len(axis_weights), []
    for q, a, b in zip(steering, *np.triu_indices(rank), strict=True):
        q = np.pad(q.astype(float), PAD, "symmetric") * axis_weights[a] * axis_weights[b]
        if a != b:
            for axis in (a, b):
                np.moveaxis(q, axis, 0)[[PAD - 1, -PAD - 1]] = 0
            found += [(q, (a,), (b,)), (q, (b,), (a,))]
            continue
        for count in range(1, rank + 1):
            for axes in itertools.combinations(range(rank), count):
                if a in axes:
                    found.append((q * (1 if count == 1 else TWIST), axes, axes))
    return found


def plain(image, steering, scale, axis_weights, blurs, knee, rounds, momenta, impulses):
    optics, twice, patch = blurs
    form, inside = terms(steering, axis_weights), (slice(PAD, -PAD),) * len(axis_weights)
    u = before = image.astype(float)
    for (eps, weight, step), betas, counts in zip(rounds, momenta, impulses, strict=True):
        padded = [np.pad(colour, PAD, "symmetric") for colour in u]
        energy = sum(q * mode(v, a) * mode(v, b) for q, a, b in form for v in padded) / len(u)
        relative = blur(energy, patch) / np.pad(scale, PAD, "symmetric") ** 2
        w = blur(((relative + eps**2) * (1 + knee * relative)) ** -0.5, patch)
        for beta, count in zip(betas, counts, strict=True):
            gradient = []
            for colour, data in zip(u, image.astype(float), strict=True):
                v = np.pad(colour, PAD, "symmetric")
                pull = sum(mode_transposed(w * q * mode(v, a), b) for q, a, b in form)[inside]
                gradient.append(count * (blur(colour, twice) - blur(data, optics)) + weight * pull)
            u, before = u + beta * (u - before) - step * (1 + beta) * np.array(gradient), u
    return np.array([blur(colour, optics) for colour in u])


def poisoned(count):
    """Memory whose NaN would show in any result that depends on a value never written."""
    return np.full(count, np.nan, np.float32)


@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize(
    ("shape", "psf", "axis_weights"),
    [
        ((53, 47), (1.2, 0.6), (0.7, 1.0)),
        ((2, 9), (0.0, 0.0), (1.0, 1.0)),
        ((6, 61), (1.3, 1.3), (1.0, 1.0)),
        ((1, 30), (2.0, 2.0), (1.0, 1.0)),
        ((9, 17, 14), (0.8, 1.1, 0.9), (0.5, 1.0, 0.9)),
        ((3, 2, 5), (0.0, 1.0, 1.0), (1.0, 1.0, 1.0)),
    ],
)
def test_the_iteration_equals_its_formula(shape, psf, axis_weights, colours, long, monkeypatch):
    monkeypatch.setattr(descent, "_LONG", 0 if long else 2**30)
    monkeypatch.setattr(descent, "aligned_empty", poisoned)
    rng, rank = np.random.default_rng(0), len(shape)
    image = white((colours, *shape)) + 4 * np.cos(np.indices(shape).sum(axis=0) / 2, dtype="f4")
    axis = rng.normal(size=(rank, *shape))
    axis /= np.linalg.norm(axis, axis=0)
    rows, columns = np.triu_indices(rank)
    steering = np.float32(
        [(a == b) - 0.9 * axis[a] * axis[b] for a, b in zip(rows, columns, strict=True)]
    )
    scale = rng.uniform(0.5, 2, shape).astype(np.float32)
    strength = 1.4 if colours > 1 else 1  # an odd and an even count of steps per round
    arguments = AutoModel(Noise((0,), (1,), 1, 0), psf, 0.5, axis_weights, strength)._arguments

    space = (1,) * (3 - rank) + shape
    arrays = image.reshape(-1, *space), steering.reshape(-1, *space), scale.reshape(space)
    found = descent.descend(*arrays, *arguments).reshape(image.shape)
    np.testing.assert_allclose(found, plain(image, steering, scale, *arguments), atol=2e-4)
    assert np.abs(found - image).max() > 0.1
    assert found.sum(dtype=float) == pytest.approx(image.sum(dtype=float), abs=1e-5 * image.size)


@pytest.mark.parametrize("psf", [0.6, 1.0, 1.5, 3.0])
@pytest.mark.parametrize("weight", [0.02, 0.1, 0.3, 1.0, 3.0])
def test_the_savings_on_the_data_term_hardly_change_the_result(psf, weight):
    rings = 8 * np.cos(np.hypot(*np.indices((64, 64))) / (1 + psf))
    image = np.float32(rings + white((64, 64)))[None, None]
    steering = np.float32([1, 0, 1])[:, None, None, None] * np.ones_like(image)
    model = AutoModel(Noise((0,), (1,), 1, 0), (psf, psf), weight, (1.0, 1.0))
    found, expected = (
        descent.descend(image, steering, np.ones_like(image[0]), *each._arguments)
        for each in (model, replace(model, shortcuts=False))
    )
    assert np.std(found - expected) < 0.04 * np.std(expected - rings)
