"""The public functions on arrays that give maps. Each is a docstring and a call."""

from collections.abc import Sequence

from ..._arrays import ArrayLike
from ..._core.noise.model import NoiseKind
from ..directions import Directions, directions_of, plan_directions
from ..fibres import Fibres, fibres_of, plan_fibres
from ..options.directions import DirectionsOptions
from ..options.fibres import FibreOptions


def estimate_directions(
    image: ArrayLike,
    *,
    scales: int = DirectionsOptions.scales,
    window: int = DirectionsOptions.window,
    z_blur: float | Sequence[float] | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    guide: ArrayLike | None = None,
    tile: int | None = None,
    volumetric: bool = False,
    keep_defects: bool = False,
    noise: NoiseKind = "auto",
    repair: bool = False,
) -> Directions:
    """Find the local direction of structure, and how pronounced it is.

    This is the directional parameter estimator (DPE) of Demircan-Tureyen and Kamasak: structure
    tensors at several scales, of which each pixel takes the most coherent. Give it the raw image,
    not a denoised one, so that it can tell structure from noise.

    Parameters
    ----------
    image : array
        NumPy, dask, zarr or xarray, with at least rows and columns. RGB counts as its luminance.
    scales : int
        How many levels of smoothing to try. More help with thick structures and strong noise.
    window : int
        The odd width in pixels of the tensor's Gaussian window, and also its variance.
    z_blur : float or pair of float, optional
        In a volume, the optics' full width at half maximum along Z, and perhaps that in the plane,
        in the units of `spacing`. Y and X are blurred to match, or any network would seem to run
        along Z. By default it is measured on the fibres' cross-sections. 0 allows for none.
    axes : str, optional
        A letter per axis, such as "TZCYX" or "YXS".
    spacing : sequence of float, optional
        Pixel size along [Z,] Y and X. Angles are physical.
    mask : array, optional
        True where pixels count. NaN and zero padding never do.
    guide : array, optional
        Another image of the same field, from which to take the directions.
    tile : int, optional
        Tile edge in pixels. It does not change the result.
    volumetric : bool
        Find directions in three dimensions, rather than plane by plane.
    noise, repair
        As in `denoise`.
    keep_defects : bool
        Treat borders, scale bars, text, hot pixels and a glow across the field as specimen. By
        default they are found, logged, and left out.

    Returns
    -------
    Directions
        The maps, lazy if the image is. Pass them to `measure_directions` for a table.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> stripes = 20 + 10 * np.cos(np.indices((64, 64)).sum(axis=0) / 3)
    >>> image = np.random.default_rng(0).poisson(stripes)
    >>> directions = adstv.estimate_directions(image)
    >>> round(float(np.median(directions.angle)))
    45
    """
    options = DirectionsOptions(
        scales=scales,
        window=window,
        z_blur=z_blur,
        axes=axes,
        spacing=spacing,
        mask=mask,
        guide=guide,
        tile=tile,
        volumetric=volumetric,
        keep_defects=keep_defects,
        noise=noise,
        repair=repair,
    )
    plan = plan_directions(image, options)
    return directions_of(plan, plan.result())


def find_fibres(
    image: ArrayLike,
    *,
    model: str = FibreOptions.model,
    polarity: str = FibreOptions.polarity,
    width: float | None = None,
    threshold: float = FibreOptions.threshold,
    smoothing: float | None = None,
    radius: float | None = None,
    stain: str | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    guide: ArrayLike | None = None,
    tile: int | None = None,
    volumetric: bool = False,
    z_blur: float | Sequence[float] | None = None,
    keep_defects: bool = False,
    noise: NoiseKind = "auto",
    repair: bool = False,
) -> Fibres:
    """Find the centre line of each fibre, in planes or volumes, and follow it through crossings.

    No parameter is needed. Give it the raw image, not a denoised one, so that it can tell fibres
    from noise.

    Parameters
    ----------
    image : array
        NumPy, dask, zarr or xarray, with at least rows and columns. RGB counts as its luminance.
    model : {"auto", "ridge", "band"}
        A ridge is brightest along its middle, as thin fibres are. A band lies between two sharp
        edges, as do wide fibres with a flat top or bright rims, and those of a mask. By default
        each channel's kind is taken from the image.
    polarity : {"auto", "bright", "dark"}
        Whether fibres are brighter or darker than their background. By default each channel's
        kind is taken from the image.
    width : float, optional
        The typical fibre's width, in the units of `spacing`. Fibres from half to three times as
        wide are found too. By default it is searched for.
    threshold : float
        By how many standard deviations of the noise a short fibre must stand out.
    smoothing : float, optional
        The length of fibre to which each angle is fitted, in the units of `spacing`. By default
        40 pixels, down to 9 where fibres curl more than noise explains; for bands, two widths.
    radius : float, optional
        Of the neighbourhood in which `alignment` is judged, in the units of `spacing`. By default
        30 pixels, and more for wide fibres.
    stain : {"picrosirius", "trichrome", "eosin", "haematoxylin"}, optional
        In a bright-field colour image, find the fibres in the amount of this stain.
    axes : str, optional
        A letter per axis, such as "TZCYX" or "YXS".
    spacing : sequence of float, optional
        Pixel size along [Z,] Y and X. Angles and sizes are physical.
    mask : array, optional
        True where pixels count. NaN and zero padding never do.
    guide : array, optional
        Another image of the same field, in which to find the fibres.
    tile : int, optional
        Tile edge in pixels. It does not change the result.
    volumetric : bool
        Find the fibres in 3-D, as ridges, and not plane by plane. The image needs an axis Z.
    z_blur : float or pair of float, optional
        As in `estimate_directions`.
    noise, repair
        As in `denoise`.
    keep_defects : bool
        As in `estimate_directions`.

    Returns
    -------
    Fibres
        The maps, lazy if the image is. Pass them to `measure_fibres` for a table, or to
        `trace_fibres` for single fibres.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_adstv import find_fibres
    >>> y, x = np.indices((96, 96))
    >>> image = np.random.default_rng(0).poisson(10 + 50 * np.exp(-((y + x - 96) ** 2) / 9))
    >>> fibres = find_fibres(image)
    >>> fibres.polarity, round(float(np.nanmedian(fibres.angle)))
    (('bright',), 45)
    """
    options = FibreOptions(
        model=model,
        polarity=polarity,
        width=width,
        threshold=threshold,
        smoothing=smoothing,
        radius=radius,
        stain=stain,
        axes=axes,
        spacing=spacing,
        mask=mask,
        guide=guide,
        tile=tile,
        volumetric=volumetric,
        z_blur=z_blur,
        keep_defects=keep_defects,
        noise=noise,
        repair=repair,
    )
    plan = plan_fibres(image, options)
    return fibres_of(plan, plan.result())
