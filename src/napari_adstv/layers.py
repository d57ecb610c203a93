"""The layers that the widgets add, for scripts. No window is needed, and Qt is not imported."""

import os as _os
from collections.abc import Sequence as _Sequence

import napari.components as _components
import napari.layers as _napari

from ._api import jobs as _jobs
from ._api.options import directions as _options
from ._api.options import solve as _solve
from ._layers import inputs as _inputs
from ._layers import opening as _opening
from ._layers.results import defects as _defects
from ._layers.results import fibres as _fibres
from ._layers.results import images as _images
from ._layers.results import maps as _maps
from ._layers.results import steering as _steering
from ._layers.results import traces as _traces
from ._runs.progress import ProgressMonitor as _ProgressMonitor

__all__ = [
    "deconvolved",
    "defects",
    "denoised",
    "directions",
    "fibres",
    "opened",
    "repaired",
    "residual",
    "solved",
    "traces",
]


def denoised(
    layer: _napari.Image, *, output: str | _os.PathLike[str] | None = None, **options: object
) -> _napari.Image:
    """Denoise an image layer, at its full resolution.

    Parameters
    ----------
    layer : napari.layers.Image
        Its axis labels, `rgb` and `scale` give `axes` and `spacing`, unless `options` do.
    output : path, optional
        A new .ome.zarr, .ome.tif, .tif, .mrc or .png to write the result to, tile by tile; the
        layer then shows that file. By default the result is kept in memory, and refused if it does
        not fit.
    **options
        Those of `denoise`; or `method`, naming one of the paper's, with those of `solve`. `mask`
        may be a Labels, Shapes or Image layer, and `guide` an Image layer. With `all_frames=True`,
        a shape that is drawn on one frame applies to all.

    Returns
    -------
    napari.layers.Image
        A new layer that looks like `layer` and lies on it. ``metadata["adstv"]`` records the run,
        and ``metadata["settings"]`` is the automatic method's `Settings`.

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Image
    >>> import napari_adstv as adstv
    >>> layer = Image(np.random.default_rng(0).poisson(20, (64, 64)), name="cells")
    >>> adstv.layers.denoised(layer, strength=1.2).name
    'cells denoised'
    """
    layer = _inputs.checked_image("layer", layer)
    return _images.image_layer(_jobs.DENOISE, layer, options, output, _ProgressMonitor())


def solved(
    layer: _napari.Image,
    tau: float | _Sequence[float] | None = None,
    *,
    maps: _Sequence[str] = _solve.USUAL_MAPS,
    output: str | _os.PathLike[str] | None = None,
    **options: object,
) -> list[_napari.Image]:
    """Denoise an image layer with one of the paper's models, and show what steered it.

    Parameters
    ----------
    layer : napari.layers.Image
        As for `denoised`.
    tau : float, or one per channel, optional
        As in `solve`.
    maps : sequence of str
        Some of "angle", "coherence" and "weight", which says from 0 to 1 how closely the angle
        is followed. "adstv" has all three, "eadtv" only the angle, and the other methods none.
    output : path, optional
        As for `denoised`. The maps then go into a new folder beside it.
    **options
        Those of `solve`, with layers allowed as for `denoised`.

    Returns
    -------
    list of napari.layers.Image
        The result, which is named for its method, and then the maps, which start hidden. Each
        lies on `layer`.

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Image
    >>> import napari_adstv as adstv
    >>> layer = Image(np.random.default_rng(0).poisson(20, (64, 64)), name="cells")
    >>> [new.name for new in adstv.layers.solved(layer, window=13, scales=3)]
    ['cells ADSTV', 'cells DPE angle', 'cells DPE coherence']
    """
    layer, keywords = _inputs.checked_image("layer", layer), {"tau": tau, "maps": maps, **options}
    return _steering.solved_layers(layer, keywords, output, _ProgressMonitor())


def deconvolved(
    layer: _napari.Image,
    psf: object = None,
    *,
    output: str | _os.PathLike[str] | None = None,
    **options: object,
) -> _napari.Image:
    """Deconvolve an image layer, at its full resolution.

    Parameters
    ----------
    layer, output
        As for `denoised`.
    psf : optional
        As in `deconvolve`; or the image of a bead, as a layer or a path. By default the PSF is
        calculated from the optics in ``layer.metadata["optics"]``, where this plugin's reader puts
        those of the file, and from those among `options`, which come first.
    **options
        Those of `deconvolve`, with layers allowed as for `denoised`.

    Returns
    -------
    napari.layers.Image
        A new layer that lies on `layer`. ``metadata["adstv"]`` records the run.

    Examples
    --------
    >>> import napari, numpy as np
    >>> import napari_adstv as adstv
    >>> layer = napari.layers.Image(np.random.default_rng(0).poisson(20, (64, 64)), name="cells")
    >>> adstv.layers.deconvolved(layer, 1.8).name
    'cells deconvolved'
    """
    layer, keywords = _inputs.checked_image("layer", layer), {"psf": psf, **options}
    return _images.image_layer(_jobs.DECONVOLVE, layer, keywords, output, _ProgressMonitor())


