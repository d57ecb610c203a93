"""The PSF of a run on a file or a layer: opened beads, or the optics that the image records."""

import hashlib
import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from .._api.inputs import as_array
from .._api.optics import OPTICAL, optics_of, per_channel
from .._api.options.deconvolve import TRANSMITTED, DeconvolveOptions, Optics
from .._api.options.image import PixelOptions
from .._api.psfs import Bead, holds_images
from .._arrays import Array
from .._io.formats import path_of
from .._io.optics import for_channels
from .._io.reading import open_source
from .._io.source import Description, Source
from .._io.stored_record import Record
from .._io.units import long_name, ratio
from .._tiling.axes import Layout
from .fingerprint import array_fingerprint, fingerprint

UNSAVED = "an array"
"""What a record holds in the place of a PSF that was not a file."""

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class LayerBead:
    """The image of a bead in a layer."""

    array: Array
    about: Description
    name: str


@dataclass(frozen=True)
class Blur:
    """What the PSF adds to a request.

    Attributes
    ----------
    options
        With beads in the place of their files, or with the image's own optics.
    beads
        Those that were opened from files.
    recorded, inputs, facts
        For the record: entries of its options, of its inputs, and of its own.
    """

    options: PixelOptions
    beads: tuple[Source, ...] = ()
    recorded: Record = field(default_factory=dict)
    inputs: Record = field(default_factory=dict)
    facts: Record = field(default_factory=dict)


def blur_of(options: PixelOptions, about: Description, layout: Layout) -> Blur:
    """Open the PSF or complete the optics. Any job but deconvolution keeps its options."""
    if not isinstance(options, DeconvolveOptions):
        return Blur(options)
    if about.units is None and set(layout.spacing) == {1}:
        options = replace(options, spacing=None)  # the ones only stand for "not known"
    psf = options.psf
    if psf is None:
        options = _with_optics(options, about, layout.channels)
        used = [each.known() for each in optics_of(options, layout.channels)]
        return Blur(options, facts={"optics": used})
    if not holds_images(psf):
        return Blur(options, recorded={"psf": psf})
    items = [_opened(item) for item in (psf if isinstance(psf, list | tuple) else [psf])]
    beads, names, prints = zip(*(_described(item, about) for item in items), strict=True)
    digest = hashlib.sha256(" ".join(prints).encode()).hexdigest()[:32]
    path = items[0].path if isinstance(items[0], Source) else None
    return Blur(
        options.changed({"psf": list(beads) if len(items) > 1 else beads[0]}),
        tuple(item for item in items if isinstance(item, Source)),
        recorded={"psf": names if len(items) > 1 else names[0]},
        inputs={"psf": {"path": path, "fingerprint": digest}},
    )


def _with_optics(
    options: DeconvolveOptions, about: Description, channels: int
) -> DeconvolveOptions:
    """Fill in the optics that are not given from the image's own, and convert to micrometres."""
    own = _unless_overruled(for_channels(about.optics, channels), options, about)
    found = {
        name: tuple(getattr(each, name) for each in own)
        for name in OPTICAL
        if own and getattr(options, name) is None
    }
    stated = {each.mode for each in own if each.mode}
    if isinstance(options.mode, str) and any(each.mode != TRANSMITTED for each in own):
        # One mode speaks of the fluorescence, and not of a bright-field channel beside it.
        if TRANSMITTED in stated:
            found["mode"] = tuple(o.mode if o.mode == TRANSMITTED else options.mode for o in own)
        stated -= {TRANSMITTED}
    if isinstance(options.mode, str) and stated and options.mode not in stated:
        _log.warning(
            "The file says %s, but mode is %s. The wrong kind of PSF gives false detail, so leave "
            "mode out unless the file is wrong.",
            *(" and ".join(sorted(stated)), options.mode),
        )
    if options.spacing is not None and about.units is not None:
        if long_name(about.units) is None:
            raise ValueError(
                f"units is {about.units!r}, which is no known length; give the pixel size in "
                "micrometres, with units 'um'."
            )
        found["spacing"] = tuple(size * ratio(about.units, "µm") for size in options.spacing)
    return options.changed(found)


def _unless_overruled(
    own: Sequence[Optics], options: DeconvolveOptions, about: Description
) -> list[Optics]:
    """Weigh the wavelengths that the image records against those that the user gave."""
    if options.wavelength is not None:
        # For two-photon the wavelength is the laser's, and an excitation would stand in its place.
        modes = per_channel("mode", options.mode, len(own)) if own else []
        return [
            replace(each, excitation=None) if "photon" in str(mode or each.mode).lower() else each
            for each, mode in zip(own, modes, strict=True)
        ]
    lit = [bool(each.wavelength or each.excitation) for each in own]
    if options.excitation is not None or not any(lit):
        return list(own)
    weighed = list(own)
    for at, each in enumerate(own):
        if not lit[at] and each.mode not in (TRANSMITTED, "two-photon"):
            _log.warning(
                "The file records a wavelength for other channels, but none for %s, which is "
                "therefore taken for %s. If it is fluorescence, give each channel's wavelength.",
                repr(about.channels[at]) if len(about.channels) == len(own) else f"channel {at}",
                TRANSMITTED,
            )
            weighed[at] = Optics(TRANSMITTED)
    return weighed


def _opened(item: object) -> object:
    if not isinstance(item, str | os.PathLike):
        return item
    if item == UNSAVED:
        raise ValueError("settings is a result that was made with an array as psf; give it too.")
    return open_source(path_of("psf", item))


def _described(item: object, image: Description) -> tuple[object, object, str]:
    """Return one channel's PSF as the planner takes it and as it is recorded, and a fingerprint."""
    if isinstance(item, Source):
        return _bead(item._arrays[0], item, item.path.name, image), item.path, fingerprint(item)
    if isinstance(item, LayerBead):
        return (
            _bead(item.array, item.about, item.name, image),
            UNSAVED,
            array_fingerprint(item.array),
        )
    if holds_images(item):
        return item, UNSAVED, array_fingerprint(as_array("psf", item))
    return item, item, str(item)


def _bead(array: Array, about: Description, name: str, image: Description) -> Bead:
    calibrated = about.units is not None or set(about.spacing) != {1}
    sizes = about.spacing[-2:] if about.z_step_assumed else about.spacing
    spacing = tuple(size * ratio(about.units, image.units) for size in sizes) if calibrated else ()
    return Bead(array, f"psf {name}", about.axes, spacing)
