"""The functions on arrays that give an image or its settings. Each is a docstring and a call."""

import os
from collections.abc import Sequence

from ..._arrays import ArrayLike, Result, follows_input
from ..._core.noise.model import NoiseKind
from ..calibrate import begin_denoising, fit_settings
from ..deconvolve import plan_deconvolve
from ..denoise import plan_denoise
from ..options.deconvolve import DeconvolveOptions, PSFLike
from ..options.denoise import CalibrateOptions, DenoiseOptions, Values
from ..options.solve import SolveOptions
from ..settings.settings import Settings
from ..solve import plan_solve


@follows_input
def denoise(
    image: ArrayLike,
    *,
    settings: Settings | str | os.PathLike[str] | None = None,
    strength: float = DenoiseOptions.strength,
    keep_spots: bool = False,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    guide: ArrayLike | None = None,
    tile: int | None = None,
    volumetric: bool = False,
    temporal: bool = False,
    keep_defects: bool = False,
    noise: NoiseKind = "auto",
    repair: bool = False,
    psf: Values = None,
    gain: Values = None,
    offset: Values = None,
    read_noise: Values = None,
) -> Result:
    """Remove noise by smoothing along the image's structures. No parameter is needed.

    The result is ``h * u``, where `h` is the optics' blur and `u` descends
    ``|h * u - image|^2 / 2 + lambda * ADSTV(u)`` for a fixed number of steps, with the
    regulariser weighted by each pixel's noise. Total intensity is kept. A warning is logged if
    almost nothing is removed, or if what is removed holds structure.

    Parameters
    ----------
    image : array
        NumPy, dask, zarr or xarray, of any real type, with at least two axes. It is never
        modified. NaN, infinite pixels and zero padding stay as they are, and do not spread.
    settings : Settings or path, optional
        From `calibrate`, or a file of them. By default the image is calibrated first.
    strength : float
        Multiplies lambda. 1 aims at the least error; 0 returns the input.
    keep_spots : bool
        Give faint spots, of 1 to 2.5 pixels' deviation, back the height that smoothing takes.
    axes : str, optional
        A letter per axis, such as ``"TZCYX"``. Colours (S) are denoised jointly and alpha passes
        through; channels (C) are calibrated apart; planes along T and Z share a calibration.
        By default the last two axes are YX, or the last three YXS if the last has length 3 or 4.
        Other axes count as C up to a length of 4, and as T beyond.
    spacing : sequence of float, optional
        Pixel size along Z, if there is one, then Y and X. Only the ratios matter here.
    mask : array, optional
        True where pixels count. The others come back unchanged and affect nothing. It has the
        image's shape, or its spatial shape.
    guide : array, optional
        Another image of the same field, to take the directions from. Shaped like `mask`.
    tile : int, optional
        Tile edge in pixels. It affects speed and memory, and the result by less than 0.01 noise
        deviations.
    volumetric : bool
        Treat Z as space, not as separate planes.
    temporal : bool
        Average each frame of a time-lapse with up to 13 on either side, following motion, wherever
        they show the same. It needs an axis T, or an unnamed one, and excludes `volumetric`.
    keep_defects : bool
        Treat borders, scale bars, text, hot pixels and a glow across the field as specimen. By
        default they are found, logged, and left as they are, and they affect nothing else.
    noise : {"auto", "white", "correlated"}
        White noise differs freely from pixel to pixel, and correlated noise has a grain. By
        default the image decides, and in doubt fine texture is kept, with a notice.
    repair : bool
        First remove the stripes, ripple, scan offset and hot pixels that `repair` finds.
    psf, gain, offset, read_noise : optional
        Known values, as in `calibrate`.

    Returns
    -------
    array
        Of the image's shape and units; float32, or float64 if the image is or if it holds
        integers above a million. NumPy for NumPy input. For dask or zarr input a lazy dask array,
        for which only the calibration sample has been read.

    See Also
    --------
    calibrate : The settings alone.
    solve : The published models.

    References
    ----------
    .. [1] E. Demircan-Tureyen and M. E. Kamasak, "Adaptive Direction-Guided Structure Tensor
       Total Variation".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> stripes = 20 + 10 * np.cos(np.indices((64, 64)).sum(axis=0) / 3)
    >>> image = np.random.default_rng(0).poisson(stripes)
    >>> clean = adstv.denoise(image)
    >>> bool((clean - stripes).std() < (image - stripes).std() / 2)
    True
    """
    options = DenoiseOptions(
        settings=settings,
        strength=strength,
        keep_spots=keep_spots,
        axes=axes,
        spacing=spacing,
        mask=mask,
        guide=guide,
        tile=tile,
        volumetric=volumetric,
        temporal=temporal,
        keep_defects=keep_defects,
        noise=noise,
        repair=repair,
        psf=psf,
        gain=gain,
        offset=offset,
        read_noise=read_noise,
    )
    return plan_denoise(image, options).result()


