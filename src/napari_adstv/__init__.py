"""Denoise and deconvolve microscopy images, and measure how their fibres run."""

import lazy_loader as _lazy_loader

from ._version import __version__ as __version__

# The stub lists the public names. Each is imported on first use, so `adstv --help` is instant.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
