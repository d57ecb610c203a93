"""The PSF of a run on a file or a layer: opened beads, or the optics that the image records."""

import hashlib
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from .._api.inputs import as_array
from .._api.optics import OPTICAL, optics_of, per_channel
from .._api.options.deconvolve import TRANSMITTED, DeconvolveOptions, Optics
from .._api.psfs import Bead, holds_images
from .._arrays import Array
from .._io.formats import path_of
from .._io.optics import for_channels
from .._io.reading import open_source
from .._io.source import Description, Source
from .._io.units import long_name, ratio
from .fingerprint import array_fingerprint, fingerprint, snapshot_of
from .record import plain
from .request import Input, Request

UNSAVED = "an array"
"""What a record holds in the place of a PSF that was not a file."""

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class LayerBead:
    """The image of a bead in a layer."""

    array: Array
    about: Description
    name: str


def with_psf(request: Request, convert: Callable[[object], object] = lambda psf: psf) -> Request:
    """Complete a request to deconvolve, and its record. Any other is returned as it is.

    `convert` is first applied to the PSF, to put `LayerBead`s in the place of layers.
    """
    options, about = request.options, request.about
    if not isinstance(options, DeconvolveOptions):
        return request
    if about.units is None and set(request.layout.spacing) == {1}:
        options = replace(options, spacing=None)  # the ones only stand for "not known"
    if options.psf is None:
        options = _with_optics(options, about, request.layout.channels)
        used = [each.known() for each in optics_of(options, request.layout.channels)]
        return replace(request, options=options, record=request.record | {"optics": used})
    record, files, inputs = dict(request.record), request.files, dict(request.inputs)
    psf = stored = convert(options.psf)
    if holds_images(psf):
        several = isinstance(psf, list | tuple)
        items = [_opened(item) for item in (psf if several else [psf])]  # type: ignore[attr-defined]
        for at, item in enumerate(items):
            if isinstance(item, Source) and (snapshot := snapshot_of(item)):
                files += snapshot.paths
                inputs[f"psf {at}"] = Input(item._arrays[0], {"path": item.path}, snapshot=snapshot)
        beads, names, prints = zip(*(_described(item, about) for item in items), strict=True)
        psf, stored = (list(beads), names) if len(items) > 1 else (beads[0], names[0])
        digest = hashlib.sha256(" ".join(prints).encode()).hexdigest()[:32]
        path = plain(items[0].path) if isinstance(items[0], Source) else None
        record["inputs"] = record["inputs"] | {"psf": {"path": path, "fingerprint": digest}}
    record["options"] = record["options"] | {"psf": plain(stored)}
    options = options.changed({"psf": psf})
    return replace(request, options=options, record=record, files=files, inputs=inputs)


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
