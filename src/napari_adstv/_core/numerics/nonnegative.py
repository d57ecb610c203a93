"""Non-negative least squares for many small systems at once. Importing SciPy's takes longer."""

import numpy as np

# a column's norm, squared; chosen: it lets columns be equal, and moves a well-posed fit by about as
# much
_RIDGE = 1e-9

_BLOCK_ROUNDS = 6  # rounds; chosen: for speed. The optimum is unique, so it does not depend on them

# rounds; chosen: a guard against cycling by rounding. A fit that ends sooner does not depend on it
_MOST_ROUNDS = 200


def nonnegative_fit(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the x >= 0 that brings `columns @ x` closest to `target`, for each leading index.

    This is block principal pivoting (Judice and Pires, 1994). Its first rounds exchange every
    variable that is on the wrong side of its bound, and later ones only the first, which ends.
    """
    norms = np.linalg.norm(columns, axis=-2, keepdims=True) + 1e-150
    rows = (columns / norms).swapaxes(-1, -2)
    identity = np.eye(columns.shape[-1])
    gram, pull = rows @ rows.swapaxes(-1, -2) + _RIDGE * identity, rows @ target[..., None]
    slack = 1e-12 * np.abs(pull).max(axis=-2, keepdims=True)
    free = np.zeros(pull.shape, bool)
    for done in range(_MOST_ROUNDS):
        x = np.linalg.solve(np.where(free & free.swapaxes(-1, -2), gram, identity), pull * free)
        wrong = np.where(free, x, gram @ x - pull) < -slack
        if not wrong.any():
            break
        free ^= wrong if done < _BLOCK_ROUNDS else wrong & (wrong.cumsum(axis=-2) == 1)
    return np.maximum(x[..., 0], 0) / norms[..., 0, :]
