"""One colour for each angle, in the angle map, the colour survey and their legend."""

from typing import TypeVar

import numpy as np
from napari.utils import Colormap

# Anything between 89 and -89 degrees would be wrong, within a plane or across a thick slice.
_UNBLENDED = {"interpolation2d": "nearest", "interpolation3d": "nearest", "projection_mode": "none"}


Angle = TypeVar("Angle", np.ndarray, float)


def hue_of(angle: Angle) -> Angle:
    """Map -90..90 degrees to 0..1, as OrientationJ does."""
    return (angle + 90) / 180


def map_look(name: str) -> dict[str, object]:
    """Return the colormap and contrast limits of a map of directions."""
    if name == "elevation":  # straight up is straight down, so this is cyclic too
        return {"colormap": "twilight_shifted", "contrast_limits": (-90, 90), **_UNBLENDED}
    if name != "angle":
        return {"colormap": "magma" if name == "energy" else "viridis", "contrast_limits": (0, 1)}
    # napari's own "hsv" is uneven, and its two ends differ.
    circle = Colormap(_rgb(np.linspace(0, 1, 7), np.ones(7), np.ones(7)), name="hsv cyclic")
    return {"colormap": circle, "contrast_limits": (-90, 90), **_UNBLENDED}


def colour_survey(
    angle: np.ndarray, coherence: np.ndarray, image: np.ndarray, limits: tuple[float, float]
) -> np.ndarray:
    """Return 8-bit RGB: hue from angle, saturation from coherence, brightness from the image."""
    low, high = map(float, limits)
    brightness = np.nan_to_num((image.astype(np.float32) - low) / (high - low)).clip(0, 1)
    colours = _rgb(hue_of(np.nan_to_num(angle)), coherence.clip(0, 1), brightness)
    return (255 * colours).round().astype(np.uint8)


def _rgb(hue: np.ndarray, saturation: np.ndarray, value: np.ndarray) -> np.ndarray:
    sector = (np.array([5, 3, 1], np.float32) + 6 * hue[..., None]) % 6
    missing = np.minimum(sector, 4 - sector).clip(0, 1)
    return value[..., None] * (1 - saturation[..., None] * missing)
