"""Curved fibres in planes and volumes whose every path is known, still and in motion."""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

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


def arbour(shape, branches, seed, photons=30):
    """A tree whose limbs keep clear of each other: (noisy, spacing, paths, branch points)."""
    rng = np.random.default_rng(seed)
    spacing = np.array([2.0, 1, 1])[-len(shape) :]
    size = (np.array(shape) - 1) * spacing
    start = np.r_[size[:-1] / 2, 10]
    paths, points = [walk(rng, start, np.eye(len(shape))[-1], size[-1] * 0.7, 0.002)], []
    while len(points) < branches:
        parent = paths[rng.integers(len(paths))]
        at = rng.integers(24, len(parent) - 24)
        path = walk(rng, parent[at], rng.standard_normal(len(shape)), rng.uniform(35, 90), 0.012)
        clear = cKDTree(np.concatenate(paths)).query(path[28:])[0].min() > 9
        apart = all(np.linalg.norm(parent[at] - point) > 16 for point in points)
        if clear and apart and ((path > 6) & (path < size - 6)).all():
            paths.append(path)
            points.append(parent[at])
    return (
        expose(10 + photons * render(paths, shape, spacing), seed),
        tuple(spacing),
        paths,
        np.array(points),
    )


def length(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1).sum()


def straightness(path):
    return np.linalg.norm(path[-1] - path[0]) / length(path)


def resampled(path):
    """The path's points, STEP apart."""
    at = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
    return np.stack(
        [np.interp(np.arange(0, at[-1] + 1e-9, STEP), at, axis) for axis in path.T], axis=1
    )


def mean_axis(paths):
    """(unit axis, order) by length. Order is 1 for parallel fibres and 0 for isotropic ones."""
    steps = np.concatenate([np.diff(path, axis=0) for path in paths])
    sizes, rank = np.linalg.norm(steps, axis=1), steps.shape[1]
    values, vectors = np.linalg.eigh(steps.T @ (steps / sizes[:, None]) / sizes.sum())
    return vectors[:, -1], (rank * values[-1] - 1) / (rank - 1)


def agreement(found, true, within=2.5):
    """Shares of length: (found that is true, true that is found, true that is traced whole).

    A fibre is traced whole if one found path covers 80 % of it, and 80 % of that path lies on it.
    """
    found, true = [resampled(path) for path in found], [resampled(path) for path in true]

    def near(points, tree):
        return np.mean(tree.query(points, distance_upper_bound=within)[0] <= within)

    all_found, trees = cKDTree(np.concatenate(found)), [cKDTree(path) for path in found]
    owners, whole = np.repeat(np.arange(len(found)), [len(path) for path in found]), 0
    for path in true:
        best = np.bincount(owners[all_found.query(path)[1]]).argmax()
        whole += len(path) * (
            near(path, trees[best]) >= 0.8 and near(found[best], cKDTree(path)) >= 0.8
        )
    all_true = np.concatenate(true)
    return near(all_found.data, cKDTree(all_true)), near(all_true, all_found), whole / len(all_true)


def segment(start, stop):
    return resampled(np.array([start, stop], float))


def drawn(paths, shape, photons=50, seed=0):
    """These paths as `tangle` would show them."""
    spacing = np.array([2.0, 1, 1])[-len(shape) :]
    return expose(10 + photons * render(paths, shape, spacing), seed)
