"""Denoise from file to file."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import _defaults
from .._api.planning import plan_method
from .._api.settings import Settings
from .._io.formats import PNG, READABLE, format_of, is_zarr, path_of, suffix_of
from .._io.reading import open_source
from .._io.writers.arrange import stored_type
from .._tiling.plan import Progress
from .build import build
from .record import Record, check_format, plain, revived
from .request import fingerprint, finished, request_of
from .workspace import check_target, workspace
from .writing import check_room

KNOWN = ("psf", "gain", "offset", "read_noise")
"""What calibration may be told. Settings that were made with them already hold them."""

_log = logging.getLogger("napari_adstv")


def denoise_file(
    input: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    save_settings: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Path:
    """Denoise an image file of any size, as `adstv denoise` does.

    The result records how it was made. An output that records the same input and options is
    left as it is, and a run that was broken off goes on from its finished tiles.

    Parameters
    ----------
    input
        Any file that `read` opens. Axes and pixel size come from it.
    output
        Its ending chooses the format: .ome.zarr, .ome.tif, .tif (ImageJ) or .png.
    overwrite
        Whether to replace an output that exists, or an unfinished run with other options.
    save_settings
        A JSON file to save the calibration in.
    progress
        Called with the number of tiles done and their total. It may raise, to cancel.
    **options
        `method`, which is "auto" or one of `solve`'s, and the keywords of `denoise` or `solve`.
        `mask` and `guide` may be paths. `settings` may also be the path of an earlier result,
        whose run is then repeated, but for the options that are given. Besides:

        series : int
            Which image of the file, from 0.
        guide_channel : int or str
            Take directions from this channel, of `guide` or else of the image.
        units : str
            The unit of `spacing`, if not the file's.
        keep_type : bool
            Store the input's type instead of float32, rounded and clipped. PNG always does.

    Returns
    -------
    pathlib.Path
        The output's absolute path.
    """
    path, output = path_of("input", input), path_of("output", output)
    format = format_of(output)
    options = _resolved(path, options)
    source = open_source(path, options.get("series"))
    method = options.setdefault("method", _defaults.METHOD)
    saved = None if save_settings is None else _settings_file(save_settings, method)
    keep_type = options.setdefault("keep_type", False) or format == PNG
    wanted = source._arrays[0].dtype if keep_type else np.dtype(np.float32)
    dtype = stored_type(wanted, format, exact=True)
    request = request_of("denoise", source, _defaults_of(method) | options)
    arguments = {k: v for k, v in request.arguments.items() if k != "keep_type"}
    check_target(output, request.files)

    with workspace(output) as work:
        record = None if overwrite else finished([output], [], request.record)
        if record is not None:
            _log.info("%s is already done.", output.name)
            _save_settings(record, saved)
            return output
        record = work.unfinished(request.record, overwrite)
        if record is None:
            check_room(request.layout, dtype, output)
        else:
            _log.info("Resuming %s.", output.name)
            # Calibrating again could differ in the last bit on another processor.
            arguments = _repeated(arguments, record)
        plan = plan_method(**arguments)
        record = record or request.record | {"decided": plain(plan.estimates)}
        work.begin(record)
        _save_settings(record, saved)
        part = work.folder / "image"
        build(plan.lazy(), part, output, request.about, record, dtype, progress=progress)
        work.publish({part: output})
    return output


def _defaults_of(method: object) -> dict[str, Any]:
    """List the defaults that apply, so that the record holds even if a later version's differ."""
    if method not in _defaults.PAPER_METHODS:
        return {"strength": _defaults.STRENGTH}
    from .._core.published.models import MODELS

    steered = {"alpha": _defaults.ALPHA} if MODELS[str(method)].steering else {}
    return steered | {"norm": _defaults.NORM, "max_iter": _defaults.MAX_ITER, "tol": _defaults.TOL}


def _resolved(path: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    """Load `settings` if it is a path: a calibration, or all the options of an earlier result."""
    given = {name: value for name, value in options.items() if value is not None}
    if not isinstance(given.get("settings"), str | os.PathLike):
        return given
    origin = path_of("settings", given.pop("settings"))
    if suffix_of(origin) not in READABLE and not is_zarr(origin):
        return given | {"settings": Settings.load(origin)}
    record = open_source(origin, 0).record
    if record is not None:
        check_format(record, origin)
    if record is None or record.get("task") != "denoise":
        raise ValueError(
            f"settings is {origin}, which records no denoising; give a result of adstv denoise, "
            "or a file of saved settings."
        )
    earlier = _repeated({name: revived(v) for name, v in record["options"].items()}, record)
    inputs = record.get("inputs", {})
    # What describes one image carries over to that image only.
    if inputs.get("image", {}).get("fingerprint") != fingerprint(open_source(path, 0)):
        lost = {"series", "axes", "spacing", "units"} | ({"angle"} - record["options"].keys())
        if "guide" in inputs:
            lost.add("guide_channel")
        return {k: v for k, v in earlier.items() if k not in lost} | given
    for name in inputs.keys() - {"image"} - given.keys():
        earlier[name] = inputs[name]["path"]
        if earlier[name] is None:
            raise ValueError(f"settings is {origin}, made with an array as {name}; give it too.")
    return earlier | given


def _repeated(options: Mapping[str, Any], record: Record) -> dict[str, Any]:
    """Put what a run decided in the place of what it was told or left to find."""
    estimates = {
        name: Settings.from_dict(value) if name == "settings" else revived(value)
        for name, value in record["decided"].items()
    }
    return {name: value for name, value in options.items() if name not in KNOWN} | estimates


def _settings_file(value: object, method: object) -> Path:
    path = path_of("save_settings", value)
    if method != _defaults.METHOD:
        raise ValueError(
            f"save_settings is given, but method {method!r} has no calibration to save; leave it "
            "out, and pass the result itself as settings."
        )
    if suffix_of(path) in READABLE or path.is_dir():
        raise ValueError(f"save_settings is {path}; give a file's name that ends in .json.")
    return path


def _save_settings(record: Record, path: Path | None) -> None:
    if path is not None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            Settings.from_dict(record["decided"]["settings"]).save(path)
        except OSError as error:
            raise ValueError(
                f"save_settings is {path}, which cannot be written ({error.strerror}); give "
                "another name."
            ) from error
