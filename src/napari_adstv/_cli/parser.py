"""The command's options and help. Those that are left out stay None, for the API to fill in."""

import argparse
import re
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from .._api.jobs import JOBS, Job
from .._api.options.base import Option, Options
from .._api.options.image import ImageOptions
from .._io.formats import MAP_FORMATS
from .._version import __version__


def _width_or_path(text: str) -> float | list[float] | str:
    try:
        return [float(part) for part in text.split("x")] if "x" in text else float(text)
    except ValueError:
        return text


_TYPES: dict[str, Callable[[str], object]] = {
    "integer": int,
    "number": float,
    "psf": _width_or_path,
    "channel": lambda text: int(text) if text.isdecimal() else text,
}
_VIEW = "view clean.ome.zarr"


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, and takes -1e3 and -inf for numbers."""

    def __init__(self, **options: Any) -> None:
        # Abbreviations would break in scripts as soon as an option is added.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(**options, formatter_class=formatter, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help.\n")


def parser() -> argparse.ArgumentParser:
    """Build the parser: a command for each job, and `view`."""
    top = _Parser(
        prog="adstv",
        description="Denoise microscopy images, and measure their orientation.",
        epilog=_examples([*(f"{job.name} {job.examples[0]}" for job in JOBS.values()), _VIEW]),
    )
    top.add_argument("--version", action="version", version=f"adstv {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, examples: Iterable[str]) -> argparse.ArgumentParser:
        description = f"{purpose[0].upper()}{purpose[1:]}."
        return commands.add_parser(
            name, help=purpose, description=description, epilog=_examples(examples)
        )

    for job in JOBS.values():
        own = command(job.name, job.purpose, (f"{job.name} {line}" for line in job.examples))
        _add_files(own, job)
        _add_options(own, job)
        if job.tables:
            _add_comparing(own)
        _add_running(own)
    view = command("view", "open files in napari, beside the widgets", [_VIEW])
    view.add_argument("inputs", nargs="*", metavar="INPUT", help="image files")
    return top


def _examples(lines: Iterable[str]) -> str:
    return "examples:" + "".join(f"\n  adstv {line}" for line in lines)


def _add_files(command: argparse.ArgumentParser, job: Job) -> None:
    add = command.add_argument
    output = job.product.output
    command.usage = f"adstv {job.name} INPUT... -o {output} [options]"
    add("inputs", nargs="+", metavar="INPUT", help="Files, folders, patterns or addresses.")
    planes = "Take each folder, pattern or list of files as the planes of one image."
    add("--stack", action="store_true", help=planes)
    every = "Make a result of every series of a file, such as every field of a plate."
    add("--all-series", action="store_true", help=every)
    add("-o", "--output", required=True, metavar=output, help=job.product.output_help)
    formats = (*MAP_FORMATS, *job.product.other_formats)
    add("--format", choices=formats, help="Of results in a folder. (default: follows each input)")
    if offered := "; in a volume: ".join(" ".join(names) for names in job.maps.values()):
        add("--maps", nargs="+", metavar="MAP", help=f"Some of: {offered}. (default: all)")
    if job.has_settings:
        add("--save-settings", metavar="FILE", help="Save the settings as JSON.")
    if "settings" in job.described:
        shared = "Estimate the settings on the first input, and use them for all."
        add("--shared-calibration", action="store_true", help=shared)


def _add_options(command: argparse.ArgumentParser, job: Job) -> None:
    """Add a flag for each option, under the first line of the docstring of its class."""
    waiting = job.described
    groups: dict[str, argparse._ArgumentGroup] = {}
    classes: list[type[Options]] = [*job.option_classes, ImageOptions]
    for options in classes:
        title = (options.__doc__ or "").partition(".")[0].lower()
        for name in options.described():
            if name in waiting and (options is ImageOptions or not hasattr(ImageOptions, name)):
                if title not in groups:
                    groups[title] = command.add_argument_group(title)
                _add_flag(groups[title], waiting.pop(name))


def _add_flag(group: argparse._ArgumentGroup, option: Option) -> None:
    flag = option.name.replace("_", "-")
    if option.kind == "switch":
        action = argparse.BooleanOptionalAction if option.default else "store_true"
        group.add_argument(f"--{flag}", action=action, default=None, help=option.help)
        return
    default = f"{option.default:g}" if isinstance(option.default, float) else option.default
    default = option.unset if default is None else default
    help = option.help + (f" (default: {default})" if default != "" else "")
    metavar = "FILE" if option.kind in ("file", "image") else option.metavar
    group.add_argument(
        f"--{flag}",
        type=_TYPES.get(option.kind, str),
        nargs=option.nargs,  # type: ignore[arg-type]
        choices=option.choices or None,
        metavar=None if option.choices else metavar,
        help=help.replace("%", "%%"),
    )


def _add_comparing(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("comparing conditions").add_argument
    columns = "Write statistics, figures and a report of these columns. (default: order)"
    add("--compare", nargs="*", metavar="COLUMN", help=columns)
    add("--design", metavar="FILE", help="A CSV file with image, condition and replicate.")
    for name in ("condition", "replicate"):
        sources = "such as folder1, name2, well, row, column or none. (default: guessed)"
        add(f"--{name}", metavar="SOURCE", help=f"Where each image's {name} comes from, {sources}")
    add("--control", metavar="NAME", help="The condition to compare with. (default: guessed)")
    paired = "Replicates of the same name belong together, across conditions."
    add("--paired", action=argparse.BooleanOptionalAction, help=paired)
    reason = "Do not count an image, for a reason that is kept. An empty one takes it back in."
    add("--leave-out", nargs=2, action="append", metavar=("IMAGE", "REASON"), help=reason)


def _add_running(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("running").add_argument
    add("--workers", type=int, metavar="N", help="Threads on this machine. (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="Run on a dask.distributed cluster.")
    add("--overwrite", action="store_true", help="Replace outputs that exist.")
    add("-q", "--quiet", action="store_true", help="Print only errors and warnings.")