def calibrate(
    image: ArrayLike,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    guide: ArrayLike | None = None,
    volumetric: bool = False,
    temporal: bool = False,
    keep_defects: bool = False,
    noise: NoiseKind = "auto",
    repair: bool = False,
    psf: Values = None,
    gain: Values = None,
    offset: Values = None,
    read_noise: Values = None,
) -> Settings:
    """Find the settings that `denoise` would choose for an image.

    For each channel it measures how the noise grows with brightness and how it is correlated,
    then picks the blur width and lambda with the least estimated error (Monte-Carlo SURE). It
    reads a sample of about a million pixels per channel, and always gives the same answer.

    Parameters
    ----------
    image, axes, spacing, mask, guide, volumetric, temporal, keep_defects, noise, repair
        As in `denoise`.
    psf : float or sequence of float, optional
        The blur's standard deviation in pixels, if known: one value, or one per spatial axis.
        Use 0 for photographs.
    gain, offset, read_noise : float or sequence of float, optional
        The camera's values, if known: one, or one per channel. All are in the image's units:
        a pixel's variance is ``gain * (value - offset) + read_noise**2``. Those left out are
        estimated.

    Returns
    -------
    Settings
        To print, save, or pass to `denoise`.

    Examples
    --------
    Treat two conditions alike:

    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> control, treated = np.random.default_rng(0).poisson(20, (2, 64, 64))
    >>> settings = adstv.calibrate(control)
    >>> adstv.denoise(treated, settings=settings).shape
    (64, 64)
    """
    options = CalibrateOptions(
        axes=axes,
        spacing=spacing,
        mask=mask,
        guide=guide,
        volumetric=volumetric,
        temporal=temporal,
        keep_defects=keep_defects,
        noise=noise,
        repair=repair,
        psf=psf,
        gain=gain,
        offset=offset,
        read_noise=read_noise,
    )
    return fit_settings(begin_denoising(image, options), options)


