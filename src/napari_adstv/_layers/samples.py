"""Sample images, generated in code: curved fibres behind a lens and a camera."""

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

_PIXEL = 0.1  # micrometres
_Z_STEP = 0.2
_INTERVAL = 0.5  # seconds
_SPREAD = 22  # degrees
_OFFSET, _GAIN, _READ_NOISE = 100, 2.0, 3.0


def fibres(
    shape: tuple[int, ...] = (512, 512), count: int = 90, seed: int = 7, spread: float = _SPREAD
) -> np.ndarray:
    """Return a noisy 16-bit image or stack of fibres that run at 30 degrees, within `spread`."""
    random = np.random.default_rng(seed)
    return _exposed(3 + 22 * _light(shape, count, random, spread), random)


def swaying_fibres(frames: int = 40, size: int = 224) -> np.ndarray:
    """Return a dim 16-bit time-lapse of swaying fibres and moving vesicles, with one flash."""
    random = np.random.default_rng(7)
    still = _light((size, size), 36, random)
    y, x = np.indices(still.shape)
    starts, speeds = random.uniform(0, size, (2, 14)), random.normal(0, 0.7, (2, 14))
    photons = np.empty((frames, size, size))
    for t in range(frames):
        swayed = y + 2 * np.sin(x / 35 + t / 6), x + 2 * np.cos(y / 45 + t / 8)
        light = map_coordinates(still, swayed, order=1, mode="mirror")
        for row, column in (starts + t * speeds).T:
            light += 1.3 * np.exp(-((y - row) ** 2 + (x - column) ** 2) / 7)
        if t == frames // 2:
            light += 3 * np.exp(-((y - size / 2) ** 2 + (x - size / 2) ** 2) / 18)
        photons[t] = 2 + 9 * light
    return _exposed(photons, random)


def _light(
    shape: tuple[int, ...], count: int, random: np.random.Generator, spread: float = _SPREAD
) -> np.ndarray:
    """Draw blurred fibres, of which the brightest are about 1."""
    steps = np.array([_Z_STEP / _PIXEL, 1, 1])[-len(shape) :]
    specimen = np.zeros(shape)
    length = 3 * max(shape)  # points along a fibre, a quarter of a pixel apart
    for _ in range(count):
        bend = gaussian_filter(random.normal(size=(2, length)), (0, 60)).cumsum(axis=1) / 90
        azimuth = np.radians(random.normal(30, spread)) + bend[0]
        rise = random.normal(0, 0.15) + bend[1] / 2
        heading = np.stack([rise, -np.sin(azimuth), np.cos(azimuth)])[-len(shape) :]
        path = (heading / np.linalg.norm(heading, axis=0)).T.cumsum(axis=0) / 4 / steps
        path += random.uniform(0, shape) - path[length // 2]
        glow = random.uniform(0.4, 1) * np.minimum(1, 5 * np.hanning(length))
        specimen += np.histogramdd(path, shape, [(0, n) for n in shape], weights=glow)[0]
    light = gaussian_filter(specimen, 1.3)
    return light / np.percentile(light, 99.5)


def _exposed(photons: np.ndarray, random: np.random.Generator) -> np.ndarray:
    counts = _GAIN * random.poisson(photons) + random.normal(_OFFSET, _READ_NOISE, photons.shape)
    return counts.round().astype(np.uint16)


def plane() -> list[tuple[np.ndarray, dict[str, object], str]]:
    """Give napari the sample image."""
    return _layer_data(fibres(), "fibres")


def stack() -> list[tuple[np.ndarray, dict[str, object], str]]:
    """Give napari the sample z-stack."""
    return _layer_data(fibres((32, 160, 160), 40), "fibre stack")


def film() -> list[tuple[np.ndarray, dict[str, object], str]]:
    """Give napari the sample time-lapse."""
    ((image, options, kind),) = _layer_data(swaying_fibres(), "fibre time-lapse")
    options["scale"], options["units"] = (_INTERVAL, _PIXEL, _PIXEL), ("s", "um", "um")
    return [(image, options | {"axis_labels": ("T", "Y", "X")}, kind)]


def _layer_data(image: np.ndarray, name: str) -> list[tuple[np.ndarray, dict[str, object], str]]:
    options: dict[str, object] = {
        "name": name,
        "scale": (_Z_STEP, _PIXEL, _PIXEL)[-image.ndim :],
        "units": ("um",) * image.ndim,
        "axis_labels": ("Z", "Y", "X")[-image.ndim :],
        "contrast_limits": tuple(np.percentile(image, (0.5, 99.9))),
    }
    return [(image, options, "image")]
