"""`run_batch`: the command's batches, for scripts."""

import logging
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..._api.jobs import JOBS
from .run import Batch

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("napari_adstv")


def run_batch(
    job: str,
    inputs: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    *,
    maps: Sequence[str] | None = None,
    format: str | None = None,
    overwrite: bool = False,
    shared_calibration: bool = False,
    **options: object,
) -> "pd.DataFrame":
    """Do one job to many files, as the command and a widget's "Run folder" do.

    Files that are done are passed over, so a second call goes on where the first one stopped. A
    file that fails is logged and listed, and the others are still done.

    Parameters
    ----------
    job
        "denoise", "deconvolve", "repair", "directions" or "fibres".
    inputs
        Files, folders or patterns. ``"raw/**/*"`` includes the subfolders of "raw".
    output
        The folder for the results.
    maps
        For "directions" and "fibres": which maps to save. By default all.
    format
        The results' ending, such as "ome.zarr". By default it follows each input.
    overwrite
        Whether to replace results that exist.
    shared_calibration
        Whether to estimate the settings on the first file, and use them for all.
    **options
        Those of the job's file function, such as `denoise_file`. `labels`, `mask` and `boundary`
        may name a folder, from which each image gets the file that is named after it.

    Returns
    -------
    pandas.DataFrame
        A row per image: its `input`, the `error` (empty if there was none), and the path of each
        result, under `image`, or under `table`, `histogram` and the maps' names.

    Examples
    --------
    >>> import tempfile, numpy as np, napari_adstv as adstv
    >>> with tempfile.TemporaryDirectory() as top:
    ...     _ = adstv.write(np.ones((16, 16), np.uint8), f"{top}/raw/a.tif")
    ...     adstv.run_batch("denoise", f"{top}/raw", f"{top}/clean", method="tv", tau=1).input[0]
    'a.tif'
    """
    import pandas as pd

    if not isinstance(job, str) or job not in JOBS:
        raise ValueError(f"job is {job!r}; choose one of {', '.join(JOBS)}.")
    if unknown := sorted(options.keys() - JOBS[job].described.keys()):
        raise TypeError(f"{unknown[0]} is not an option; see {job}_file for those that are.")
    if maps is not None and not JOBS[job].maps:
        raise TypeError(f"maps is given, but {job} makes none; leave it out.")
    listed = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    report = Batch(
        JOBS[job],
        listed,
        output,
        options,
        format=None if format is None else str(format).lower().lstrip("."),
        maps=maps,
        overwrite=overwrite,
        shared_calibration=shared_calibration,
    ).run()
    for each in report.failures:
        _log.error("%s: %s", each.label, each.error)
    if report.stopped:
        _log.error("The batch stops, as %s.", report.stopped)
    return pd.DataFrame(
        {"input": each.label, "error": str(each.error or ""), **each.outputs}
        for each in report.outcomes
    )
