"""Non-negative least squares, against SciPy's."""

import numpy as np
from scipy.optimize import nnls

from napari_adstv._core.numerics.nonnegative import nonnegative_fit


def test_it_fits_as_closely_as_scipy_even_with_equal_and_empty_columns():
    random = np.random.default_rng(0)
    columns = random.random((200, 20, 7)) ** 3 * 10.0 ** random.integers(-4, 4, (200, 1, 7))
    columns[:50, :, 1], columns[25:75, :, 2] = columns[:50, :, 0], 0
    targets = random.normal(0.5, 1, (200, 20))
    shares = nonnegative_fit(columns, targets)
    misfits = np.linalg.norm(np.einsum("sfk,sk->sf", columns, shares) - targets, axis=1)
    assert shares.min() == 0
    np.testing.assert_allclose(misfits, [nnls(*s)[1] for s in zip(columns, targets, strict=True)])