@follows_input
def deconvolve(
    image: ArrayLike,
    psf: PSFLike = None,
    *,
    sharpness: float = DeconvolveOptions.sharpness,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    guide: ArrayLike | None = None,
    tile: int | None = None,
    volumetric: bool = False,
    temporal: bool = False,
    keep_defects: bool = False,
    noise: NoiseKind = "auto",
    repair: bool = False,
    psf_spacing: Sequence[float] | None = None,
    mode: str | Sequence[str] | None = None,
    na: Values = None,
    wavelength: Values = None,
    refractive_index: Values = None,
    excitation: Values = None,
    pinhole: Values = None,
    sample_index: Values = None,
    depth: Values = None,
    towards_lens: bool = False,
    keep_total: bool = False,
    haze_planes: Values = None,
    iterations: Values = None,
    background: Values = None,
    settings: Settings | str | os.PathLike[str] | None = None,
    keep_spots: bool = False,
    gain: Values = None,
    offset: Values = None,
    read_noise: Values = None,
) -> Result:
    """Undo the optics' blur, and remove noise. There is no count of iterations to guess.

    The image is denoised, and Richardson-Lucy iteration then sharpens what lies above its
    background, until a further step would only follow what is left of the noise. The background,
    with the camera's offset, stays in the result, and total intensity is kept. Only a widefield
    stack gains light: the haze that had left it.

    Parameters
    ----------
    image : array
        As in `denoise`.
    psf : float, sequence, array or "auto", optional
        The point spread function. Numbers are a Gaussian's standard deviations in pixels: one, or
        one along each of [Z,] Y and X. An array is from `optical_psf`, or is the image of one
        bead, which is then centred, freed of its background and normalised. A list of arrays, or
        of lists of numbers, gives each channel its own. "auto" finds a Gaussian's widths in the
        image, and only denoises where it cannot tell. By default the PSF comes from the optics.
    sharpness : float
        Multiplies the iterations. 1 aims at the least error; 0 only denoises.
    axes, mask, guide, volumetric, temporal, keep_defects, noise, repair
        As in `denoise`. Without `volumetric`, a stack's planes are sharpened apart.
    spacing : sequence of float, optional
        Pixel size along Z, if there is one, then Y and X. The optics need micrometres.
    tile : int, optional
        Tile edge in pixels. It affects speed and memory, and the result by less than 0.02 noise
        deviations.
    psf_spacing : sequence of float, optional
        The pixel size of the array `psf`, in the unit of `spacing`, if it is to be resampled.
    mode, na, wavelength, refractive_index, excitation, pinhole, sample_index, depth : optional
        The optics, in place of `psf`, as in `optical_psf`: one value, or one per channel.
    towards_lens : bool
        Whether the first plane is the deepest. It matters only with `depth`.
    keep_total : bool
        Mirror a widefield stack at its ends. That keeps its total, but turns solid bodies hollow.
    haze_planes : float or sequence of float, optional
        Over how many planes a point's light is counted in a widefield stack, which scales the
        result. By default about twice the stack's; give stacks that you compare the same number.
    iterations : float or sequence of float, optional
        The count at sharpness 1, in place of the estimate, to treat several images alike.
    background : float or sequence of float, optional
        The level that the specimen stands on, in place of the estimate. Darker pixels are only
        denoised.
    settings, keep_spots, gain, offset, read_noise : optional
        For the denoising, as in `denoise`. The estimated background is at least `offset`.

    Returns
    -------
    array
        As from `denoise`. Peaks rise, and may pass the range of the image's type.

    See Also
    --------
    optical_psf : A PSF from the optics.
    deconvolve_file : From file to file, with the optics that the file records.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> y, x = np.indices((64, 64)) - 32
    >>> spot = 10 + 400 * np.exp(-(x**2 + y**2) / (2 * 2.2**2))
    >>> image = np.random.default_rng(0).poisson(spot)
    >>> sharp = adstv.deconvolve(image, 1.8)
    >>> bool(sharp.max() > 1.5 * image.max()), round(float(sharp.sum() / image.sum()), 3)
    (True, 1.0)
    """
    options = DeconvolveOptions(
        psf=psf,
        sharpness=sharpness,
        axes=axes,
        spacing=spacing,
        mask=mask,
        guide=guide,
        tile=tile,
        volumetric=volumetric,
        temporal=temporal,
        keep_defects=keep_defects,
        noise=noise,
        repair=repair,
        psf_spacing=psf_spacing,
        mode=mode,
        na=na,
        wavelength=wavelength,
        refractive_index=refractive_index,
        excitation=excitation,
        pinhole=pinhole,
        sample_index=sample_index,
        depth=depth,
        towards_lens=towards_lens,
        keep_total=keep_total,
        haze_planes=haze_planes,
        iterations=iterations,
        background=background,
        settings=settings,
        keep_spots=keep_spots,
        gain=gain,
        offset=offset,
        read_noise=read_noise,
    )
    return plan_deconvolve(image, options).result()


