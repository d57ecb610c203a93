"""Noise that reaches further than a cell can see.

A camera that smooths its noise often spreads part of it over many pixels, as demosaicing does.
Three octaves of the image's quietest areas tell this tail from the specimen: towards low
frequencies a tail levels off, and a specimen goes on rising.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..numerics.fast_gaussian import fast_gaussian, passes, response
from ..numerics.nonnegative import nonnegative_fit
from . import shapes
from .model import CELL, Noise

_SCALES = (1.2, 2.4, 4.8, 9.6)  # Gaussians, whose differences are the octaves
_AREA = 14.0  # the deviation of the window in which their power is averaged
_QUIETEST = 0.1  # share of the areas
_CHANCE = np.array([0.85, 0.83, 0.72])  # what that quantile of white noise has of its mean
_SPECIMEN = np.array([0.2, 1, 5])  # its power in each octave, over that of white noise
_WIDTH = 2.2  # of the filter that is taken to have made the tail
_SHOWS = (0.08, 0.15)  # its variance over the other noise's, from a dense specimen's to a tail's
_GAIN, _MOST = 1.2, 0.5  # too little smoothing costs more than too much
_PIXELS = (128**2, 256**2, 2**19)  # from too few, over enough, to the most that are looked at

Sample = tuple[np.ndarray, np.ndarray]
"""A window's values in working units, and where they can be used."""


def with_tail(noise: Noise, samples: Sequence[Sample], unit: float, belief: float) -> Noise:
    """Add `belief` times the tail that `noise` lacks. `samples` are in `unit`s from its centre."""
    step = math.ceil(sum(values.size for values, _ in samples) / _PIXELS[-1])
    scale = np.float32(unit / noise.deviation)
    powers = np.hstack([_octaves(scale * values, ok, noise) for values, ok in samples[::step]])
    frequencies = np.fft.fftfreq(16 * CELL)
    gains = [np.outer(*[response(sd, frequencies)] * 2) for sd in _SCALES]
    bands = np.diff(gains, axis=0).reshape(len(powers), -1) ** 2
    wide = np.exp(-((2 * np.pi * _WIDTH * frequencies) ** 2))
    spectra = noise.power(frequencies, frequencies), np.outer(wide, wide) / wide.mean() ** 2
    fitted, tail = ((bands * spectrum.ravel()).mean(axis=1) for spectrum in spectra)
    powers = powers[:, powers[0] > fitted[0] / 4]  # blank areas are quieter than any noise
    if not powers.size:
        return noise
    found = np.quantile(powers, _QUIETEST, axis=1) / _CHANCE
    parts = np.c_[fitted, tail, _SPECIMEN * bands.mean(axis=1)]
    share = min(nonnegative_fit(parts / found[:, None], np.ones(len(found)))[1], _MOST)
    belief *= np.interp(16 * powers.shape[1], _PIXELS[:2], (0, 1)) * np.interp(
        share, _SHOWS, (0, 1)
    )
    if not (share := float(_GAIN * share * belief)):
        return noise
    spectrum = (np.ravel(noise.spectrum) + share * shapes.blurred(_WIDTH)) / (1 + share)
    rows = tuple(map(tuple, spectrum.reshape(CELL, CELL).round(5).tolist()))
    return replace(noise, spectrum=rows).scaled(math.sqrt(1 + share))


def _octaves(standard: np.ndarray, usable: np.ndarray, noise: Noise) -> np.ndarray:
    """Return each octave's local power over the noise's variance, on a grid of 4 pixels."""

    def smoothed(values: np.ndarray, sd: float) -> np.ndarray:
        return fast_gaussian(np.array(values, np.float32), passes((sd, sd)))

    def local(values: np.ndarray) -> np.ndarray:
        return smoothed(values[..., ::4, ::4], _AREA / 4)

    clear = local(smoothed(~usable, _SCALES[1])) < 0.02
    variance = local(noise.relative(standard) ** 2)
    octaves = np.diff([smoothed(standard, sd) for sd in _SCALES], axis=0)
    return np.array([(local(octave**2) / variance)[clear] for octave in octaves])
