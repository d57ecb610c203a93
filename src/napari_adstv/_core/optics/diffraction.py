"""The PSF of an ideal objective, by scalar diffraction.

With k = 2 pi / wavelength, and s from 0 to the numerical aperture, the light's amplitude is

    a(r, z)  =  integral of  J0(k s r) exp(i k z sqrt(n^2 - s^2)) s ds

A widefield PSF is |a|^2, a two-photon one |a|^4, and a confocal one the laser's |a|^2 times the
share of the emitted |a|^2 that passes the pinhole. See Born and Wolf, "Principles of Optics",
section 8.8, whose defocus is the limit of this one at a low aperture.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MOST_VOXELS = 2**27  # voxels; chosen: half a GiB, beyond which a PSF is refused

# The first dark ring's radius, in wavelengths over the aperture; derived: J1's first zero over 2 pi
_AIRY = 0.6098
_RINGS = 8  # Airy radii that the light is followed; chosen: they hold 97 % of it in focus
_AXIAL_ZEROS = 6  # dark points along Z; chosen: the axis is then 400 times darker than the focus
_LOST = 0.002  # share of the light; chosen: as much may be cut off along an axis, for speed
_USUAL_VOXELS = 2**24  # voxels; chosen: 64 MiB, beyond which a PSF is cut shorter
_FINE = 24  # radial samples per wavelength over the aperture; chosen: 6 times what sampling needs


@dataclass(frozen=True)
class Objective:
    """A microscope's optics, with lengths in micrometres.

    `wavelength` is that of the light that forms the image: the laser's for "two-photon", and
    otherwise the emitted. Only "confocal" uses `excitation` and `pinhole`, in Airy units.
    """

    mode: str
    na: float
    refractive_index: float
    wavelength: float
    excitation: float = math.inf
    pinhole: float = 1.0

    @property
    def airy_radius(self) -> float:
        """Distance from the centre to the first dark ring."""
        return _AIRY * self.wavelength / self.na

    @property
    def axial_zero(self) -> float:
        """Distance along the axis from the focus to the first dark point."""
        n = self.refractive_index
        return self.wavelength / (n - math.sqrt(n**2 - self.na**2))

    def psf(self, spacing: Sequence[float], shape: Sequence[int] | None = None) -> np.ndarray:
        """Return the light on each pixel, with sum 1 and its peak at ``shape // 2``."""
        lengths = self.extent(spacing) if shape is None else shape
        offsets = [np.abs(np.arange(length) - length // 2) for length in lengths]
        depths = np.arange(offsets[0][0] + 1) * spacing[0] if len(spacing) == 3 else np.zeros(1)
        corner = self._corner(depths, [along[0] + 1 for along in offsets[-2:]], spacing[-2:])
        psf = (corner if len(spacing) == 3 else corner[0])[np.ix_(*offsets)]
        if shape is None:
            psf = _trimmed(psf, spacing, self.airy_radius, self.axial_zero)
        return (psf / psf.sum(dtype=float)).astype(np.float32)

    def extent(self, spacing: Sequence[float]) -> tuple[int, ...]:
        """Return a shape that holds the light, or on a very fine grid at least its first rings."""
        n = self.refractive_index
        # Rays near 90 degrees carry little light, and would make the cone endless.
        slope = min(self.na / math.sqrt(n**2 - self.na**2), 2.5) * (self.mode == "widefield")
        for share in (1, 0.7, 0.5, 0.35, 0.25):
            depth = share * _AXIAL_ZEROS * self.axial_zero * (len(spacing) == 3)
            radius = max(share * _RINGS * self.airy_radius, slope * depth + self.airy_radius)
            ends = zip((depth, radius, radius)[-len(spacing) :], spacing, strict=True)
            shape = tuple(2 * math.ceil(end / step) + 1 for end, step in ends)
            if math.prod(shape) <= _USUAL_VOXELS:
                break
        return shape

    def _corner(
        self, depths: np.ndarray, counts: Sequence[int], spacing: Sequence[float]
    ) -> np.ndarray:
        """Average the light over each pixel of one quadrant, at each depth."""
        from scipy import sparse

        step = min(self.wavelength, self.excitation) / self.na / _FINE
        step = min(step, max(min(spacing) / 2, step / 8))
        # A pixel far larger than the Airy disc holds all of it, so it needs no more points.
        parts = [min(int(size / step / 2), 64) | 1 for size in spacing]
        down, across = (
            (np.arange(count * part) - part // 2) * size / part
            for count, part, size in zip(counts, parts, spacing, strict=True)
        )
        places = np.hypot(down[:, None], across).ravel() / step
        rows, columns = np.arange(len(down)) // parts[0], np.arange(len(across)) // parts[1]
        pixels = (rows[:, None] * counts[1] + columns).ravel()
        below = places.astype(int)
        weights = sparse.csr_array(
            (
                np.r_[below + 1 - places, places - below],
                (np.r_[pixels, pixels], np.r_[below, below + 1]),
            )
        )
        light = weights @ self._profile(np.arange(weights.shape[1]) * step, depths)
        return light.T.reshape(len(depths), *counts).astype(np.float32)

    def _profile(self, radii: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """Return the PSF at each radius and depth."""
        if self.mode != "confocal":
            photons = 2 if self.mode == "two-photon" else 1
            return self._intensity(self.wavelength, radii, depths) ** photons
        excited = self._intensity(self.excitation, radii, depths)
        hole = self.pinhole * self.airy_radius
        if hole < 2 * radii[1]:
            return excited * self._intensity(self.wavelength, radii, depths)
        # Each ring of the emitted light passes by the angle of its arc within the pinhole.
        rings = np.arange(radii[1] / 4, radii[-1] + hole, radii[1] / 2)
        apart = np.maximum(radii[:, None], 1e-9)
        arcs = np.arccos(np.clip((apart**2 + rings**2 - hole**2) / (2 * apart * rings), -1, 1))
        return excited * ((arcs * rings) @ self._intensity(self.wavelength, rings, depths))

    def _intensity(self, wavelength: float, radii: np.ndarray, depths: np.ndarray) -> np.ndarray:
        from scipy import special

        k = 2 * np.pi * self.refractive_index / wavelength
        widest = math.asin(self.na / self.refractive_index)
        turns = k * (radii[-1] * math.sin(widest) + depths[-1] * (1 - math.cos(widest)))
        nodes, weights = special.roots_legendre(24 + int(0.6 * turns))
        angles = widest * (nodes + 1) / 2
        weights = weights * np.sin(2 * angles)
        rays = special.j0(k * np.outer(radii, np.sin(angles))) * (weights / weights.sum())
        phases = k * np.outer(np.cos(angles), depths)
        return (rays @ np.cos(phases)) ** 2 + (rays @ np.sin(phases)) ** 2


def _trimmed(psf: np.ndarray, spacing: Sequence[float], ring: float, zero: float) -> np.ndarray:
    """Drop the nearly dark ends of each axis, but keep the first dark ring and point."""
    kept = []
    for axis, least in enumerate((zero, ring, ring)[-psf.ndim :]):
        line = psf.sum(axis=tuple(set(range(psf.ndim)) - {axis}), dtype=float)
        dark = int(np.searchsorted(np.cumsum(line), _LOST / 2 * line.sum()))
        cut = max(0, min(dark, len(line) // 2 - math.ceil(1.5 * least / spacing[axis])))
        kept.append(slice(cut, len(line) - cut))
    return psf[tuple(kept)]