@follows_input
def solve(
    image: ArrayLike,
    tau: float | Sequence[float] | None = None,
    *,
    method: str = SolveOptions.method,
    alpha: float = SolveOptions.alpha,
    window: int = SolveOptions.window,
    scales: int = SolveOptions.scales,
    angle: float | Sequence[float] | None = None,
    norm: float = SolveOptions.norm,
    bounds: tuple[float | None, float | None] | None = None,
    max_iter: int = SolveOptions.max_iter,
    tol: float = SolveOptions.tol,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    guide: ArrayLike | None = None,
    tile: int | None = None,
    volumetric: bool = False,
    keep_defects: bool = False,
    noise: NoiseKind = "auto",
    repair: bool = False,
) -> Result:
    """Denoise with one of the published models, plane by plane.

    Minimises ``1/2 |image - f|^2 + tau * sum_i |(J f)[i]|`` by fast gradient projection. J
    gathers the gradients around pixel i, each weighted by `alpha` along the structure, and the
    norm is Schatten's. For microscopy, `denoise` is better and needs no parameter.

    Parameters
    ----------
    image : array
        NumPy, dask, zarr or xarray, with at least rows and columns. RGB is solved jointly.
    tau : float, or one per channel, optional
        The regulariser's weight, in the image's units. By default it follows the noise.
    method : {"tv", "dtv", "eadtv", "stv", "dstv", "adstv"}
        The last three use a 3 x 3 patch. "dtv" and "dstv" follow one angle, "eadtv" the edges
        of the blurred image, and "adstv" the directions that DPE finds.
    alpha : float
        How much more a change along the structure costs than one across it. "tv" and "stv"
        ignore it. The strength of the other methods is ``tau * alpha``.
    window : int
        For "adstv": the odd width, in pixels, of the window over which the directional parameter
        estimator (DPE) takes its structure tensor. Wider is steadier in noise.
    scales : int
        For "adstv": the number of scales at which DPE looks, the paper's K. The paper takes 2,
        and 3 in strong noise.
    angle : float, or one per channel, optional
        For "dtv" and "dstv": degrees counter-clockwise from horizontal, with row 0 on top. By
        default, the image's dominant angle.
    norm : float
        The Schatten order, from 1 (nuclear) through 2 (Frobenius) to infinity (spectral).
    bounds : (low, high), optional
        Limits of the result. Either may be None.
    max_iter : int
        The most iterations.
    tol : float
        Stop once an iteration's rms change is at most `tol` times the image's mean distance
        from its median. The count is found on a sample, and every tile then runs that many.
    axes : str, optional
        A letter per axis, such as "TZCYX" or "YXS".
    spacing : sequence of float, optional
        Pixel size along [Z,] Y and X. Angles and gradients are physical, the latter per
        shortest pixel edge.
    mask : array, optional
        True where pixels count. The others, like NaN and zero padding, come back unchanged.
    guide : array, optional
        Another image of the same field, from which to take the directions.
    tile : int, optional
        Tile edge in pixels. It does not change the result.
    volumetric : bool
        Must be False, as the published models are planar. `denoise` takes volumes.
    keep_defects, noise, repair
        As in `denoise`.

    Returns
    -------
    array
        Of the image's shape and units; float64 for float64, and otherwise float32. A lazy image
        gives a dask array.

    References
    ----------
    E. Demircan-Tureyen and M. E. Kamasak, "Adaptive Direction-Guided Structure Tensor Total
    Variation".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (32, 32))
    >>> smooth = adstv.solve(noisy, 0.1, method="stv", bounds=(0, 1))
    >>> bool(smooth.std() < noisy.std() / 2)
    True
    """
    options = SolveOptions(
        tau=tau,
        method=method,
        alpha=alpha,
        window=window,
        scales=scales,
        angle=angle,
        norm=norm,
        bounds=bounds,
        max_iter=max_iter,
        tol=tol,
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
    return plan_solve(image, options).result()
