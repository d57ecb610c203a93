"""The power spectrum of stripes, fitted by Whittle's likelihood [1]_.

It is a sum of a few shapes, each long along the stripes and narrow across them, over a background
that is free at each frequency across. No shape is broad or round, so large structures of the
specimen cannot pass for stripes. The shapes' powers follow by multiplicative updates [2]_.

References
----------
.. [1] Whittle, "Estimation and information in stationary time series", Ark. Mat. 2, 1953.
.. [2] Févotte, Bertin and Durrieu, "Nonnegative matrix factorization with the Itakura-Saito
   divergence", Neural Computation 21, 2009.
"""

import numpy as np

_WIDTHS = (0.0, 0.7, 1.4, 2.5, 4.0)  # px, deviations across; chosen: from one line to a broad band
_LENGTHS = (20.0, 40.0, 80.0, 160.0)  # px, deviations along; chosen: octaves, up to whole lines
_ASPECT = 15  # least length over width; chosen: a specimen's own texture is rounder
_LONGEST_PERIOD = 40  # px across; chosen: 28 or 64 changed the gain by 0.03 dB
_BANDS = 24  # of frequencies across; chosen: several to each shape's fall
_CAUTION = 2  # power of the crowding; chosen: 0 lost 2.2 dB on a smooth specimen, and 1 lost 0.4
_UPDATES = 60  # updates; chosen: 200 gained 0.01 dB


def stripe_spectrum(
    estimate: np.ndarray, precision: np.ndarray, height: float, single_lines: bool
) -> np.ndarray:
    """Return the variance that stripes give each cosine coefficient.

    Parameters
    ----------
    estimate
        The pattern's coefficients as the data alone give them, (along, across).
    precision
        Roughly one over their error's variance, for each frequency across.
    height
        The length of the stripes' axis, in pixels.
    single_lines
        Whether neighbouring lines are independent, as a camera's are.
    """
    count, width = estimate.shape
    along, across = np.arange(count) / (2 * height), np.arange(width) / (2 * width)
    lengths = np.array(_LENGTHS)[:, None] * 2 * np.pi * along
    # Smooth stripes, those that begin abruptly, and whole lines.
    profiles = np.vstack([np.exp(-(lengths**2)), 1 / (1 + (2 * lengths) ** 2), along == 0])
    reach = np.r_[_LENGTHS, _LENGTHS, np.inf]
    widths = np.array(_WIDTHS[:1] if single_lines else _WIDTHS)
    sections = np.exp(-((2 * np.pi * widths[:, None] * across) ** 2))

    edges = np.unique(np.geomspace(max(2 * width / _LONGEST_PERIOD, 1), width, _BANDS).astype(int))
    sizes = np.diff(edges)

    def banded(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[..., : edges[-1]], edges[:-1], axis=-1) / sizes

    power, shapes = banded(estimate.astype(float) ** 2 * precision), banded(sections * precision)
    background = np.median(power[count // 2 :], axis=0) + 1e-9
    amounts = (reach[:, None] >= _ASPECT * widths) * power[:2].mean() / shapes.mean() / 50
    for _ in range(_UPDATES):
        model = profiles.T @ amounts @ shapes + background
        seen, expected = sizes * power / model**2, sizes / model
        amounts *= (profiles @ seen @ shapes.T) / (profiles @ expected @ shapes.T + 1e-300)
        background = background * seen.sum(axis=0) / expected.sum(axis=0) + 1e-9
    spectrum = profiles.T @ amounts @ sections
    return (spectrum / _crowding(estimate, precision, spectrum, edges[0])).astype(np.float32)


def _crowding(
    estimate: np.ndarray, precision: np.ndarray, spectrum: np.ndarray, fitted_from: int
) -> np.ndarray:
    """Return, for each frequency across, how much more there is than stripes and error explain.

    At long periods, which the fit leaves out, that is a smooth specimen, and it must stay.
    """
    from scipy import ndimage

    broad = np.s_[:, : 2 * fitted_from]
    expected = spectrum[broad] + 1 / precision[broad[1]]
    shares = spectrum[broad] / expected + 1e-12
    seen, total = (
        ndimage.gaussian_filter1d(each[:, 1:].sum(axis=0), fitted_from / 4)
        for each in (shares * estimate[broad] ** 2 / expected, shares)
    )
    crowding = np.ones(len(precision))
    crowding[1 : len(seen) + 1] = np.maximum(seen / total, 1) ** _CAUTION
    return crowding
