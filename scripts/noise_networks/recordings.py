# ruff: noqa: ANN001, ANN201, ANN202
# ruff: noqa: ANN
"""Generated recordings whose noise is known, to fit the noise estimate's networks on."""

from dataclasses import dataclass

import numpy as np

from tests.specimens import SIZE, between

from .filters import adaptive, compressing, correlation, enlarging, separable, taps
from .scenes import specimen, white

# From this seed on, recordings are of the two kinds that are most alike: dim images from cameras
# that smooth their noise, and fine specimens under white noise.
_CLOSE_CALLS = 16000
# An even, Gaussian grain that is stronger than this is far more often noise than specimen.
_STRONGEST_GRAIN = 0.05


@dataclass
class Recording:
    """An image, its noise, and how many times larger than a pixel the noise's grain is."""

    image: np.ndarray
    noise: np.ndarray
    correlated: bool
    enlargement: float


def _detector(rng, shape, scanning):
    """Return what draws a random detector's noise for an image in photons."""
    read = between(rng, 0.1, 3) if rng.random() < 0.85 else between(rng, 2, 15)
    if rng.random() < 0.2:  # an sCMOS sensor's pixels differ
        read = read * np.exp(rng.uniform(0.1, 0.7) * white(rng, shape))
    excess = between(rng, 1, 10) if rng.random() < 0.35 else 0
    additive, counting = rng.random() < 0.12, rng.random() < 0.07
    if scanning:
        read, excess, additive, counting = between(rng, 0.01, 0.2), between(rng, 1, 5), False, False
    lines = between(rng, 0.05, 0.4) * (rng.random(2) < 0.05)

    def draw(clean):
        if additive:
            return np.sqrt(clean.mean()) * white(rng, shape)
        counts = rng.poisson(clean)
        if counting:
            return counts - clean
        if excess:
            counts = rng.gamma(counts * excess + 1e-9) / excess
        rows, columns = white(rng, (shape[0], 1)), white(rng, shape[1])
        return counts - clean + read * (white(rng, shape) + lines[0] * rows + lines[1] * columns)

    return draw


def _exporting(rng, clean, noise, scanning):
    """Return a random tone curve, None if it is linear, and the step that values are rounded to."""
    spread = noise.std() + 1e-9
    low, top = np.quantile(clean[::3, ::3], (rng.uniform(0, 0.6) ** 2, rng.uniform(0.95, 1)))
    low = low + spread * rng.uniform(-1, 0.3) if rng.random() < 0.11 + 0.5 * scanning else None
    top = top + 2 * spread if rng.random() < 0.08 else None
    gamma, peak = rng.uniform(0.45, 1.3) if rng.random() < 0.06 else 1, clean.max() + 3 * spread

    def tone(image):
        image = np.clip(image, -np.inf if low is None else low, top)
        return image if gamma == 1 else peak * (np.maximum(image, 0) / peak + 0.005) ** gamma

    steps = 0, between(rng, 0.1, 2), peak / between(rng, 60, 400)
    return None if (low, top, gamma) == (None, None, 1) else tone, steps[rng.integers(3)]


def recording(seed):
    """Return a random specimen, through a random detector and software; None if it is unfair."""
    rng = np.random.default_rng([seed, 4])
    size = rng.choice(
        [rng.integers(30, 100), rng.integers(100, 200), SIZE, 400], p=[0.1, 0.3, 0.52, 0.08]
    )
    close = seed >= _CLOSE_CALLS
    smoothing = close and seed % 2 == 0
    size = rng.choice([SIZE, 400], p=[0.8, 0.2]) if close and size < 150 else size
    clean, grain = specimen(rng, *((0.5, 0.5) if close and not smoothing else ()))
    if grain > _STRONGEST_GRAIN:
        return None
    clean, fate = clean * np.float32(between(rng, 100 if close else 1, 6e4)), rng.random()
    factor, edge, process, whole = 1.0, size, None, rng.random() < 0.5
    scanning, compressed = rng.random() < 0.05, fate > 0.975
    if close:
        scanning = compressed = whole = False
        if smoothing:
            clean *= np.float32(between(rng, 3, 500)) / clean.max()
            process = adaptive(rng) if fate < 0.45 else correlation(rng, 4 + (fate > 0.85))
    elif scanning:  # a few photons on a photomultiplier, whose amplifier may lag along the rows
        clean = np.maximum(clean - np.quantile(clean[::3, ::3], rng.uniform(0, 0.5)), 0) + 1e-3
        clean *= np.float32(between(rng, 0.5, 40)) / clean.max()
        process, whole = correlation(rng, rng.integers(1, 3)) if fate < 0.6 else None, True
    elif fate < 0.12:
        factor, edge, process = enlarging(rng, max(size, 160))
        whole = True
    elif fate < 0.135:
        sd = rng.uniform(1.1, 2.4)
        factor, process, whole = 2.2 * sd, separable(*[taps(sd)] * 2), True
    elif fate < 0.43:
        process = correlation(rng)
        whole &= not hasattr(process, "noise_only")
    elif fate < 0.45:  # a specimen that has a grid of its own
        _, small, enlarge = enlarging(rng, SIZE)
        clean = np.maximum(enlarge(clean[:small, :small]), 0)
        clean = np.pad(clean, (0, 8), "symmetric")[:SIZE, :SIZE]
    if (
        process and not (scanning or close) and rng.random() < 0.35
    ):  # software mostly meets dim images
        clean *= np.float32(between(rng, 2, 300)) / clean.max()
    start = rng.integers(max(SIZE - edge, 0) + 1)
    clean = np.pad(clean, (0, max(edge - SIZE, 0)), "symmetric")[start:, start:][:edge, :edge]
    detector, silent = (
        _detector(rng, clean.shape, scanning),
        process is None and rng.random() < 0.05,
    )
    inner = correlation(rng) if factor > 1 and rng.random() < 0.12 else np.asarray
    late = between(rng, 0.02, 0.3) * (process is not None and factor == 1 and rng.random() < 0.15)

    def draw():
        noise = inner(detector(clean).astype(np.float32)) * np.float32(not silent)
        noise = process(noise) if process else noise
        return noise + late * noise.std() * white(rng, noise.shape) if late else noise

    noise, seen = draw(), process(clean) if process and whole else clean
    image, (tone, step) = seen + noise, _exporting(rng, seen, noise, scanning)
    if compressed:
        tone, step = compressing(rng, image.max()), image.max() / 255
    if tone:
        image = tone(image)
        noise = (image - tone(seen + draw())) / np.sqrt(2)
    if step:
        rounded = step * np.rint(image / step)
        image, noise = rounded, noise + rounded - image
    return Recording(
        image.astype(np.float32), noise.astype(np.float32), bool(process or compressed), factor
    )
