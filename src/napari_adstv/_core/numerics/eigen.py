"""Eigenvalues and one eigenvector of symmetric 3 x 3 tensors, in closed form.

A symmetric matrix's characteristic cubic has three real roots, which are cosines (Smith,
"Eigenvalues of a symmetric 3 x 3 matrix", 1961).
"""

import math

import numpy as np

from .compiling import helper, kernel


def eigen3(tensor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues, largest first, and a unit eigenvector of the smallest.

    `tensor` stacks the entries (zz, zy, zx, yy, yx, xx). Both results have shape (3, ...).
    """
    entries = np.require(tensor, np.float32, ["C", "W"]).reshape(6, -1)
    values, vector = np.empty((2, 3, entries.shape[1]), np.float32)
    _eigen3(entries, values, vector)
    shape = (3, *tensor.shape[1:])
    return values.reshape(shape), vector.reshape(shape)


@kernel
def _eigen3(entries: np.ndarray, values: np.ndarray, vector: np.ndarray) -> None:
    for i in range(entries.shape[1]):
        a, d, f = np.float64(entries[0, i]), np.float64(entries[3, i]), np.float64(entries[5, i])
        b, c, e = np.float64(entries[1, i]), np.float64(entries[2, i]), np.float64(entries[4, i])
        mean = (a + d + f) / 3
        a, d, f = a - mean, d - mean, f - mean
        size = math.sqrt((a * a + d * d + f * f + 2 * (b * b + c * c + e * e)) / 6)
        scale = 1 / max(size, 1e-60)
        a, b, c, d, e, f = a * scale, b * scale, c * scale, d * scale, e * scale, f * scale
        # Scaled so, the eigenvalues are the roots of x^3 - 3 x = determinant.
        determinant = a * (d * f - e * e) - b * (b * f - e * c) + c * (b * e - d * c)
        cos = math.cos(math.acos(min(max(determinant / 2, -1.0), 1.0)) / 3)
        top, bottom = 2 * cos, -cos - math.sqrt(max(3 - 3 * cos * cos, 0.0))
        values[0, i] = mean + size * top
        values[1, i] = mean - size * (top + bottom)
        values[2, i] = mean + size * bottom
        z, y, x = _null_vector(a - bottom, b, c, d - bottom, e, f - bottom)
        vector[0, i], vector[1, i], vector[2, i] = z, y, x


@helper
def _null_vector(
    a: float, b: float, c: float, d: float, e: float, f: float
) -> tuple[float, float, float]:
    """Take the adjugate's largest column, for a singular tensor with no negative eigenvalue."""
    zz, yy, xx = d * f - e * e, a * f - c * c, a * d - b * b
    if max(zz, yy, xx) < 1e-6:  # a perfect sheet: any direction within it will do
        z, y, x = (0.0, -e, d) if d >= f else (0.0, f, -e)
        if max(d, f) < 1e-6:
            z, y, x = 0.0, 0.0, 1.0
    elif xx >= max(zz, yy):
        z, y, x = b * e - c * d, b * c - a * e, xx
    elif yy >= zz:
        z, y, x = c * e - b * f, yy, b * c - a * e
    else:
        z, y, x = zz, c * e - b * f, b * e - c * d
    scale = 1 / math.sqrt(z * z + y * y + x * x)
    return z * scale, y * scale, x * scale
