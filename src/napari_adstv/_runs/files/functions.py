"""The public functions that do a job from file to file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..._api.jobs import DECONVOLVE, DENOISE, DIRECTIONS, FIBRES, REPAIR, Job
from ..._io.formats import location_of, path_of
from ..._io.reading import Paths
from ..._tiling.plan import Progress
from .images import ImageFile
from .maps import MapFiles
from .store import Destination


def denoise_file(
    input: Paths,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    save_settings: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Path:
    """Denoise an image file of any size, as `adstv denoise` does.

    The result records how it was made. An output that records the same input and options is
    left as it is, and a run that was broken off goes on from its finished tiles.

    Parameters
    ----------
    input
        Whatever `read` opens: a file, a folder or list of planes, or an address. Axes and pixel
        size come from it.
    output
        Its ending chooses the format: .ome.zarr, .ome.tif, .tif (ImageJ), .mrc or .png.
    overwrite
        Whether to replace an output that exists, or an unfinished run with other options.
    save_settings
        A JSON file to save the settings in. One that holds others is replaced only on `overwrite`.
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

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> image = np.random.default_rng(0).poisson(20, (64, 64)).astype("uint16")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     raw = adstv.write(image, f"{folder}/raw.tif")
    ...     clean = adstv.denoise_file(raw, f"{folder}/clean.tif", strength=1.2)
    ...     adstv.read(clean).record["options"]["strength"]
    1.2
    """
    return _image(DENOISE, input, output, options, overwrite, save_settings, progress)


def deconvolve_file(
    input: Paths,
    output: str | os.PathLike[str],
    psf: object = None,
    *,
    overwrite: bool = False,
    save_settings: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Path:
    """Deconvolve an image file of any size, as `adstv deconvolve` does.

    It records, skips and resumes its work as `denoise_file` does. The optics that it uses are
    logged first, and stand in the result's record.

    Parameters
    ----------
    input, output, overwrite, save_settings, progress
        As in `denoise_file`.
    psf
        As in `deconvolve`; or the path of a bead's image, or a list of one for each channel. A
        bead is resampled if its file gives another pixel size. By default the PSF is calculated
        from the optics that `input` records, and from those among `options`, which come first.
    **options
        The keywords of `deconvolve`; and `series`, `guide_channel`, `units` and `keep_type` as in
        `denoise_file`. `settings` may be the path of an earlier result, whose PSF and iterations
        are then used too.

    Returns
    -------
    pathlib.Path
        The output's absolute path.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, napari_adstv as adstv
    >>> with tempfile.TemporaryDirectory() as name:
    ...     image = np.random.default_rng(0).poisson(20, (64, 64)).astype("uint16")
    ...     raw = adstv.write(image, pathlib.Path(name, "raw.tif"))
    ...     sharp = adstv.deconvolve_file(raw, raw.with_name("sharp.tif"), 1.8)
    ...     adstv.read(sharp).record["task"]
    'deconvolve'
    """
    keywords = {"psf": psf, **options}
    return _image(DECONVOLVE, input, output, keywords, overwrite, save_settings, progress)


def repair_file(
    input: Paths,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: object,
) -> Path:
    """Remove hot pixels, stripes, ripple and a scan offset from a file, as `adstv repair` does.

    It records, skips and resumes its work as `denoise_file` does.

    Parameters
    ----------
    input, output, overwrite, progress
        As in `denoise_file`.
    **options
        The keywords of `repair`; and `series`, `units` and `keep_type` as in `denoise_file`.
        `dark`, `flat` and `mask` may be paths. `settings` may be the path of an earlier result,
        whose flaws, dark frame and flat field are then used.

    Returns
    -------
    pathlib.Path
        The output's absolute path.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> rng = np.random.default_rng(0)
    >>> image = rng.poisson(100, (128, 128)) + rng.normal(0, 8, 128)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     raw = adstv.write(image, f"{folder}/raw.tif")
    ...     fixed = adstv.repair_file(raw, f"{folder}/fixed.tif")
    ...     adstv.read(fixed).record["decided"]["flaws"][0]["stripes"][0]["kind"]
    'columns'
    """
    return _image(REPAIR, input, output, options, overwrite, None, progress)


def directions_file(
    input: Paths,
    folder: str | os.PathLike[str],
    *,
    name: str | None = None,
    format: str | None = None,
    maps: Sequence[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: object,
) -> dict[str, Path]:
    """Write an image file's direction maps, table and histogram, as `adstv directions` does.

    Outputs that record the same input and options are left as they are, and a large run that
    was broken off goes on from its finished tiles.

    Parameters
    ----------
    input
        Whatever `read` opens: a file, a folder or list of planes, or an address. Axes and pixel
        size come from it.
    folder
        Where to write NAME_angle.tif and the other maps, NAME_table.csv and NAME_histogram.csv.
    name
        How the outputs' names begin; by default as the input's.
    format
        Of the maps: "tif", "ome.tif" or "ome.zarr". By default it follows the input.
    maps
        Some of angle, coherence, energy and weight; for a volume, of angle, elevation,
        coherence, energy, fibre and sheet. By default all.
    overwrite
        Whether to replace outputs that exist.
    progress
        Called with the number of tiles done and their total. It may raise, to cancel.
    **options
        The keywords of `estimate_directions`; `labels` and `bins` as in `direction_histogram`;
        and `series`, `guide_channel` and `units` as in `denoise_file`. `mask`, `guide` and
        `labels` may be paths, and `mask` and `labels` also ImageJ's RoiSet.zip or .roi files.

    Returns
    -------
    dict
        The path of each map, and of "table" and "histogram".

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> stripes = 20 + 10 * np.cos(np.indices((64, 64)).sum(axis=0) / 3)
    >>> image = np.random.default_rng(0).poisson(stripes)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     raw = adstv.write(image.astype("uint16"), f"{folder}/mat.tif")
    ...     sorted(adstv.directions_file(raw, folder, maps=["angle"]))
    ['angle', 'histogram', 'table']
    """
    return _maps(DIRECTIONS, input, folder, options, name, format, maps, overwrite, progress)


def fibres_file(
    input: Paths,
    folder: str | os.PathLike[str],
    *,
    name: str | None = None,
    format: str | None = None,
    maps: Sequence[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: object,
) -> dict[str, Path]:
    """Write an image file's centre lines, table and histogram, as `adstv fibres` does.

    Parameters
    ----------
    input, name, format, overwrite, progress
        As for `directions_file`.
    folder
        Where to write NAME_fibres_angle.tif and the other maps, NAME_fibres_table.csv and
        NAME_fibres_histogram.csv.
    maps
        Some of angle, width and alignment, which are NaN off the centre lines. By default all. A
        volume has elevation in place of alignment.
    **options
        The keywords of `find_fibres` and `measure_fibres`; `bins` as in `direction_histogram`;
        and `series`, `guide_channel` and `units` as in `denoise_file`. `mask`, `labels` and
        `boundary` may be paths of label images, or of ImageJ's regions. ``traces=True`` also
        writes what `Traces.save` does, as NAME_fibres_traces.csv, .zip and, for a single plane or
        volume, .swc; and adds `Traces.summary` to the table.

    Returns
    -------
    dict
        The path of each map, of "table" and "histogram", and of any "traces", "rois" and "swc".

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from napari_adstv import fibres_file, write
    >>> stripes = np.random.default_rng(0).poisson(20 + 15 * np.cos(np.indices((64, 64))[0] / 2))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = write(stripes.astype("uint8"), f"{folder}/mat.tif")
    ...     fibres_file(f"{folder}/mat.tif", folder, boundary=90)["table"].name
    'mat_fibres_table.csv'
    """
    return _maps(FIBRES, input, folder, options, name, format, maps, overwrite, progress)


def _image(
    job: Job,
    input: Paths,
    output: str | os.PathLike[str],
    keywords: Mapping[str, object],
    overwrite: bool,
    save_settings: str | os.PathLike[str] | None,
    progress: Progress | None,
) -> Path:
    source, path = location_of("input", input), path_of("output", output)
    destination = Destination(path, save_settings=save_settings, overwrite=overwrite)
    return ImageFile(job, source, keywords, destination).run(progress)["image"]


def _maps(
    job: Job,
    input: Paths,
    folder: str | os.PathLike[str],
    keywords: Mapping[str, object],
    name: str | None,
    format: str | None,
    maps: Sequence[str] | None,
    overwrite: bool,
    progress: Progress | None,
) -> dict[str, Path]:
    source, path = location_of("input", input), path_of("folder", folder)
    destination = Destination(path, name, format, maps, overwrite=overwrite)
    return MapFiles(job, source, keywords, destination).run(progress)
