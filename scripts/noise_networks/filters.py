# ruff: noqa: ANN001, ANN201, ANN202
# ruff: noqa: ANN
"""What detectors and software do to an image, which makes its noise correlated."""

import numpy as np
from scipy import fft, ndimage

from tests.specimens import SIZE, between


def separable(rows, columns):
    """Return the filter with these taps along each axis."""

    def apply(image):
        image = ndimage.correlate1d(image, np.divide(rows, np.sum(rows)), 0)
        return ndimage.correlate1d(image, np.divide(columns, np.sum(columns)), 1)

    return apply


def taps(sd):
    """Return a Gaussian's."""
    return np.exp(-0.5 * (np.arange(-int(4 * sd + 1), int(4 * sd + 1) + 1) / sd) ** 2)


def _low_pass(rng):
    edge, order, radial = rng.uniform(0.2, 0.45), rng.uniform(2.5, 8), rng.random() < 0.5
    leak = between(rng, 0.002, 0.06) * (rng.random() < 0.5)  # the power that the filter never stops

    def apply(image):
        y, x = np.ix_(*(np.arange(n) / (2 * n * edge) for n in image.shape))
        power = np.exp(-(np.hypot(y, x) ** order if radial else y**order + x**order))
        gain = np.sqrt(leak + (1 - leak) * power)
        return fft.idctn(fft.dctn(image) * gain.astype(np.float32))

    return apply


def _demosaicing(rng):
    weights = rng.dirichlet([0.7, 1.5, 0.7])
    square, cross = (
        np.outer([1, 2, 1], [1, 2, 1]) / 4,
        np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4,
    )

    def apply(image):
        colours = sum(np.indices(image.shape, sparse=True)[axis] % 2 for axis in (0, 1))
        return sum(
            weight * ndimage.correlate(image * (colours == n), kernel, mode="mirror")
            for n, (weight, kernel) in enumerate(zip(weights, (square, cross, square), strict=True))
        )

    return apply


def adaptive(rng):
    """Return a filter that follows the image, as a median or a colour camera's software does."""
    kind, smooth, share = rng.integers(3), _low_pass(rng), rng.uniform(0.1, 0.5)

    def apply(image):
        if kind == 0:
            for axis in (0, 1):
                before, after = np.roll(image, 1, axis), np.roll(image, -1, axis)
                image = np.clip(image, np.minimum(before, after), np.maximum(before, after))
            return image
        low = smooth(image)
        if kind == 1:  # fine detail is kept at edges
            edges = np.hypot(*np.gradient(low))
            return low + share * (image - low) * edges / (ndimage.uniform_filter(edges, 15) + 1e-9)
        # Every other pixel is interpolated along the axis where its neighbours differ less.
        up, down, left, right = (np.roll(low, by, axis) for axis in (0, 1) for by in (1, -1))
        guess = np.where(abs(up - down) < abs(left - right), up + down, left + right) / 2
        return np.where(np.indices(low.shape).sum(axis=0) % 2, guess, low)

    return apply


def correlation(rng, kind=None):
    """Return a random filter, of those that detectors and software apply."""
    kind = kind or rng.choice(8, p=[0.27, 0.14, 0.04, 0.1, 0.25, 0.07, 0.1, 0.03])
    if kind == 0:
        near = separable(*[taps(rng.uniform(0.33, 1.1))] * 2)
    elif kind == 1:
        return separable([1], taps(between(rng, 0.33, 1.5)))
    elif kind == 2:  # a slow amplifier
        return separable([1], np.r_[rng.uniform(0.1, 0.7) ** np.arange(8, -1, -1), np.zeros(8)])
    elif kind == 3:  # a shift by part of a pixel, or a small mean filter
        shifts = ([share, 1 - share] for share in rng.uniform(0, 0.5, 2))
        near = separable(*(shifts if rng.random() < 0.7 else [np.ones(rng.integers(2, 4))] * 2))
    elif kind == 4:
        near = _low_pass(rng)
    elif kind == 5:
        near = _demosaicing(rng)
    elif kind == 6:
        near = np.asarray
    else:  # sharpening
        return separable(*[[-(side := rng.uniform(0.03, 0.2)), 1, -side]] * 2)
    if kind != 6 and rng.random() < 0.6:
        return near
    sd, share = rng.uniform(1.2, 3.2), between(rng, 0.03, 0.2 if kind == 6 else 0.6)
    wide, apart = separable(*[taps(sd)] * 2), rng.random() < 0.6

    def with_tail(noise):
        tail = wide(noise * rng.choice([-1, 1], noise.shape) if apart else noise)
        noise = near(noise)
        return noise + tail * np.sqrt(share * noise.var() / (tail.var() + 1e-20)) / (2 - apart)

    with_tail.noise_only = True
    return with_tail


def enlarging(rng, size):
    """Return a factor, the edge of an image that it enlarges to `size`, and what does so."""
    factor = rng.choice(
        [2, 2, 3, 4, rng.integers(2, 7), between(rng, 1.15, 6), between(rng, 1.15, 3)]
    )
    edge = min(int(size / factor), SIZE)
    places = (np.arange(round(edge * factor)) + 0.5) / factor - 0.5
    if rng.random() < 0.25:
        places = np.linspace(0, edge - 1, len(places))
    gaps = np.abs(places[:, None] - np.arange(edge))
    kernels = [
        np.maximum(1 - gaps, 0),
        np.where(
            gaps < 1,
            1.5 * gaps**3 - 2.5 * gaps**2 + 1,
            (gaps < 2) * (1 - gaps) * (gaps - 2) ** 2 / 2,
        ),
        np.sinc(gaps) * np.sinc(gaps / 3) * (gaps < 3),
        gaps <= gaps.min(axis=1, keepdims=True),
    ]
    kind = rng.choice(3 + (factor < 1.7))
    matrix = (kernels[kind] / kernels[kind].sum(axis=1, keepdims=True)).astype(np.float32)
    if kind == 2 and rng.random() < 0.6:  # a cubic spline
        rows = (ndimage.map_coordinates(unit, [places], mode="reflect") for unit in np.eye(edge))
        matrix = np.array(list(rows), np.float32).T
    return factor, edge, lambda image: matrix @ image.astype(np.float32) @ matrix.T


def compressing(rng, peak):
    """Return what rounds the cosine transforms of squares of 8 pixels, as JPEG does."""
    steps = peak / 255 * between(rng, 0.5, 8) * (1 + np.add.outer(*[np.arange(8)] * 2) / 1.5)

    def apply(image):
        padded = np.pad(image, (0, -len(image) % 8), "edge")
        squares = padded.reshape(len(padded) // 8, 8, -1, 8)
        rounded = np.rint(fft.dctn(squares, axes=(1, 3), norm="ortho") / steps[:, None])
        squares = fft.idctn(rounded * steps[:, None], axes=(1, 3), norm="ortho")
        return squares.reshape(padded.shape)[: len(image), : len(image)]

    return apply
