"""Random specimens and detectors, to judge automatic choices by their worst cases."""

import numpy as np
from scipy import fft
from scipy import ndimage as ndi
from scipy.spatial import cKDTree

from tests.scenes import exposed

SIZE = 256
blur = ndi.gaussian_filter


def between(rng, low, high):
    """Even on a logarithmic scale."""
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def field(rng, scale=None, power=None):
    """A random field of deviation 1: smooth over `scale`, or falling as frequency^-power."""
    fy, fx = np.meshgrid(fft.fftfreq(SIZE), fft.rfftfreq(SIZE), indexing="ij")
    if rng.random() < 0.2:
        turn, stretch = rng.uniform(0, np.pi), between(rng, 1, 6)
        fy, fx = (
            (fy * np.cos(turn) + fx * np.sin(turn)) * stretch,
            fx * np.cos(turn) - fy * np.sin(turn),
        )
    f = np.hypot(fy, fx)
    gain = (
        np.exp(-2 * (np.pi * scale * f) ** 2) if scale else (f + rng.uniform(0.004, 0.04)) ** -power
    )
    values = fft.irfft2(fft.rfft2(rng.standard_normal((SIZE, SIZE))) * gain)
    return (values - values.mean()) / (values.std() + 1e-12)


def points(y, x, weights):
    image = np.zeros((SIZE, SIZE))
    for row in np.floor(y), np.floor(y) + 1:
        for column in np.floor(x), np.floor(x) + 1:
            shares = weights * (1 - abs(y - row)) * (1 - abs(x - column))
            image += np.histogram2d(
                row.ravel(), column.ravel(), SIZE, [(-0.5, SIZE - 0.5)] * 2, weights=shares.ravel()
            )[0]
    return image


def filaments(rng):
    length = between(rng, 6, 250)
    shape = int(max(2, between(rng, 600, 25000) / length)), int(2 * length)

    def each():
        return rng.standard_normal((shape[0], 1))

    bends = np.cumsum(ndi.gaussian_filter1d(rng.standard_normal(shape), 6), axis=1) * between(
        rng, 0.003, 0.25
    )
    angles = rng.uniform(0, np.pi) + between(rng, 0.08, 3) * each() + bends
    y, x = (
        rng.uniform(-30, SIZE + 30, (shape[0], 1)) + np.cumsum(part(angles), axis=1) / 2
        for part in (np.sin, np.cos)
    )
    return blur(points(y, x, np.exp(rng.uniform(0.1, 1) * each())), between(rng, 0.2, 2.5))


def puncta(rng):
    count = int(between(rng, 8, 3000))
    return blur(
        points(
            *rng.uniform(0, SIZE, (2, count)),
            np.exp(rng.uniform(0.2, 0.9) * rng.standard_normal(count)),
        ),
        between(rng, 0.2, 2.5),
    )


def cells(rng):
    shape = field(rng, between(rng, 3, 25)) + rng.uniform(0, 0.25) * field(rng, power=1.5)
    return (1 + np.tanh((shape - rng.uniform(-0.5, 1.5)) * between(rng, 1.5, 20))) / 2


def membranes(rng):
    places = np.indices((SIZE, SIZE)) + between(rng, 0.5, 5) * np.array(
        [field(rng, 10), field(rng, 10)]
    )
    nearest = cKDTree(rng.uniform(0, SIZE, (int(between(rng, 10, 400)), 2))).query(
        places.reshape(2, -1).T, 2
    )[0]
    distance = np.diff(nearest).reshape(SIZE, SIZE) / 2
    return np.exp(
        -((distance / between(rng, 0.6, 2.5)) ** 2) / 2
        + rng.uniform(0, 0.7) * field(rng, between(rng, 2, 15))
    )


def texture(rng):
    return np.exp(rng.uniform(0.1, 0.9) * field(rng, power=rng.uniform(0.7, 2)))


def specimen(seed):
    """One to four kinds of structure, seen through a random blur with haze. It peaks near 1."""
    rng = np.random.default_rng(seed)
    kinds = filaments, puncta, lambda rng: cells(rng) * texture(rng), membranes, texture
    outline, image = cells(rng) if rng.random() < 0.5 else 1, 0
    for kind in rng.choice(5, rng.integers(1, 5), p=[0.34, 0.2, 0.14, 0.12, 0.2]):
        part = blur(kinds[kind](rng) * (outline if rng.random() < 0.7 else 1), 0.6)
        image = image + between(rng, 0.15, 1) * part / (
            np.quantile(part, 0.998) + 1e-3 * part.max() + 1e-9
        )
    width = between(rng, 0.3, 2.8)
    image = (
        blur(image, width)
        + between(rng, 0.02, 1.5) * blur(image, 3 * width)
        + between(rng, 0.02, 2) * blur(image, rng.uniform(6, 25))
    )
    return image / np.quantile(image, 0.998) + between(rng, 0.003, 0.6)


def recording(seed):
    """(noisy, clean) at 3 to 10,000 photons. A quarter of the detectors correlate the noise."""
    rng = np.random.default_rng([seed, 1])
    clean = specimen(seed) * between(rng, 3, 1e4)
    counts = rng.poisson(clean).astype(float)
    if rng.random() < 0.4:  # an amplifier's excess noise
        shape = between(rng, 1.5, 10)
        counts = rng.gamma(counts * shape + 1e-9) / shape
    noise = counts - clean + between(rng, 0.1, 3) * rng.standard_normal(clean.shape)
    width = rng.uniform(0.3, 0.8)
    noise = blur(noise, [(0, 0), (0, width), (width, width)][rng.choice(3, p=[0.75, 0.125, 0.125])])
    return (clean + noise).astype("f4"), clean


def exposed_again(plane, photons, seed):
    """(noisy, clean) from a real plane, with a gain of 1, no offset and a read noise of 1.5.

    The plane's own noise becomes part of the truth, so a noisy plane cannot serve.
    """
    clean = blur(plane[:384, :384].astype(float), 0.7)
    clean = np.clip(clean - np.quantile(clean, 0.001), 0, None)
    clean = photons * (np.minimum(clean / np.quantile(clean, 0.998), 2) + 0.02)
    return exposed(clean, seed), clean


def gain(result, noisy, clean):
    """In dB. Below 0, the result is further from the truth than the raw image."""
    return 10 * np.log10(np.mean((noisy - clean) ** 2) / np.mean((result - clean) ** 2))


def fine_contrast(image):
    image = np.asarray(image, float)
    return (blur(image, 0.7) - blur(image, 2.5)).std()
