"""What deconvolution takes from layers: the image of a bead, and the optics of a layer's file."""

from collections.abc import Mapping

from napari.layers import Image, Layer

from .._api.options.deconvolve import Optics
from .._runs.psfs import LayerBead
from .geometry import axes_of, full_resolution, unwrapped
from .storing import description_of


def optics_in(layer: Image) -> Optics:
    """Return the optics that our reader found in a layer's file; all None for any other layer."""
    stored = layer.metadata.get("optics")
    known = stored if isinstance(stored, Mapping) else {}
    return Optics(**{name: known[name] for name in vars(Optics()) if name in known})


def without_layers(psf: object) -> object:
    """Put pixels and their size in the place of each layer that is given as a PSF."""
    if isinstance(psf, list | tuple):
        return [without_layers(each) for each in psf]
    layer = unwrapped(psf)
    if not isinstance(layer, Layer):
        return psf
    if not isinstance(layer, Image):
        raise TypeError(f"psf is a {type(layer).__name__} layer; give an Image layer of one bead.")
    axes = axes_of(layer)
    if "Z" not in axes:  # a bead's planes are depths, whatever the slider is called
        axes = axes.replace("QYX", "ZYX")
    return LayerBead(full_resolution(layer), description_of(layer, axes), repr(layer.name))
