"""Fast gradient projection (Beck and Teboulle, 2009) on the dual of the published models.

This is the paper's Algorithm 1. In units where tau and the larger singular value of P are 1, the
model is to minimise 1/2 |g - f|^2 + sum_i |(J f)[i]|_Sq over low <= f <= high, and an iteration is

    R_k     = Psi_k + b_k (Psi_k - Psi_k-1)
    z_k     = clip(g - J* R_k)
    Psi_k+1 = project(R_k + J z_k / 8)

J* is linear, so z_k comes from the last two values of -J* Psi, and R_k is never stored. The dual
has 18 floats per pixel and colour, so memory sets the pace: a sweep down the rows runs several
iterations while those rows are in the cache.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from .. import cancellation
from .compiling import helper, kernel
from .jacobian import steered_divergence, steered_gradient
from .schatten import dual_order, projectors

# 1 / L; derived: |grad|^2 <= 8 (Beck and Teboulle), and neither P nor the patch enlarges it
_STEP = np.float32(1 / 8)

_DEPTH = 10  # iterations per sweep; chosen: for the cache. The result does not depend on it
_FAR = 1e8  # strengths; derived: no correction reaches it, and its fourth power is still a float32


def momenta() -> Iterator[float]:
    """Yield the extrapolation weights b = (t - 1) / t_next of FISTA, in Algorithm 1."""
    t = 1.0
    while True:
        following = (1 + math.sqrt(1 + 4 * t * t)) / 2
        yield (t - 1) / following
        t = following


class Fgp:
    """The state of Algorithm 1 on one block.

    The regulariser is the greatest <J f, Psi> over all Psi[i] in the dual norm's unit ball
    (Eq. 23), so the model is a saddle point (Eqs. 24 and 28). The best f for a given Psi has a
    closed form, which leaves the smooth function d(Psi) of Eq. 31 to be ascended. The step is
    1 / L, where L = |J|^2 <= 8 bounds how fast its gradient changes (Eq. 34).

    Parameters
    ----------
    image
        Shape (colours, Y, X).
    steer
        The entries of P, shape (Y, 4, X), float32.
    taps
        The patch kernel along one axis: one or three weights that sum to 1.
    norm, bounds
        The Schatten order, and the limits of f.
    """

    def __init__(
        self,
        image: np.ndarray,
        steer: np.ndarray,
        taps: np.ndarray,
        norm: float,
        bounds: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        colours, height, width = image.shape
        data = np.ascontiguousarray(np.clip(image, -_FAR, _FAR), np.float32)
        low, high = np.clip(bounds, -_FAR, _FAR).astype(np.float32)
        roots = np.sqrt(np.outer(taps, taps)).astype(np.float32)
        # All Schatten norms agree on a matrix of one row, and Frobenius's is the cheapest.
        order = 2.0 if colours * roots.size == 1 else dual_order(norm)
        self._model = steer, roots, order
        self._primal = data, np.zeros_like(data), np.clip(data, low, high), low, high
        self._duals = np.zeros((height, 2, colours, *roots.shape, 2, width), np.float32)
        self._buffers = (
            *np.zeros((2, _DEPTH, 3, colours, 2, width + 2), np.float32),
            np.zeros((_DEPTH, colours, width), np.float32),
            np.zeros((7, width), np.float32),
        )
        self._momenta, self._momentum, self._done = momenta(), 0.0, 0

    def advance(self, iterations: int) -> np.ndarray:
        """Iterate further, and return -J* Psi in a reused array: f is clip(image + that)."""
        for start in range(0, iterations, _DEPTH):
            cancellation.check()
            depth = min(_DEPTH, iterations - start)
            weights = np.array([self._momentum, *islice(self._momenta, depth)], np.float32)
            _sweep(self._model, self._primal, self._duals, self._buffers, self._done, weights)
            self._momentum, self._done = weights[-1], self._done + depth
        return self._primal[1]


@kernel
def _sweep(
    model: tuple, primal: tuple, duals: np.ndarray, buffers: tuple, done: int, weights: np.ndarray
) -> None:
    """Run several iterations down the rows at once, each three rows behind the one before.

    `gradients` and `sums` are rings of three rows: P grad z leads the dual by a row, and the
    adjoint trails it by one.
    """
    steer, roots, order = model
    data, correction, estimate, low, high = primal
    gradients, sums, above, scratch = buffers
    colours, height, _ = data.shape
    depth, new = len(weights) - 1, scratch[0]
    for front in range(-1, height + 3 * depth):
        for k in range(depth):
            y = front - 3 * k
            if -1 <= y < height - 1:
                for c in range(colours):
                    row, below = estimate[c, y + 1], estimate[c, min(y + 2, height - 1)]
                    steered_gradient(row, below, steer[y + 1], gradients[k, (y + 1) % 3, c])
            if 0 <= y < height:
                now, older = duals[y, (done + k) % 2], duals[y, (done + k + 1) % 2]
                rings = max(y - 1, 0) % 3, y % 3, min(y + 1, height - 1) % 3
                _dual_row(
                    now, older, weights[k], roots, order, rings, gradients[k], sums[k], scratch
                )
            if 0 < y <= height:
                for c in range(colours):
                    ring = sums[k, (y - 1) % 3, c]
                    steered_divergence(ring, steer[y - 1], y == height, above[k, c], new)
                    g, old, z = data[c, y - 1], correction[c, y - 1], estimate[c, y - 1]
                    weight = weights[k + 1]
                    for x in range(len(g)):
                        z[x] = min(max(g[x] + (new[x] + weight * (new[x] - old[x])), low), high)
                    for x in range(len(g)):
                        old[x] = new[x]


@helper
def _dual_row(
    now: np.ndarray,
    older: np.ndarray,
    momentum: float,
    roots: np.ndarray,
    order: float,
    rings: tuple[int, int, int],
    gradients: np.ndarray,
    sums: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Write a row of Psi_k+1 over Psi_k-1. `rings` locates the rows above, at and below it.

    The loops over colours and offsets give the rows of the patch-based Jacobian (Eqs. 6 and 11).
    """
    gram, size = scratch[:3], len(roots)
    first = 1 - size // 2
    for entry in range(3):
        for x in range(gram.shape[1]):
            gram[entry, x] = 0
    for c in range(len(now)):
        for i in range(size):
            for j in range(size):
                step, gradient = _STEP * roots[i, j], gradients[rings[first + i], c]
                _ascend(now[c, i, j], older[c, i, j], momentum, step, gradient, first + j, gram)
    projectors(gram, order, scratch[3:])
    for c in range(len(now)):
        for i in range(size):
            for j in range(size):
                _project(older[c, i, j], gram, roots[i, j], sums[rings[first + i], c], first + j)


