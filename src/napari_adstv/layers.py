"""The layers that the widgets add, for scripts. No window is needed, and Qt is not imported."""

import os as _os
from collections.abc import Sequence as _Sequence
from typing import Any as _Any

import napari.layers as _napari

from . import _defaults
from ._layers import denoising as _denoising
from ._layers import inputs as _inputs
from ._layers import maps as _maps
from ._runs import progress as _monitor

__all__ = ["denoised", "directions", "residual"]


def denoised(
    layer: _napari.Image, *, output: str | _os.PathLike[str] | None = None, **options: _Any
) -> _napari.Image:
    """Denoise an image layer, at its full resolution.

    Parameters
    ----------
    layer : napari.layers.Image
        Its axis labels, `rgb` and `scale` give `axes` and `spacing`, unless `options` do.
    output : path, optional
        A new .ome.zarr to write the result to, tile by tile; the layer then shows that file. By
        default the result is kept in memory, and refused if it does not fit.
    **options
        Those of `denoise`; or `method`, naming one of the paper's, with those of `solve`. `mask`
        may be a Labels, Shapes or Image layer, and `guide` an Image layer.

    Returns
    -------
    napari.layers.Image
        A new layer that looks like `layer` and lies on it. ``metadata["adstv"]`` records the run,
        and ``metadata["settings"]`` is the automatic method's `Settings`.
    """
    layer = _inputs.checked_image("layer", layer)
    return _denoising.denoised_layer(layer, options, output, _monitor.ProgressMonitor())


def residual(
    layer: _napari.Image, result: _napari.Image, *, output: str | _os.PathLike[str] | None = None
) -> _napari.Image:
    """Show what denoising took away, which should be noise and no structure.

    Parameters
    ----------
    layer, result : napari.layers.Image
        The input of `denoised`, and what it returned.
    output : path, optional
        As for `denoised`.

    Returns
    -------
    napari.layers.Image
        `layer` minus `result`, with zero shown as mid-grey.
    """
    layer, result = _inputs.checked_image("layer", layer), _inputs.checked_image("result", result)
    return _denoising.residual_layer(layer, result, output, _monitor.ProgressMonitor())


def directions(
    layer: _napari.Image,
    *,
    maps: _Sequence[str] = _defaults.MAPS,
    grid: int | None = None,
    threshold: float = _defaults.THRESHOLD,
    output: str | _os.PathLike[str] | None = None,
    **options: _Any,
) -> list[_napari.Layer]:
    """Make layers that show the orientation of an image layer, at its full resolution.

    Parameters
    ----------
    layer : napari.layers.Image
        As for `denoised`.
    maps : sequence of str
        Any of "angle", "coherence", "energy", "survey" (hue from angle, saturation from
        coherence, brightness from the layer as it is shown) and "vectors". Planes also have
        "weight", and volumes "elevation", "fibre" and "sheet".
    grid : int, optional
        The edge of a vector's cell, in pixels. By default 16, doubled while that would give more
        vectors than napari draws quickly.
    threshold : float
        Cells of a lower coherence get no vector. Nor do those that hold only noise.
    output : path, optional
        A new folder, which gets an OME-Zarr for each map. By default the maps are kept in memory,
        and refused if they do not fit.
    **options
        Those of `estimate_directions`, with layers allowed as for `denoised`.

    Returns
    -------
    list of napari.layers.Layer
        In the order of `maps`, but with the vectors last. Each lies on `layer`, and records the
        run in ``metadata["adstv"]``. As maps cover one another, at most one is visible.
    """
    with _maps.direction_layers(
        _inputs.checked_image("layer", layer),
        monitor=_monitor.ProgressMonitor(),
        maps=maps,
        grid=grid,
        threshold=threshold,
        output=output,
        **options,
    ) as (layers, _):
        return layers
