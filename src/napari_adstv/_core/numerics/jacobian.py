"""The directional patch Jacobian J and its adjoint, one image row at a time.

    (J f)[i] has a row k_l P[i + l] grad f_c[i + l] for each colour c and each offset l of the patch

That is the paper's Eq. 11, with k_l the root of the patch's weight. With P = I it is Eq. 6. The
functions here apply P grad and its adjoint, and `fgp` shifts their rows over the patch.

grad takes forward differences (d/dy, d/dx), zero at the last row and column. P is 2 x 2, and a
row of it is held as its entries (00, 01, 10, 11). Offsets past the border repeat the edge pixel,
so rows of P grad f are held with one more pixel at each end.
"""

import numpy as np

from .compiling import helper

_ZERO = np.float32(0)


@helper
def steered_gradient(
    row: np.ndarray, below: np.ndarray, steer: np.ndarray, result: np.ndarray
) -> None:
    """Write P grad f for one row of one colour: a column of Eq. 5, steered as in Eq. 11.

    At the last row, `below` is `row`.
    """
    p00, p01, p10, p11 = steer[0], steer[1], steer[2], steer[3]
    along, across = result[0], result[1]
    last = len(row) - 1
    for x in range(last):
        dy, dx = below[x] - row[x], row[x + 1] - row[x]
        along[x + 1] = p00[x] * dy + p01[x] * dx
        across[x + 1] = p10[x] * dy + p11[x] * dx
    dy = below[last] - row[last]
    along[last + 1] = along[last + 2] = p00[last] * dy
    across[last + 1] = across[last + 2] = p10[last] * dy
    along[0], across[0] = along[1], across[1]


@helper
def steered_divergence(
    sums: np.ndarray, steer: np.ndarray, is_last: bool, above: np.ndarray, result: np.ndarray
) -> None:
    """Write one row of div(P^T sums), the directional divergence of Eq. 27, and clear `sums`.

    It is the negative adjoint of `steered_gradient`. `above` carries the vertical flow from each
    row to the next.
    """
    p00, p01, p10, p11 = steer[0], steer[1], steer[2], steer[3]
    along, across = sums[0], sums[1]
    width = len(result)
    for part in (along, across):  # what lay past the border was a copy of the edge pixel
        part[1] += part[0]
        part[width] += part[width + 1]
    downward = np.float32(not is_last)
    for x in range(width):
        flow = downward * (p00[x] * along[x + 1] + p10[x] * across[x + 1])
        result[x] = flow - above[x]
        above[x] = flow
    for x in range(width):  # from here on, `along` holds the horizontal flow
        along[x + 1] = p01[x] * along[x + 1] + p11[x] * across[x + 1]
    along[0] = along[width] = _ZERO
    for x in range(width):
        result[x] += along[x + 1] - along[x]
    for x in range(width + 2):
        along[x] = across[x] = _ZERO
