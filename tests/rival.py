"""Plain Richardson-Lucy with mirrored borders, stopped by the truth, which no user can do."""

import numpy as np
from scipy import fft


def mirrored_convolution(psf, shape):
    """Return a function that convolves with a PSF centred at `shape // 2`, or with it flipped."""
    radii = [length // 2 for length in psf.shape]
    lengths = [fft.next_fast_len(n + 2 * r, real=True) for n, r in zip(shape, radii, strict=True)]
    kernel = np.zeros(lengths, np.float32)
    kernel[tuple(map(slice, psf.shape))] = psf / psf.sum()
    transfer = fft.rfftn(np.roll(kernel, np.negative(radii), range(psf.ndim)))
    margins = [(r, full - n - r) for n, r, full in zip(shape, radii, lengths, strict=True)]
    inner = tuple(slice(r, r + n) for n, r in zip(shape, radii, strict=True))

    def convolve(image, flipped=False):
        spectrum = fft.rfftn(np.pad(image, margins, "symmetric"))
        return fft.irfftn(spectrum * (transfer.conj() if flipped else transfer), lengths)[inner]

    return convolve


def best_richardson_lucy(noisy, psf, score, most=500):
    """Return the best score within `most` iterations, and the first iteration that has it."""
    convolve, counts = mirrored_convolution(psf, noisy.shape), np.maximum(noisy, 0)
    estimate, best, when = np.full_like(counts, counts.mean()), -np.inf, 0
    for iteration in range(1, most + 1):
        estimate *= convolve(counts / np.maximum(convolve(estimate), 1e-9), flipped=True)
        if (now := score(estimate)) > best:
            best, when = now, iteration
        elif iteration > 1.3 * when + 5:
            break
    return best, when
