"""Do one job to many files: where each result goes, and what they share."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from .._api.jobs import Job
from .._io.formats import default_format, format_of, path_of, suffix_of
from .._tiling.plan import Progress
from .image_file import make_image
from .map_files import make_maps
from .paths import names_file, result_names

Process = Callable[[Path, Progress | None], Path]
"""Does the job to one of the inputs, and returns where its result is."""


def image_batch(
    job: Job,
    paths: Sequence[Path],
    output: str,
    keywords: Mapping[str, object],
    *,
    format: str | None = None,
    overwrite: bool = False,
    save_settings: str | None = None,
    shared_calibration: bool = False,
) -> Process:
    """Prepare a job that makes images. `output` is a folder, or a file for a single input."""
    target, options = path_of("output", output), dict(keywords)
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
    if save_settings and len(paths) > 1 and not (shared_calibration or options.get("settings")):
        raise ValueError(
            "save_settings is given, but each input has its own calibration; add "
            "--shared-calibration, or give one input."
        )
    originals = {path.resolve() for path in paths}

    def process(path: Path, progress: Progress | None) -> Path:
        nonlocal save_settings
        if outputs[path].resolve() in originals:
            raise ValueError(f"output {outputs[path]} is an input; give another name or folder.")
        result = make_image(job, path, outputs[path], options, overwrite, save_settings, progress)
        if shared_calibration and not options.get("settings"):
            told = [name for name, each in job.described.items() if each.estimated]
            options.update(dict.fromkeys(told), settings=result)
            save_settings = None
        return result

    return process


def map_batch(
    job: Job,
    paths: Sequence[Path],
    output: str,
    keywords: Mapping[str, object],
    *,
    format: str | None = None,
    overwrite: bool = False,
    maps: Sequence[str] | None = None,
) -> Process:
    """Prepare a job that makes maps and tables, in the folder `output`."""
    if names_file(output):
        raise ValueError(f"output {output} is a file's name; give a folder for maps and tables.")
    folder = path_of("output", output)
    names = dict(zip(paths, result_names(paths), strict=True))

    def process(path: Path, progress: Progress | None) -> Path:
        make_maps(job, path, folder, keywords, names[path], format, maps, overwrite, progress)
        return folder / f"{names[path]}_*"

    return process
