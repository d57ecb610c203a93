"""Run a command over its inputs, going on after those that fail."""

import contextlib
import logging
import os
from collections.abc import Iterator, Sequence
from typing import Any

import dask
import dask.threaded

from .._api.checks import integer
from .._api.jobs import Job
from .._defaults import MAX_WORKERS
from .._runs.batch.run import Batch, Outcome
from .._runs.progress import ProgressMonitor
from .comparing import Comparing
from .report import Bar, one_line, reporting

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
    comparing = Comparing.taken_from(options)
    batch = Batch(job, inputs, output, keywords, **options)
    with reporting(quiet), _computing(workers, scheduler), contextlib.closing(Bar(quiet)) as bar:

        def tell(outcome: Outcome) -> None:
            bar.close()
            _tell(outcome)

        report = batch.run(ProgressMonitor(bar), tell)
        if report.stopped:
            _log.error("The batch stops, as %s.", report.stopped)
        elif report.failures and len(report.outcomes) > 1:
            _log.info("%d of the inputs failed.", len(report.failures))
        if comparing.compare is not None and not report.stopped:
            comparing.run(batch, report)
    return int(bool(report.failures))


def _tell(outcome: Outcome) -> None:
    if outcome.error is not None:
        line = one_line(outcome.error)
        named = outcome.label.replace("/", os.sep) in line or not outcome.place
        _log.error("%s", line if named else f"{outcome.label}: {line}")
    elif not outcome.skipped:
        count = f"[{outcome.place}/{outcome.count}] " if outcome.count > 1 else ""
        table = outcome.outputs.get("table")
        result = f"{str(table).removesuffix('table.csv')}*" if table else outcome.outputs["image"]
        _log.info("%sWrote %s in %.1f s.", count, result, outcome.seconds)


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
