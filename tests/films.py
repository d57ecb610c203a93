"""Time-lapses with signals whose course is known, and what is read from them."""

import numpy as np
from scipy import ndimage, signal

from tests import tangles, truth


def calcium(seed, rise, radius=4, frames=64, size=64):
    """Four cells among fibres, which spike by `rise` photons: (noisy, clean, their regions)."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((size, size))
    still = 2 + 10 * truth.draw(rng.uniform(-90, 90, 5), seed, size)[0]
    clean, regions = np.repeat(still[None], frames, axis=0), []
    for row, column in size * np.array([(1, 1), (1, 3), (3, 1), (3, 3)]) // 4:
        regions.append(np.hypot(y - row, x - column) <= radius)
        course = np.convolve(rng.random(frames) < 0.07, np.exp(-np.arange(30) / 4))[:frames]
        clean += ndimage.gaussian_filter(regions[-1] * 1.0, 1) * (4 + rise * course)[:, None, None]
    return truth.expose(clean, seed), clean, regions


def traces(series, regions):
    """Each region's mean brightness in each frame."""
    return np.array([series[:, region].mean(axis=1) for region in regions])


def calcium_traces(method, seeds, rise, radius):
    """The cells' traces in several such films: (after `method`, raw, true)."""
    runs = [calcium(seed, rise, radius) for seed in seeds]
    return np.hstack([[traces(each, cells) for each in (method(n), n, c)] for n, c, cells in runs])


def delay(found, true):
    """The shift in frames that, with a scale, best takes the true traces to those found."""
    found, true = (each - each.mean(axis=1, keepdims=True) for each in (found, true))
    terms = np.c_[true.ravel(), -np.gradient(true, axis=1).ravel()]
    scale, shift = np.linalg.lstsq(terms, found.ravel(), rcond=None)[0]
    return float(shift / scale)


def flash_shares(result, clean):
    """Of each one-frame flash's height: what is kept, and what shows in the frames beside it."""
    still, shares = np.median(clean, axis=0), []
    for t in range(1, len(clean) - 1):
        place = np.unravel_index((clean[t] - still).argmax(), still.shape)
        errors = (result - clean)[t - 1 : t + 2, *place] / (clean[t] - still)[place]
        shares.append((1 + errors[1], max(errors[0], errors[2])))
    return np.transpose(shares)


def unrelated(frames, size=96, seed=0):
    """Frames that each show other fibres: (noisy, clean)."""
    angles = np.random.default_rng(seed).uniform(-90, 90, (frames, size * size // 1400))
    clean = np.array([2 + 10 * truth.draw(a, seed + t, size)[0] for t, a in enumerate(angles)])
    return truth.expose(clean, seed), clean


def lysosomes(pixels, seed=0):
    """A real film as the truth, dimmed to 20 photons: (noisy, clean)."""
    clean = pixels * (20 / np.percentile(pixels, 99.5))
    return truth.expose(clean, seed), clean


def with_flashes(clean, height, seed, deviation=2.0):
    """Add a spot to each volume, in a new place, with half the deviation in planes."""
    rng, grid = np.random.default_rng(seed), np.indices(clean.shape[1:]).T
    places = rng.integers((3, 6, 6), np.subtract(clean.shape[1:], (3, 6, 6)), (len(clean), 3))
    widths = np.array([deviation / 2, deviation, deviation])
    spots = [np.exp(-np.square((grid - place) / widths).sum(axis=-1).T / 2) for place in places]
    return clean + height * np.array(spots)


def blurred(kind, photons, seed, frames=16, size=96):
    """A specimen that drifts and sways slowly, seen through a lens: (expected counts, specimen)."""
    still = truth.blurred(kind, photons, seed, size + 32)[1]
    y, x = np.indices(still.shape)
    moved = [[y + 0.2 * t + 1.5 * np.sin(x / 30 + t / 10), x + 0.12 * t] for t in range(frames)]
    specimen = np.array([ndimage.map_coordinates(still, at, mode="mirror") for at in moved]).clip(0)
    seen = signal.fftconvolve(specimen, truth.airy()[None], "same").clip(0)
    return seen[:, 16:-16, 16:-16], specimen[:, 16:-16, 16:-16]


def blurred_volumes(seed, frames=12):
    """Fibres whose focus drifts, under a blur of 1.3 voxels: (expected counts, specimen)."""
    specimen = 3 * tangles.moving_tangle("focus drift", seed, frames)[1] - 5
    return ndimage.gaussian_filter(specimen, (0, 1.3, 1.3, 1.3)), specimen
