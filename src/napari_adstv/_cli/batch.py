"""Run a command over its inputs, going on after those that fail."""

import contextlib
import errno
import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dask
import dask.threaded

from .._api.checks import integer
from .._api.jobs import Job
from .._defaults import MAX_WORKERS
from .._runs.batch import image_batch, map_batch
from .._runs.paths import expand
from .report import EXPECTED, Bar, one_line, reporting

_CONNECT_SECONDS = 10

_log = logging.getLogger("napari_adstv")


def run(
    job: Job,
    inputs: Sequence[str],
    output: str,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
    **options: Any,
) -> int:
    """Process every input, and return 1 if any failed."""
    keywords = {name: options.pop(name) for name in job.described}
    for name, described in job.described.items():
        if described.several and described.nargs and len(keywords[name] or ()) == 1:
            keywords[name] = keywords[name][0]
        if keywords[name] is not None:
            described.checked(keywords[name])  # once, not for every file
    with reporting(quiet):
        paths, failed = _gathered(inputs)
        if not paths:
            return 1
        process = (map_batch if job.maps else image_batch)(job, paths, output, keywords, **options)
        with _computing(workers, scheduler):
            for place, path in enumerate(paths, 1):
                count = f"[{place}/{len(paths)}] " if len(paths) > 1 else ""
                try:
                    with contextlib.closing(Bar(f"{count}{path.name}", quiet)) as bar:
                        start, result = time.perf_counter(), process(path, bar)
                except Exception as error:  # whatever it is, a night's other files still matter
                    failed += 1
                    line = one_line(error)
                    _log.error("%s", line if str(path) in line else f"{path.name}: {line}")
                    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                        return 1  # the rest would fail too, each after its work
                else:
                    if bar.shown:
                        _log.info(
                            "%sWrote %s in %.1f s.", count, result, time.perf_counter() - start
                        )
        if failed and len(paths) > 1:
            _log.info("%d of the inputs failed.", failed)
    return int(failed > 0)


def _gathered(inputs: Sequence[str]) -> tuple[list[Path], int]:
    """List each image once, and count the inputs that stand for none."""
    paths: dict[Path, Path] = {}
    failed = 0
    for text in inputs:
        try:
            for path in expand(text):
                paths.setdefault(path.resolve(), path)
        except EXPECTED as error:
            failed += 1
            _log.error("%s", one_line(error))
    if not (paths or failed):
        raise ValueError(f"input {inputs[0]} is not an image; give files such as .tif.")
    return list(paths.values()), failed


@contextlib.contextmanager
def _computing(workers: int | None, scheduler: str | None) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if workers is not None:
            stack.enter_context(
                dask.config.set(num_workers=integer("workers", workers, 1, MAX_WORKERS))
            )
        if scheduler is not None:
            stack.enter_context(_client(scheduler))
        elif not dask.config.get("scheduler", None):
            # Left to choose, dask would import distributed to look for a client.
            stack.enter_context(dask.config.set(scheduler=dask.threaded.get))
        yield


def _client(address: str) -> contextlib.AbstractContextManager[object]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            'scheduler needs dask.distributed; run pip install "napari-adstv[distributed]".'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"scheduler is {address}, which cannot be reached ({error}); give the address that "
            "the cluster printed."
        ) from None
    if not client.nthreads():
        _log.info("The cluster has no workers yet; the run starts when they arrive.")
    return client
