"""A widefield microscope, by propagating plane waves. It shares no code with the product."""

import numpy as np
from scipy import fft, signal

from tests.truth import expose

OBJECTIVES = {
    "air": {"spacing": (1, 0.3, 0.3), "na": 0.75, "wavelength": 0.52, "refractive_index": 1},
    "water": {
        "spacing": (0.4, 0.16, 0.16),
        "na": 1.2,
        "wavelength": 0.52,
        "refractive_index": 1.333,
    },
    "oil": {
        "spacing": (0.3, 0.13, 0.13),
        "na": 1.45,
        "wavelength": 0.461,
        "refractive_index": 1.512,
    },
}
STACK = {"axes": "ZYX", "volumetric": True}


def point(shape, spacing, na, wavelength, refractive_index, sample_index=1, depth=0, focus=0):
    """Image a point `depth` into a medium, with the lens moved in by `focus`. Planes sum to 1."""
    f = fft.fftfreq(fft.next_fast_len(max(256, 2 * max(shape[1:]))), spacing[1])
    squared = f[:, None] ** 2 + f**2
    lens, medium = (
        2j * np.pi * np.emath.sqrt((n / wavelength) ** 2 - squared)
        for n in (refractive_index, sample_index)
    )
    pupil = squared <= (na / wavelength) ** 2
    z, y, x = (np.arange(n) - n // 2 for n in shape)
    planes = []
    for moved in focus + spacing[0] * z:
        waves = np.zeros(pupil.shape, np.complex64)
        waves[pupil] = np.exp(depth * medium[pupil] - moved * lens[pupil])
        light = np.abs(fft.ifft2(waves)) ** 2
        planes.append(light[np.ix_(y, x)] / light.sum())
    return np.array(planes)


def recorded(specimen, optics, margins=(0, 0, 0), seed=0):
    """Record `specimen`, less its margins, on a background of 100: (noisy, the part recorded).

    The PSF sums to 1 over twice the stack's size.
    """
    part = tuple(slice(m, n - m) for m, n in zip(margins, specimen.shape, strict=True))
    psf = point([2 * (n - m) - 1 for m, n in zip(margins, specimen.shape, strict=True)], **optics)
    psf /= psf[tuple(slice(m, n - m) for m, n in zip(margins, psf.shape, strict=True))].sum()
    seen = signal.fftconvolve(specimen.astype(np.float32), psf, "same")[part]
    return expose(100 + seen.clip(0), seed), 100 + specimen[part]


def ellipsoid(shape, centre=None, radii=None):
    """An even body of 6,000 photons, by default well inside the stack."""
    centre = (np.array(shape) - 1) / 2 if centre is None else centre
    radii = np.multiply(shape, (0.2, 0.35, 0.3)) if radii is None else radii
    axes = zip(np.indices(shape, sparse=True), centre, radii, strict=True)
    return 6000.0 * (sum(((at - middle) / radius) ** 2 for at, middle, radius in axes) < 1)


def middle(stack):
    """The mean of the central tenth of the planes, and sixth of the rows and columns."""
    halves = np.ceil(np.divide(stack.shape, (20, 12, 12))).astype(int)
    pairs = zip(stack.shape, halves, strict=True)
    return float(stack[tuple(slice(n // 2 - h, (n + 1) // 2 + h) for n, h in pairs)].mean())
