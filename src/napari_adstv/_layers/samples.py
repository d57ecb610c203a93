"""Sample images, generated in code: curved fibres behind a lens and a camera."""

import numpy as np
from scipy.ndimage import gaussian_filter

_PIXEL = 0.1  # micrometres
_Z_STEP = 0.2
_OFFSET, _GAIN, _READ_NOISE = 100, 2.0, 3.0


def fibres(shape: tuple[int, ...] = (512, 512), count: int = 90) -> np.ndarray:
    """Return a noisy 16-bit image or stack of fibres that mostly run at 30 degrees."""
    random = np.random.default_rng(7)
    steps = np.array([_Z_STEP / _PIXEL, 1, 1])[-len(shape) :]
    specimen = np.zeros(shape)
    length = 3 * max(shape)  # points along a fibre, a quarter of a pixel apart
    for _ in range(count):
        bend = gaussian_filter(random.normal(size=(2, length)), (0, 60)).cumsum(axis=1) / 90
        azimuth = np.radians(random.normal(30, 22)) + bend[0]
        rise = random.normal(0, 0.15) + bend[1] / 2
        heading = np.stack([rise, -np.sin(azimuth), np.cos(azimuth)])[-len(shape) :]
        path = (heading / np.linalg.norm(heading, axis=0)).T.cumsum(axis=0) / 4 / steps
        path += random.uniform(0, shape) - path[length // 2]
        glow = random.uniform(0.4, 1) * np.minimum(1, 5 * np.hanning(length))
        specimen += np.histogramdd(path, shape, [(0, n) for n in shape], weights=glow)[0]
    light = gaussian_filter(specimen, 1.3)
    photons = 3 + 22 * light / np.percentile(light, 99.5)
    counts = _GAIN * random.poisson(photons) + random.normal(_OFFSET, _READ_NOISE, shape)
    return counts.round().astype(np.uint16)


def plane() -> list[tuple[np.ndarray, dict[str, object], str]]:
    """Give napari the sample image."""
    return _layer_data(fibres(), "fibres")


def stack() -> list[tuple[np.ndarray, dict[str, object], str]]:
    """Give napari the sample z-stack."""
    return _layer_data(fibres((32, 160, 160), 40), "fibre stack")


def _layer_data(image: np.ndarray, name: str) -> list[tuple[np.ndarray, dict[str, object], str]]:
    options: dict[str, object] = {
        "name": name,
        "scale": (_Z_STEP, _PIXEL, _PIXEL)[-image.ndim :],
        "units": ("um",) * image.ndim,
        "axis_labels": ("Z", "Y", "X")[-image.ndim :],
        "contrast_limits": tuple(np.percentile(image, (0.5, 99.9))),
    }
    return [(image, options, "image")]
