"""Images whose directions are known exactly."""

import numpy as np


def angle_error(found, truth):
    """Degrees between two axes."""
    return np.abs((np.asarray(found) - truth + 90) % 180 - 90)


def grating(angle, period=7.0, shape=(64, 64), spacing=(1.0, 1.0)):
    """Stripes that run at `angle`, of amplitude 1."""
    y, x = np.indices(shape) * np.reshape(spacing, (2, 1, 1))
    across = y * np.cos(np.radians(angle)) + x * np.sin(np.radians(angle))
    return np.cos(2 * np.pi * across / period).astype(np.float32)


def rings(size=256, period=10.0):
    """Concentric rings of amplitude 1, and their angle at each pixel."""
    y, x = np.indices((size, size)) - (size - 1) / 2
    return np.cos(2 * np.pi * np.hypot(y, x) / period), np.degrees(np.arctan2(x, y))


def fibres(rng, angle, kappa, count=150, shape=(384, 384), spacing=(1.0, 1.0), length=50.0):
    """Blurred straight fibres of height 1, whose doubled angles follow a von Mises law.

    Returns the image, and the angle and order parameter of the fibres that were drawn.
    """
    angles = np.radians(angle) + rng.vonmises(0, kappa, count) / 2
    y, x = (np.arange(n) * size for n, size in zip(shape, spacing, strict=True))
    image, reach = np.zeros(shape), length / 2 + 6
    for turn in angles:
        top, left = rng.uniform(reach, y[-1] - reach), rng.uniform(reach, x[-1] - reach)
        rows, columns = np.abs(y - top) < reach, np.abs(x - left) < reach
        dy, dx = y[rows, None] - top, x[columns] - left
        along, across = dx * np.cos(turn) - dy * np.sin(turn), dy * np.cos(turn) + dx * np.sin(turn)
        beyond = np.maximum(np.abs(along) - length / 2, 0)
        image[np.ix_(rows, columns)] += np.exp(-(across**2 + beyond**2) / (2 * 1.5**2))
    mean = np.exp(2j * angles).mean()
    return image, np.degrees(np.angle(mean)) / 2, abs(mean)


def axis_of(azimuth, elevation):
    """The unit vector (z, row, column) of two angles in degrees."""
    a, e = np.radians([azimuth, elevation])
    return np.array([np.sin(e), -np.sin(a) * np.cos(e), np.cos(a) * np.cos(e)])


def rods(rng, axis, shape=(40, 48, 48), spacing=(1.0, 1.0, 1.0), count=8, width=1.5):
    """Parallel fibres of height 1 through a volume."""
    sizes = np.array(spacing)
    points = np.moveaxis(np.indices(shape), 0, -1) * sizes
    volume = np.zeros(shape)
    for through in rng.uniform(0.1, 0.9, (count, 3)) * shape * sizes:
        offset = points - through
        volume += np.exp(-((offset**2).sum(-1) - (offset @ axis) ** 2) / (2 * width**2))
    return volume


def axis_error(vectors, axis):
    """Degrees between unit vectors and an axis."""
    return np.degrees(np.arccos(np.minimum(np.abs(vectors @ axis), 1)))
