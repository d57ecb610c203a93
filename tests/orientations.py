"""Images whose directions are known exactly."""

import numpy as np
from scipy import ndimage, spatial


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


def bars(width, lines, size=256, rim=0):
    """Flat-topped bars, each an angle and a distance from the middle: (image of 0 to 1, length).

    A `rim` makes their sides brighter by that share, as in a scanning electron microscope.
    """
    y, x = np.indices((size, size)) - size / 2
    image, length = np.zeros((size, size)), 0
    for angle, at in lines:
        across = abs(x * np.sin(np.radians(angle)) + y * np.cos(np.radians(angle)) - at)
        depth = width / 2 - across
        image = np.where(depth > 0, 1 + rim * np.exp(-depth.clip(0) / 3), image)
        length += (across < 0.5).sum()
    return image, length


def crimped(period, size=192):
    """Wavy fibres of peak 1 and Gaussian profile: (image, their order, their length)."""
    x = np.arange(10, size - 10, 0.1)
    y = 0.15 * period * np.sin(2 * np.pi * x / period)
    steps = np.diff(x) + 1j * np.diff(y)
    image, rows = np.zeros((size, size)), range(30, size - 24, 25)
    for row in rows:
        below, part = np.divmod(row + y[1:], 1)
        for shift, share in ((0, 1 - part), (1, part)):
            at = below.astype(int) + shift, np.rint(x[1:]).astype(int)
            np.add.at(image, at, share * abs(steps))
    length = abs(steps).sum()
    order = abs((steps**2 / abs(steps)).sum()) / length
    return ndimage.gaussian_filter(image, 1.2) * 3, order, length * len(rows)


def rod_network(shape, spacing, blur, count, seed, axis=(0, 0, 0)):
    """Straight rods through a volume, seen with these deviations of blur: (image, their order).

    They run every way, or near `axis` if that is long.
    """
    rng, size = np.random.default_rng(seed), np.multiply(shape, spacing)
    ways = rng.normal(size=(count, 3)) + axis
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    along = np.arange(-40, 40, 0.25)[:, None, None]
    at = np.rint((rng.random((count, 3)) * size + along * ways) / spacing).astype(int)
    inside = ((at >= 0) & (at < shape)).all(axis=-1)
    image = np.zeros(shape)
    np.add.at(image, tuple(at[inside].T), 1)
    image = ndimage.gaussian_filter(image, np.divide(blur, spacing))
    tensor = np.einsum("f,fa,fb->ab", inside.sum(axis=0) / inside.sum(), ways, ways)
    return image / np.quantile(image, 0.99), 1.5 * np.linalg.eigvalsh(tensor)[-1] - 0.5


def agreement_with_tracing(centre, path, within=3):
    """Score centre lines against a table of fibre, y and x: (F, precision, recall)."""
    table, traced = np.loadtxt(path, delimiter=",", skiprows=1), []
    for fibre in np.unique(table[:, 0]):
        points = table[table[:, 0] == fibre, 1:]
        along = np.r_[0, np.hypot(*np.diff(points, axis=0).T).cumsum()]
        traced.append([np.interp(np.arange(0, along[-1], 0.5), along, axis) for axis in points.T])
    ours, theirs = np.argwhere(centre), np.concatenate(traced, axis=1).T
    precision, recall = (
        np.mean(spatial.KDTree(b).query(a)[0] <= within)
        for a, b in ((ours, theirs), (theirs, ours))
    )
    return 2 * precision * recall / (precision + recall), precision, recall