def repaired(
    layer: _napari.Image, *, output: str | _os.PathLike[str] | None = None, **options: object
) -> _napari.Image:
    """Remove hot pixels, stripes, ripple and a scan offset from an image layer.

    Parameters
    ----------
    layer, output
        As for `denoised`.
    **options
        Those of `repair`. `dark` and `flat` may be Image layers or paths, and `mask` is as for
        `denoised`.

    Returns
    -------
    napari.layers.Image
        A new layer that lies on `layer`. ``metadata["adstv"]`` records the run, and `residual`
        shows what was removed.

    Examples
    --------
    >>> import napari, numpy as np
    >>> import napari_adstv as adstv
    >>> rng = np.random.default_rng(0)
    >>> striped = rng.poisson(100, (128, 128)) + rng.normal(0, 8, 128)
    >>> adstv.layers.repaired(napari.layers.Image(striped, name="cells")).name
    'cells repaired'
    """
    layer = _inputs.checked_image("layer", layer)
    return _images.image_layer(_jobs.REPAIR, layer, options, output, _ProgressMonitor())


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

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Image
    >>> import napari_adstv as adstv
    >>> layer = Image(np.random.default_rng(0).poisson(20, (64, 64)), name="cells")
    >>> adstv.layers.residual(layer, adstv.layers.denoised(layer)).name
    'cells residual'
    """
    layer, result = _inputs.checked_image("layer", layer), _inputs.checked_image("result", result)
    return _images.residual_layer(layer, result, output, _ProgressMonitor())


def defects(
    layer: _napari.Image, *, output: str | _os.PathLike[str] | None = None, **options: object
) -> _napari.Labels:
    """Show the pixels that every job leaves out, unless it is given `keep_defects`.

    Parameters
    ----------
    layer : napari.layers.Image
        As for `denoised`.
    output : path, optional
        As for `denoised`.
    **options
        Those of `denoised`. Only `axes`, `mask` and `settings` change what is found.

    Returns
    -------
    napari.layers.Labels
        1 on borders, padding, scale bars and text, and 2 on hot or dead pixels. If there are any,
        ``metadata["adstv"]["left_out"]`` counts them.

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Image
    >>> import napari_adstv as adstv
    >>> image = np.random.default_rng(0).poisson(50, (64, 64))
    >>> image[:2], image[30, 30] = 0, 4000
    >>> np.bincount(adstv.layers.defects(Image(image)).data.ravel()).tolist()
    [3967, 128, 1]
    """
    layer = _inputs.checked_image("layer", layer)
    return _defects.defects_layer(layer, options, output, _ProgressMonitor())


def directions(
    layer: _napari.Image,
    *,
    maps: _Sequence[str] = _options.USUAL_LAYERS,
    grid: int | None = None,
    threshold: float = _options.VectorOptions.threshold,
    output: str | _os.PathLike[str] | None = None,
    **options: object,
) -> list[_napari.Layer]:
    """Make layers that show the orientation of an image layer, at its full resolution.

    Parameters
    ----------
    layer : napari.layers.Image
        As for `denoised`.
    maps : sequence of str
        Some of "angle", "coherence", "energy", "survey" (hue from angle, saturation from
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
        Those of `estimate_directions`, with layers allowed as for `denoised`; `labels` and `bins`,
        as in `direction_histogram`; and `fade`, which fades vectors with their coherence and
        leaves out those of the background.

    Returns
    -------
    list of napari.layers.Layer
        In the order of `maps`, but with the vectors last. Each lies on `layer`, and its `metadata`
        holds the "table", the "histogram", and the record of the run as "adstv". As maps cover
        one another, at most one is visible.

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Image
    >>> import napari_adstv as adstv
    >>> layer = Image(np.random.default_rng(0).poisson(20, (64, 64)), name="cells")
    >>> [new.name for new in adstv.layers.directions(layer, maps=["angle", "survey"])]
    ['cells angle', 'cells survey']
    """
    layer = _inputs.checked_image("layer", layer)
    keywords = {"maps": maps, "grid": grid, "threshold": threshold, "output": output, **options}
    with _maps.direction_layers(layer, keywords, _ProgressMonitor(), measure=True) as (layers, *_):
        return layers


def fibres(
    layer: _napari.Image,
    *,
    maps: _Sequence[str] = _fibres.MAPS,
    output: str | _os.PathLike[str] | None = None,
    **options: object,
) -> list[_napari.Layer]:
    """Make layers that show the centre lines of an image layer's fibres, and measure them.

    Parameters
    ----------
    layer : napari.layers.Image
        As for `denoised`.
    maps : sequence of str
        Some of "angle", "width" and "alignment". Each colours the centre lines, and is
        transparent elsewhere. A volume has "elevation" in place of "alignment".
    output : path, optional
        As for `directions`.
    **options
        Those of `find_fibres` and `measure_fibres`, and `bins`. `mask`, `labels` and `boundary`
        may be Labels or Shapes layers, and a boundary may be drawn as a line or a path.

    Returns
    -------
    list of napari.layers.Layer
        In the order of `maps`, with the first one visible. Each lies on `layer`, and its
        `metadata` holds the "table" and the "histogram", and the record of the run as "adstv".

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Image
    >>> from napari_adstv import layers
    >>> stripes = np.random.default_rng(0).poisson(20 + 15 * np.cos(np.indices((64, 64))[0] / 2))
    >>> angle, width, alignment = layers.fibres(Image(stripes, name="mat"))
    >>> angle.name, round(angle.metadata["table"].angle[0])
    ('mat fibre angle', 0)
    """
    layer = _inputs.checked_image("layer", layer)
    keywords = {"maps": maps, "output": output, **options}
    with _fibres.fibre_layers(layer, keywords, _ProgressMonitor(), measure=True) as (layers, *_):
        return layers


def traces(
    layer: _napari.Image, *, colour_by: str = "fibre", **options: object
) -> list[_napari.Layer]:
    """Make layers that draw each fibre of an image layer as a line, in 2-D and in 3-D.

    Parameters
    ----------
    layer : napari.layers.Image
        As for `denoised`.
    colour_by : str
        A column of `Traces.table`, such as "length" or "angle". By default each fibre has a colour
        of its own.
    **options
        Those of `find_fibres`, and `labels` and `output` as for `fibres`.

    Returns
    -------
    list of napari.layers.Layer
        A Vectors layer of the lines, and a Points layer of the branch points, which lie on `layer`.
        The first one's `metadata` holds the "traces", as `trace_fibres` gives them, and their
        "table".

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Image
    >>> from napari_adstv import layers
    >>> y, x = np.indices((96, 96))
    >>> image = np.random.default_rng(0).poisson(10 + 50 * np.exp(-((y + x - 96) ** 2) / 9))
    >>> lines, branch_points = layers.traces(Image(image, name="actin"), colour_by="length")
    >>> lines.name, len(lines.metadata["table"])
    ('actin traces', 1)
    """
    layer = _inputs.checked_image("layer", layer)
    keywords = {**options, "maps": (), "traces": True}
    with _fibres.fibre_layers(layer, keywords, _ProgressMonitor()) as ((lines, points), *_):
        _traces.colour(lines, colour_by)
        lines.metadata["table"] = lines.metadata["traces"].table
        return [lines, points]


def opened(
    viewer: _components.ViewerModel,
    path: str | _os.PathLike[str],
    name: str = "",
    *,
    channel: int | None = None,
    plugin: str = "napari-adstv",
) -> _napari.Layer:
    """Return a file's layer, and open the file if the viewer lacks it.

    A name alone is not enough, since files in two folders may have the same.

    Parameters
    ----------
    viewer : napari.Viewer
        Where to look, and to open the file.
    path : path
        The file.
    name : str
        The layer's name. With `channel`, it only chooses among copies of a file that is open twice.
    channel : int, optional
        The channel's number, from 0. Only this plugin's reader numbers them.
    plugin : str
        The reader.

    Returns
    -------
    napari.layers.Layer
        It is in the viewer.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from napari.components import ViewerModel
    >>> from npe2 import PluginManager
    >>> import napari_adstv as adstv
    >>> _ = PluginManager.instance().discover()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     about = {"axes": "CYX", "channels": ["dna", "actin"]}
    ...     path = adstv.write(np.ones((2, 8, 8)), f"{folder}/a.ome.tif", **about)
    ...     adstv.layers.opened(ViewerModel(), path, channel=1).name
    'a actin'
    """
    return _opening.opened(viewer, _os.fspath(path), name, channel, plugin)
