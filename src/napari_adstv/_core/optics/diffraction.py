"""The PSF of an objective, by scalar diffraction.

With k = 2 pi / wavelength, and s from 0 to the numerical aperture, the light's amplitude is

    a(r, z)  =  integral of  J0(k s r) exp(i k z sqrt(n^2 - s^2)) s ds

A widefield PSF is |a|^2, a two-photon one |a|^4, and a confocal one the laser's |a|^2 times the
share of the emitted |a|^2 that passes the pinhole. See Born and Wolf, "Principles of Optics",
section 8.8, whose defocus is the limit of this one at a low aperture.

For a point at depth d in a specimen of index m, the phase gains k (d sqrt(m^2 - s^2) - f sqrt(n^2 -
s^2)), where f is how far the focus must move to show it best, and z changes its sign: Gibson and
Lanni, J. Opt. Soc. Am. A 9 (1992). Rays with s > m fade with depth.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

MOST_VOXELS = 2**27  # voxels; chosen: half a GiB, beyond which a PSF is refused

# The first dark ring's radius, in wavelengths over the aperture; derived: J1's first zero over 2 pi
_AIRY = 0.6098
_RINGS = 8  # Airy radii that the light is followed; chosen: they hold 97 % of it in focus
_AXIAL_ZEROS = 6  # dark points along Z; chosen: the axis is then 400 times darker than the focus
_LOST = 0.002  # share of the light; chosen: as much may be cut off along an axis, for speed
_USUAL_VOXELS = 2**24  # voxels; chosen: 64 MiB, beyond which a PSF is cut shorter
_FINE = 24  # radial samples per wavelength over the aperture; chosen: 6 times what sampling needs
_STEEPEST = 2.5  # slope of the cone; chosen: rays near 90 degrees would make it endless
_TAIL = 0.9  # of the aperture; chosen: the rays within it set the length of a PSF at depth


@dataclass(frozen=True)
class Objective:
    """A microscope's optics, with lengths in micrometres.

    `wavelength` is that of the light that forms the image: the laser's for "two-photon", and
    otherwise the emitted. Only "confocal" uses `excitation` and `pinhole`, in Airy units. The point
    lies `depth` beyond the coverslip, in a medium of `sample_index`, and Z runs away from the lens.
    """

    mode: str
    na: float
    refractive_index: float
    wavelength: float
    excitation: float = math.inf
    pinhole: float = 1.0
    sample_index: float = 1.0
    depth: float = 0.0

    @property
    def airy_radius(self) -> float:
        """Distance from the centre to the first dark ring."""
        return _AIRY * self.wavelength / self.na

    @property
    def axial_zero(self) -> float:
        """Distance along the axis from the focus to the first dark point."""
        n = self.refractive_index
        return self.wavelength / (n - math.sqrt(n**2 - self.na**2))

    def psf(
        self, spacing: Sequence[float], shape: Sequence[int] | None = None, rough: bool = False
    ) -> np.ndarray:
        """Return the light on each pixel, with sum 1 and its peak at ``shape // 2``.

        `rough` averages over fewer points, which is enough for pixels wider than the Airy disc.
        """
        lengths = self.extent(spacing) if shape is None else shape
        offsets = [np.abs(np.arange(length) - length // 2) for length in lengths]
        depths = np.arange(offsets[0][0] + 1) * spacing[0] if len(spacing) == 3 else np.zeros(1)
        if self.depth and len(spacing) == 3:  # the two sides of the focus differ
            offsets[0] = np.arange(lengths[0])
            depths = (offsets[0] - lengths[0] // 2) * spacing[0]
        counts = [along[0] + 1 for along in offsets[-2:]]
        # A stride of 2 can be 3 % off at the peak, but stored results at no depth must repeat.
        stride = 8 if rough else 1 if self.depth else 2
        corner = self._corner(depths, counts, spacing[-2:], stride)
        psf = (corner if len(spacing) == 3 else corner[0])[np.ix_(*offsets)]
        if shape is None:
            psf = _trimmed(psf, spacing, self.airy_radius, self.axial_zero)
        return (psf / psf.sum(dtype=float)).astype(np.float32)

    def extent(self, spacing: Sequence[float]) -> tuple[int, ...]:
        """Return a shape that holds the light, or on a very fine grid at least its first rings."""
        n = self.refractive_index
        slope = min(self.na / math.sqrt(n**2 - self.na**2), _STEEPEST)
        tail = abs(self._crossing(_TAIL * min(self.na, self.sample_index)) - self._crossing(0))
        for share in (1, 0.7, 0.5, 0.35, 0.25):
            depth = share * (_AXIAL_ZEROS * self.axial_zero + tail) * (len(spacing) == 3)
            cone = slope * max(depth, share * tail) * (self.mode == "widefield")
            radius = max(share * _RINGS * self.airy_radius, cone + self.airy_radius)
            ends = zip((depth, radius, radius)[-len(spacing) :], spacing, strict=True)
            shape = tuple(2 * math.ceil(end / step) + 1 for end, step in ends)
            if math.prod(shape) <= _USUAL_VOXELS:
                break
        return shape

    def _crossing(self, s: float) -> float:
        """Return how far the focus must move for the rays at aperture `s` to meet on the point."""
        if not self.depth:
            return 0.0
        return self.depth * math.sqrt(
            (self.refractive_index**2 - s**2) / (self.sample_index**2 - s**2)
        )

    def _best_focus(self) -> float:
        """Find f, at which the axis is brightest. It is within a Fresnel zone of the paraxial."""
        n, m = self.refractive_index, self.sample_index
        zone = math.sqrt(self.depth * self.wavelength * abs(n**2 - m**2) / m**3)
        best, reach = self._crossing(0), 2 * zone + self.axial_zero
        radii = np.array([0, self.wavelength / self.na / _FINE])
        for _ in range(2):
            trials = np.linspace(-reach, reach, 101)
            light = self._profile(radii, trials, best)[0]
            best, reach = best + trials[np.argmax(light)], reach / 50
        return best

    def _corner(
        self, depths: np.ndarray, counts: Sequence[int], spacing: Sequence[float], stride: int
    ) -> np.ndarray:
        """Average the light over each pixel of one quadrant, at every `stride` radial samples."""
        from scipy import sparse

        step = min(self.wavelength, self.excitation) / self.na / _FINE
        step = min(step, max(min(spacing) / 2, step / 8))
        # A pixel far larger than the Airy disc holds all of it, so it needs no more points.
        parts = [min(int(size / step / stride), 64) | 1 for size in spacing]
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
        focus = self._best_focus() if self.depth else 0.0
        light = weights @ self._profile(np.arange(weights.shape[1]) * step, depths, focus)
        return light.T.reshape(len(depths), *counts).astype(np.float32)

    def _profile(self, radii: np.ndarray, depths: np.ndarray, focus: float) -> np.ndarray:
        """Return the PSF at each radius, and each depth from f, the `focus`."""
        intensity = partial(self._intensity, depths=depths, focus=focus)
        if self.mode != "confocal":
            photons = 2 if self.mode == "two-photon" else 1
            return intensity(self.wavelength, radii) ** photons
        excited = intensity(self.excitation, radii)
        hole = self.pinhole * self.airy_radius
        if hole < 2 * radii[1]:
            return excited * intensity(self.wavelength, radii)
        # Each ring of the emitted light passes by the angle of its arc within the pinhole.
        rings = np.arange(radii[1] / 4, radii[-1] + hole, radii[1] / 2)
        apart = np.maximum(radii[:, None], 1e-9)
        arcs = np.arccos(np.clip((apart**2 + rings**2 - hole**2) / (2 * apart * rings), -1, 1))
        return excited * ((arcs * rings) @ intensity(self.wavelength, rings))

    def _intensity(
        self, wavelength: float, radii: np.ndarray, depths: np.ndarray, focus: float
    ) -> np.ndarray:
        """Return |a|^2 at each radius and depth."""
        from scipy import special

        n, m = self.refractive_index, self.sample_index
        k, widest = 2 * np.pi * n / wavelength, math.asin(self.na / n)
        turns = k * (radii[-1] * math.sin(widest) + abs(depths).max() * (1 - math.cos(widest)))
        ends = [0, widest]
        if self.depth:
            turns += 2 * k * self.depth * math.sqrt(abs(n**2 - m**2)) / n
            if m < self.na:
                ends.insert(1, math.asin(m / n))  # the phase has a kink there
        nodes, weights = special.roots_legendre(24 + int(0.6 * turns))
        spans = np.diff(ends)[:, None]
        angles = (np.array(ends[:-1])[:, None] + spans * (nodes + 1) / 2).ravel()
        weights = (spans * weights).ravel() * np.sin(2 * angles)
        rays = special.j0(k * np.outer(radii, np.sin(angles))) * (weights / weights.sum())
        phases = k * np.outer(np.cos(angles), depths)
        if self.depth:
            inside = k * self.depth * np.emath.sqrt((m / n) ** 2 - np.sin(angles) ** 2)
            moved = k * focus * np.cos(angles)
            phases += (moved - inside.real)[:, None]
            rays *= np.exp(-inside.imag)
        return (rays @ np.cos(phases)) ** 2 + (rays @ np.sin(phases)) ** 2


def _trimmed(psf: np.ndarray, spacing: Sequence[float], ring: float, zero: float) -> np.ndarray:
    """Drop the nearly dark ends of each axis, but keep the first dark ring and point."""
    kept = []
    for axis, least in enumerate((zero, ring, ring)[-psf.ndim :]):
        line = psf.sum(axis=tuple(set(range(psf.ndim)) - {axis}), dtype=float)
        dark = int(np.searchsorted(np.cumsum(line + line[::-1]), _LOST * line.sum()))
        cut = max(0, min(dark, len(line) // 2 - math.ceil(1.5 * least / spacing[axis])))
        kept.append(slice(cut, len(line) - cut))
    return psf[tuple(kept)]
