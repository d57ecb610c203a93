"""Curved fibres in planes and volumes whose every path is known, still and in motion."""

import numpy as np
from scipy import ndimage

from tests.truth import expose

STEP = 0.5
MOTIONS = "static", "focus drift", "sway", "jitter"


def walk(rng, start, heading, extent, bend):
    """A smooth path. `bend` is about its turn in radians per unit of length."""
    turns = ndimage.gaussian_filter1d(
        rng.standard_normal((int(extent / STEP), len(start))), 16, axis=0
    )
    headings = heading / np.linalg.norm(heading) + np.cumsum(
        turns / turns.std() * bend * STEP, axis=0
    )
    return start + np.cumsum(
        headings / np.linalg.norm(headings, axis=1, keepdims=True) * STEP, axis=0
    )


def render(paths, shape, spacing, brightness=1.0):
    """Fibres under a blur of 1.3, or 2.6 along Z. One in the plane peaks near its brightness."""
    lines, blur = np.zeros(shape), np.array([2.6, 1.3, 1.3])[-len(shape) :] / spacing
    for path, peak in zip(paths, np.broadcast_to(brightness, len(paths)), strict=True):
        at = path / spacing
        for corner in np.ndindex((2,) * len(shape)):
            index = np.floor(at).astype(int) + corner
            inside = ((index >= 0) & (index < shape)).all(axis=1)
            np.add.at(
                lines,
                tuple(index[inside].T),
                peak * STEP * np.prod(1 - abs(at - index), axis=1)[inside],
            )
    return ndimage.gaussian_filter(lines, blur) * np.prod(np.sqrt(2 * np.pi) * blur[:-1])


def tangle(shape, count, seed, photons=30, spread=0.6, bend=0.02):
    """Separate fibres that cross, on a background of 10 photons: (noisy, spacing, paths).

    A volume's z step is 2. Paths are ([z,] y, x) in the unit of `spacing`, within the field.
    """
    rng = np.random.default_rng(seed)
    spacing = np.array([2.0, 1, 1])[-len(shape) :]
    size, axis, paths = (np.array(shape) - 1) * spacing, rng.standard_normal(len(shape)), []
    while len(paths) < count:
        heading = (
            axis / np.linalg.norm(axis) + spread * rng.standard_normal(len(shape))
        ) * rng.choice([-1, 1])
        path = walk(rng, rng.random(len(shape)) * size, heading, rng.uniform(40, 140), bend)
        path = path[: np.argmin(np.r_[((path >= 0) & (path <= size)).all(axis=1), False])]
        if len(path) * STEP >= 30:
            paths.append(path)
    return (
        expose(10 + photons * render(paths, shape, spacing, rng.uniform(0.6, 1.4, count)), seed),
        tuple(spacing),
        paths,
    )


def moving_tangle(kind, seed, frames=12, shape=(20, 64, 64)):
    """A dim time-lapse of volumes with a z step of 2: (noisy, clean), as TZYX."""
    rng = np.random.default_rng(seed)
    _, spacing, paths = tangle(shape, 14, seed)
    volumes = []
    for t in range(frames):
        jolt = rng.normal(0, 2, 3)
        steps = {
            "static": 0,
            "focus drift": np.array([0.8, 0.2, 0]) * (t - frames / 2),
            "jitter": jolt,
        }
        moved = [
            path
            + (2.5 * np.sin(path[:, [1, 2, 0]] / 18 + t / 3) if kind == "sway" else steps[kind])
            for path in paths
        ]
        volumes.append(2 + 6 * render(moved, shape, np.array(spacing)))
    clean = np.array(volumes)
    return expose(clean, seed), clean
