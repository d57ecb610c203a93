# ruff: noqa: ANN001, ANN201, ANN202
# ruff: noqa: ANN
"""Random specimens, of more kinds than `tests.specimens` has, and sharing no seed with it."""

from functools import cache

import numpy as np
from scipy import fft, ndimage

from tests import specimens
from tests.specimens import SIZE, between, field

_LAYERS = 900
_DENSE = 0.15  # the share of specimens that fill the field with sharp detail
_ROWS, _COLUMNS = np.meshgrid(fft.fftfreq(SIZE), fft.rfftfreq(SIZE), indexing="ij")
_FREQUENCY = np.hypot(_ROWS, _COLUMNS).astype(np.float32)


def _crowd(rng):
    """Puncta that fill the field, on or between the pixels' centres."""
    count = int(between(rng, 500, 25000))
    places = rng.uniform(0, SIZE - 1, (2, count))
    weights = np.exp(rng.choice([0, 0.3, 0.8]) * rng.standard_normal(count))
    return specimens.points(*(places.round() if rng.random() < 0.5 else places), weights)


def _warped(rng):
    bend = between(rng, 0.3, 12)
    return np.indices((SIZE, SIZE)) + bend * np.array(
        [field(rng, between(rng, 8, 40)) for _ in "yx"]
    )


def _lattice(rng):
    """Stripes, or a square or hexagonal pattern, as in muscle or an insect's eye."""
    (y, x), period, count = _warped(rng), between(rng, 3, 24), rng.integers(1, 4)
    angles = (
        rng.choice([0, rng.uniform(0, np.pi)], p=[0.15, 0.85]) + np.arange(count) * np.pi / count
    )
    waves = sum(np.cos(2 * np.pi * (y * np.sin(a) + x * np.cos(a)) / period) for a in angles)
    return np.exp(rng.uniform(-2, 2) * waves / count + rng.uniform(0, 0.5) * field(rng, power=1.3))


def _bundles(rng):
    """Dense parallel fibres."""
    (y, x), turn = _warped(rng), rng.uniform(0, np.pi)
    along = (y * np.cos(turn) + x * np.sin(turn)) / between(rng, 3, 30)
    across = x * np.cos(turn) - y * np.sin(turn)
    values = field(rng, power=rng.uniform(0.3, 1.3))
    values = ndimage.map_coordinates(values, (along, across), order=1, mode="grid-wrap")
    return np.exp(rng.uniform(0.2, 1) * values)


def _mesh(rng):
    """Ridges that form a dense network."""
    ridges = (
        field(rng, between(rng, 1.2, 6)) / rng.uniform(0.15, 0.6) for _ in range(rng.integers(1, 4))
    )
    return sum(np.exp(-(each**2) + 0.4 * field(rng, power=1.3)) for each in ridges)


def _discs(rng):
    """Discs that cover each other, as objects do in a photograph or an electron micrograph."""
    image, least = np.full((SIZE, SIZE), rng.random()), between(rng, 1, 10)
    for _ in range(int(between(rng, 10, 1500))):
        radius, centre = min(least / rng.random() ** 0.5, 60), rng.uniform(0, SIZE, 2)
        box = tuple(slice(int(max(c - radius, 0)), int(min(c + radius + 1, SIZE))) for c in centre)
        y, x = np.ogrid[box]
        image[box][np.hypot(y - centre[0], x - centre[1]) < radius] = rng.random()
    return image


def _speckle(rng):
    return np.exp(rng.uniform(0.15, 0.8) * field(rng, between(rng, 0.5, 4)))


def _tangle(rng):
    return sum(specimens.filaments(rng) for _ in range(3))


def _patches(rng):
    return specimens.cells(rng) * specimens.texture(rng)


_KINDS = (
    *(specimens.filaments,) * 4,
    *(specimens.puncta, specimens.membranes, specimens.texture, _patches, _crowd) * 2,
    *(_lattice, _bundles, _mesh, _discs, _speckle, _tangle),
)
_DENSE_KINDS = (*(_crowd,) * 4, _bundles, _mesh, _speckle, _tangle, _lattice, specimens.texture)


@cache
def _layer(number):
    rng = np.random.default_rng([number, 2])
    layer = _KINDS[number % len(_KINDS)](rng)
    scale = np.quantile(ndimage.gaussian_filter(layer, 0.8), 0.998) + 1e-3 * layer.max() + 1e-9
    return (layer / scale).astype(np.float32)


@cache
def _outline(number):
    return specimens.cells(np.random.default_rng([number, 3])).astype(np.float32)


def _turned(rng, image):
    return np.rot90(image if rng.random() < 0.5 else image.T, rng.integers(4))


def _gaussian(sd):
    return np.exp(np.float32(-2 * (np.pi * sd) ** 2) * _FREQUENCY**2)


def specimen(rng, dense_share=_DENSE, granular_share=0.2):
    """Return one to four layers behind random optics, peaking near 1, and their grain's size."""
    dense = rng.random() < dense_share
    outline = _turned(rng, _outline(rng.integers(150))) if rng.random() < 0.5 and not dense else 1
    numbers = rng.integers(_LAYERS, size=rng.choice([1, 2, 3, 4], p=[0.35, 0.3, 0.25, 0.1]))
    width = between(rng, 0.45, 3.2) if rng.random() < 0.92 else between(rng, 0.1, 7)
    if dense:
        kind = _KINDS.index(rng.choice(_DENSE_KINDS))
        numbers, width = numbers[:1] // len(_KINDS) * len(_KINDS) + kind, between(rng, 0.5, 1.6)
    image = np.zeros((SIZE, SIZE), np.float32)
    for number in numbers:
        layer = np.float32(between(rng, 0.1, 1)) * _turned(rng, _layer(number))
        image += layer * (outline if rng.random() < 0.75 else 1)
    sharp = _gaussian(width)
    if rng.random() < 0.3:  # an objective's transfer function, which ends at a frequency
        share = np.minimum(_FREQUENCY * np.float32(3 * width), 1)
        sharp = (np.arccos(share) - share * np.sqrt(1 - share**2)) / np.float32(np.pi / 2)
        sharp *= _gaussian(0.45)
    haze = between(rng, 0.02, 1.5) * _gaussian(3 * width)
    haze += between(rng, 0.02, 3) * _gaussian(rng.uniform(6, 25))
    image = fft.irfft2(
        fft.rfft2(image) * (sharp + haze * (rng.random() < 0.75 - 0.3 * dense)).astype("f4")
    )
    image = np.maximum(image / (np.quantile(image[::3, ::3], 0.998) + 1e-9), 0)
    if rng.random() < 0.1:  # transmitted light
        image = np.exp(-between(rng, 0.3, 3) * image)
    image = image * (rng.random() < 0.98) + between(rng, 0.002, 0.6 if rng.random() < 0.9 else 5)
    grain = 0
    if rng.random() < granular_share:  # a granular specimen, seen through sharp optics
        grains = ndimage.gaussian_filter(white(rng, image.shape), rng.uniform(0.6, 1.1))
        grain = between(rng, 0.005, 0.2)
        image += grain * grains * image ** rng.uniform(0, 1)
    return np.maximum(image, 0).astype(np.float32), grain


def white(rng, shape):
    """Draw white noise of deviation 1."""
    return rng.standard_normal(shape, np.float32)