@helper
def _ascend(
    now: np.ndarray,
    older: np.ndarray,
    momentum: float,
    step: float,
    gradient: np.ndarray,
    shift: int,
    gram: np.ndarray,
) -> None:
    """Write one row of R + J z / 8 over `older`, and add it to the Gram matrices.

    J z is the gradient of d (Eq. 32). The Gram matrix of J f is the structure tensor (Eq. 7).
    """
    shift = max(shift, 0)  # tells the compiler that no index wraps around
    for x in range(now.shape[1]):
        u = now[0, x] + momentum * (now[0, x] - older[0, x]) + step * gradient[0, x + shift]
        v = now[1, x] + momentum * (now[1, x] - older[1, x]) + step * gradient[1, x + shift]
        older[0, x], older[1, x] = u, v
        gram[0, x] += u * u
        gram[1, x] += u * v
        gram[2, x] += v * v


@helper
def _project(dual: np.ndarray, m: np.ndarray, root: float, sums: np.ndarray, shift: int) -> None:
    """Multiply one row of the dual by M, and add it to the adjoint's sums.

    These are the sums over l of T_l* Psi in Eqs. 25 and 26, whose divergence is -J* Psi.
    """
    shift = max(shift, 0)
    for x in range(dual.shape[1]):
        u = dual[0, x] * m[0, x] + dual[1, x] * m[1, x]
        v = dual[0, x] * m[1, x] + dual[1, x] * m[2, x]
        dual[0, x], dual[1, x] = u, v
        sums[0, x + shift] += root * u
        sums[1, x + shift] += root * v
