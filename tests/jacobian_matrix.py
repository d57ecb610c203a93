"""The published models written plainly: J as a sparse matrix, and FGP with a full SVD."""

import numpy as np
from scipy import optimize, sparse

PATCH = np.exp(-2.0 * np.arange(-1, 2) ** 2) / (1 + 2 * np.exp(-2.0))
POINT = np.ones(1)


def steer_of(shape, angle=0.0, along=1.0, across=1.0):
    """diag(along, across) R(-angle), acting on (d/dy, d/dx), with shape (Y, 4, X)."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    entries = -along * sin, along * cos, across * cos, across * sin
    return np.stack([np.broadcast_to(entry, shape) for entry in entries], axis=1)


def jacobian(steer, taps):
    """Return J for one colour. Its rows run over (offset, component, pixel)."""
    height, _, width = steer.shape

    def shift(n, by):
        return sparse.eye_array(n, format="csr")[np.clip(np.arange(n) + by, 0, n - 1)]

    dy = sparse.kron(shift(height, 1) - shift(height, 0), shift(width, 0))
    dx = sparse.kron(shift(height, 0), shift(width, 1) - shift(width, 0))
    p = [sparse.diags_array(steer[:, entry].ravel().astype(float)) for entry in range(4)]
    offsets = list(enumerate(taps, -(len(taps) // 2)))
    return sparse.vstack(
        [
            np.sqrt(a * b) * sparse.kron(shift(height, i), shift(width, j)) @ component
            for i, a in offsets
            for j, b in offsets
            for component in (p[0] @ dy + p[1] @ dx, p[2] @ dy + p[3] @ dx)
        ],
        format="csr",
    )


def onto_ball(pair, norm):
    """Project two singular values onto the unit ball of the norm dual to `norm`."""
    p = 1.0 if np.isinf(norm) else norm / (norm - 1)
    if np.linalg.norm(pair, p) <= 1:
        return pair

    def point(ratio):
        return np.array([1, ratio]) / (1 + ratio**p) ** (1 / p)

    best = optimize.minimize_scalar(
        lambda ratio: np.sum((point(ratio) - pair) ** 2), bounds=(0, 1), options={"xatol": 1e-9}
    )
    return point(best.x)


def project(matrices, norm):
    """Project a stack of matrices with two columns."""
    u, values, vt = np.linalg.svd(matrices, full_matrices=False)
    if norm == 1 or values.shape[1] == 1:
        values = np.minimum(values, 1)
    else:
        values = np.array([onto_ball(pair, norm) for pair in values])
    return u * values[:, None] @ vt


def fgp(image, tau, steer, taps, norm=1, iterations=100, bounds=(-np.inf, np.inf), alpha=1.0):
    """Solve for an image of shape (colours, Y, X). `alpha` is the largest gain of `steer`."""
    matrix = jacobian(steer, taps)
    g = image.reshape(len(image), -1).T.astype(float)
    pixels, colours = g.shape

    def primal(dual):
        return np.clip(g - tau * (matrix.T @ dual), *bounds)

    dual = ahead = np.zeros((matrix.shape[0], colours))
    t = 1.0
    for _ in range(iterations):
        moved = ahead + matrix @ primal(ahead) / (8 * tau * alpha**2)
        each = moved.reshape(-1, 2, pixels, colours).transpose(2, 0, 3, 1)
        each = project(each.reshape(pixels, -1, 2), norm).reshape(each.shape)
        new = each.transpose(1, 3, 0, 2).reshape(dual.shape)
        following = (1 + np.sqrt(1 + 4 * t * t)) / 2
        dual, ahead, t = new, new + (t - 1) / following * (new - dual), following
    return primal(dual).T.reshape(image.shape)
