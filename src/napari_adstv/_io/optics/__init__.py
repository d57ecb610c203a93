"""The optics that a file records: aperture, immersion, wavelengths and the kind of microscope.

Each maker's module returns an entry per channel, or none if the file says nothing.
"""

from collections.abc import Sequence
from dataclasses import replace

from ..._api.options.deconvolve import Optics as Optics


def for_channels(optics: Sequence[Optics], channels: int) -> tuple[Optics, ...]:
    """Return an entry for each channel, or none. Channels share an objective, but no wavelength."""
    if len(optics) == channels:
        return tuple(optics)
    if len(optics) == 1:
        return (replace(optics[0], wavelength=None, excitation=None),) * channels
    return ()
