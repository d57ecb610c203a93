"""Run a command over its inputs, going on after those that fail."""

import contextlib
import errno
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import dask
import dask.threaded

from .._api.checks import integer, number
from .._defaults import LIMITS
from .._io.formats import default_format, format_of, path_of, suffix_of
from .._runs.paths import expand, names_file, result_names
from .report import EXPECTED, Bar, one_line, reporting

_CONNECT_SECONDS = 10

_log = logging.getLogger("napari_adstv")


def run(
    command: str,
    inputs: Sequence[str],
    output: str,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
    **options: Any,
) -> int:
    """Process every input, and return 1 if any failed."""
    for name in ("psf", "tau", "angle"):
        if len(options.get(name) or ()) == 1:
            options[name] = options[name][0]
    for name, value in options.items():
        if name in LIMITS and isinstance(value, int | float):
            number(name, value)  # once, not for every file
    with reporting(quiet):
        paths, failed = _gathered(inputs)
        if not paths:
            return 1
        process = (_denoiser if command == "denoise" else _measurer)(paths, output, **options)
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


def _denoiser(
    paths: list[Path], output: str, format: str | None, shared_calibration: bool, **options: Any
) -> Callable[[Path, Bar], Path]:
    from .._runs.image_file import KNOWN, denoise_file

    target = path_of("output", output)
    if names_file(output):
        if len(paths) > 1:
            raise ValueError(f"output {output} is a file, for {len(paths)} inputs; give a folder.")
        if format and format_of(target) != format_of(Path(f"name.{format}")):
            raise ValueError(
                f"format is {format}, but output ends in {suffix_of(target)}; drop it."
            )
        outputs = {paths[0]: target}
    else:
        outputs = {
            path: target / f"{name}.{format or default_format(path)}"
            for path, name in zip(paths, result_names(paths), strict=True)
        }
    if (
        options["save_settings"]
        and len(paths) > 1
        and not (shared_calibration or options["settings"])
    ):
        raise ValueError(
            "save_settings is given, but each input has its own calibration; add "
            "--shared-calibration, or give one input."
        )
    originals = {path.resolve() for path in paths}

    def process(path: Path, bar: Bar) -> Path:
        if outputs[path].resolve() in originals:
            raise ValueError(f"output {outputs[path]} is an input; give another name or folder.")
        result = denoise_file(path, outputs[path], progress=bar, **options)
        if shared_calibration and not options["settings"]:
            options.update(dict.fromkeys(KNOWN), settings=result, save_settings=None)
        return result

    return process


def _measurer(paths: list[Path], output: str, **options: Any) -> Callable[[Path, Bar], Path]:
    from .._runs.map_files import directions_file  # brings pandas, which denoising does without

    if names_file(output):
        raise ValueError(f"output {output} is a file's name; give a folder for maps and tables.")
    folder = path_of("output", output)
    names = dict(zip(paths, result_names(paths), strict=True))

    def process(path: Path, bar: Bar) -> Path:
        directions_file(path, folder, name=names[path], progress=bar, **options)
        return folder / f"{names[path]}_*"

    return process


@contextlib.contextmanager
def _computing(workers: int | None, scheduler: str | None) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if workers is not None:
            stack.enter_context(dask.config.set(num_workers=integer("workers", workers)))
        if scheduler is not None:
            stack.enter_context(_client(scheduler))
        elif not dask.config.get("scheduler", None):
            # Left to choose, dask would import distributed to look for a client.
            stack.enter_context(dask.config.set(scheduler=dask.threaded.get))
        yield


def _client(address: str) -> Any:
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
