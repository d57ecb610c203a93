"""Generated scenes, noise and scores, for tests and benchmarks."""

import numpy as np
from scipy import ndimage


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def psnr(result, truth, peak=1.0):
    return 20 * np.log10(peak / rms(result - truth))


def fitted_psnr(result, truth):
    """PSNR with a peak of 255, after the best straight-line fit of the result to the truth."""
    x, y = (np.ravel(a - a.mean(dtype=float)).astype(float) for a in (result, truth))
    return psnr(x * (x * y).sum() / (x * x).sum(), y, 255)


def best(score, low, high, steps=12):
    """The highest value of `score` on a logarithmic range, and where: a golden-section search."""
    a, b, ratio = np.log(low), np.log(high), (np.sqrt(5) - 1) / 2
    c, d = b - ratio * (b - a), a + ratio * (b - a)
    at_c, at_d = score(np.exp(c)), score(np.exp(d))
    for _ in range(steps - 2):
        if at_c > at_d:
            b, d, at_d, c = d, c, at_c, d - ratio * (d - a)
            at_c = score(np.exp(c))
        else:
            a, c, at_c, d = c, d, at_d, c + ratio * (b - c)
            at_d = score(np.exp(d))
    return max((at_c, float(np.exp(c))), (at_d, float(np.exp(d))))


def tuned_gaussian(noisy, truth, score=psnr):
    """The score of a Gaussian blur whose width is tuned against the truth."""
    return best(lambda sd: score(ndimage.gaussian_filter(noisy, sd), truth), 0.3, 8, 10)[0]


def filaments(shape=(128, 128), seed=0, blur=1.3, spacing=None):
    """Blurred curved fibres in a plane or a volume, with a peak of about 1.

    `blur` is the optics' deviation in pixels, or one per axis. `spacing` is in pixels.
    """
    rng = np.random.default_rng(seed)
    spacing = np.ones(len(shape)) if spacing is None else np.array(spacing, float)
    size, canvas = np.array(shape) * spacing, np.zeros(shape)
    length = int(4 * size.max())
    for _ in range(max(2, round(size.prod() / size.max() / (12 if len(shape) == 2 else 130)))):
        turns = ndimage.gaussian_filter1d(rng.normal(size=(length, len(shape))), 60, axis=0)
        heading = rng.normal(size=len(shape)) + 10 * turns
        path = np.cumsum(heading / np.linalg.norm(heading, axis=1, keepdims=True), axis=0) / 4
        points = (path - path[length // 2] + rng.random(len(shape)) * size) / spacing
        brightness = rng.uniform(0.4, 1)
        for corner in np.ndindex((2,) * len(shape)):  # share each point among its nearest pixels
            index = np.floor(points).astype(int) + corner
            inside = ((index >= 0) & (index < shape)).all(axis=1)
            shares = np.prod(1 - np.abs(points - index), axis=1)
            np.add.at(canvas, tuple(index[inside].T), brightness * shares[inside])
    return _blurred(canvas, blur)


def membranes(shape, seed=0, blur=1.3, spacing=(1, 1, 1)):
    """Blurred curved sheets in a volume, with a peak of about 1. Steps along z are whole pixels."""
    step = int(spacing[0])
    rough = np.random.default_rng(seed).normal(size=(shape[0] * step, *shape[1:]))
    field = ndimage.gaussian_filter(rough, 10, mode="wrap")
    distance = field / (np.linalg.norm(np.gradient(field), axis=0) + 1e-12)
    sheets = np.exp(-(distance**2) / (2 * 0.6**2))
    return _blurred(sheets.reshape(shape[0], step, *shape[1:]).mean(axis=1), blur)


def phantom(kind, shape, step, seed=0):
    """Photons per voxel, 3 to about 33, with planes `step` pixels apart and more blur along z."""
    make = {"fibres": filaments, "membranes": membranes}[kind]
    return 3 + 30 * make(shape, seed, (max(2 / step, 0.4), 1.3, 1.3), spacing=(step, 1, 1))


def _blurred(canvas, blur):
    image = ndimage.gaussian_filter(canvas, blur)
    return (image / np.quantile(image, 0.995)).astype(np.float32)


def exposed(truth, seed=0, read_noise=1.5):
    """A camera's view of `truth` photons per pixel."""
    rng = np.random.default_rng(seed)
    return (rng.poisson(truth) + rng.normal(0, read_noise, truth.shape)).astype(np.float32)


def white(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def enlarged(image, factor, order):
    """An image resized with a spline of this `order`; 0 repeats pixels."""
    return ndimage.zoom(image, factor, order=order, grid_mode=True, mode="reflect")


def _upsampled(shape, seed, order):
    half = white([(n + 1) // 2 for n in shape], seed)
    return enlarged(half, 2, order)[: shape[0], : shape[1]]


def _with_wide(shape, seed, sd):
    wide = ndimage.gaussian_filter(white(shape, seed + 1000), sd)
    return white(shape, seed) + 0.3 * wide / wide.std()


_PATTERNS = {
    "white": white,
    "blurred, sd 0.4": lambda shape, seed: ndimage.gaussian_filter(white(shape, seed), 0.4),
    "blurred, sd 0.7": lambda shape, seed: ndimage.gaussian_filter(white(shape, seed), 0.7),
    "blurred, sd 1": lambda shape, seed: ndimage.gaussian_filter(white(shape, seed), 1.0),
    "along rows, sd 1": lambda shape, seed: ndimage.gaussian_filter(white(shape, seed), (0, 1)),
    "upsampled, repeated": lambda shape, seed: _upsampled(shape, seed, 0),
    "upsampled, linear": lambda shape, seed: _upsampled(shape, seed, 1),
    "upsampled, cubic": lambda shape, seed: _upsampled(shape, seed, 3),
    "white + 0.3 wide, sd 1.5": lambda shape, seed: _with_wide(shape, seed, 1.5),
    "white + 0.3 wide, sd 3": lambda shape, seed: _with_wide(shape, seed, 3.0),
    "clipped at zero": white,
}
NOISE_KINDS = tuple(_PATTERNS)


def with_noise(truth, kind, deviation, seed=0):
    """A plane with noise of one of the NOISE_KINDS."""
    pattern = _PATTERNS[kind](truth.shape, seed)
    noisy = (truth + deviation * pattern / pattern.std()).astype(np.float32)
    return np.maximum(noisy, 0) if kind == "clipped at zero" else noisy
