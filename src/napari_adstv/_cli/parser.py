"""The command's options and help. Those that are left out stay None, for the API to fill in."""

import argparse
import re
from typing import Any, NoReturn

from .. import _defaults
from .._io.formats import MAP_FORMATS
from .._version import __version__

_EXAMPLES = {
    "denoise": """\
  adstv denoise cells.tif -o clean.tif
  adstv denoise slide.ome.tif -o clean.ome.zarr --workers 8
  adstv denoise raw/ -o clean/ --shared-calibration
  adstv denoise "raw/**/*.nd2" -o clean/ --settings camera.json --strength 1.2
  adstv denoise stack.tif -o clean.tif --volumetric
  adstv denoise photo.png -o clean.png --method adstv --tau 3""",
    "directions": """\
  adstv directions collagen.tif -o results/
  adstv directions cells.tif -o results/ --labels regions.tif --maps angle coherence
  adstv directions stack.tif -o results/ --volumetric --spacing 0.3 0.1 0.1 --units um""",
    "view": "  adstv view clean.ome.zarr",
}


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
    """Build the parser of all three commands."""
    firsts = "\n".join(lines.splitlines()[0] for lines in _EXAMPLES.values())
    top = _Parser(
        prog="adstv",
        description="Denoise microscopy images, and measure their orientation.",
        epilog=f"examples:\n{firsts}",
    )
    top.add_argument("--version", action="version", version=f"adstv {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        description, examples = f"{purpose[0].upper()}{purpose[1:]}.", _EXAMPLES[name]
        return commands.add_parser(
            name, help=purpose, description=description, epilog=f"examples:\n{examples}"
        )

    denoise = command("denoise", "denoise files, with no parameter needed")
    denoise.usage = "adstv denoise INPUT... -o OUTPUT [options]"
    target = "a file ending in .tif, .ome.tif, .ome.zarr or .png; or a folder"
    _add_files(denoise, "OUTPUT", target, (*MAP_FORMATS, "png"))
    _add_automatic(denoise)
    _add_paper(denoise)
    directions = command("directions", "write direction maps, a table and a histogram")
    directions.usage = "adstv directions INPUT... -o FOLDER [options]"
    _add_files(directions, "FOLDER", "the folder for the results", MAP_FORMATS)
    _add_directions(directions)
    for each in (denoise, directions):
        _add_image(each)
        _add_running(each)
    view = command("view", "open files in napari, beside the widgets")
    view.add_argument("inputs", nargs="*", metavar="INPUT", help="image files")
    return top


def _adder(group: Any) -> Any:
    def add(flag: str, kind: Any, metavar: Any, help: str, nargs: int | str | None = None) -> None:
        if kind is bool:
            group.add_argument(flag, action="store_true", default=None, help=help)
        else:
            group.add_argument(flag, type=kind, metavar=metavar, nargs=nargs, help=help)

    return add


def _add_files(command: Any, metavar: str, target: str, formats: tuple[str, ...]) -> None:
    command.add_argument("inputs", nargs="+", metavar="INPUT", help="files, folders or patterns")
    command.add_argument("-o", "--output", required=True, metavar=metavar, help=target)
    command.add_argument(
        "--format", choices=formats, help="of results in a folder (default: follows each input)"
    )


def _add_automatic(command: Any) -> None:
    add = _adder(command)
    add("--keep-type", bool, None, "store the input's type, rounded and clipped, not float32")
    add = _adder(command.add_argument_group("the automatic method"))
    add("--strength", float, "X", f"above 1 is smoother (default: {_defaults.STRENGTH:g})")
    add("--settings", str, "FILE", "saved settings, or an earlier result whose run to repeat")
    add("--save-settings", str, "FILE", "save the calibration as JSON")
    add("--shared-calibration", bool, None, "calibrate on the first input, and use that for all")
    add("--psf", float, "PX", "known blur (standard deviation): one value, or [Z] Y X", "+")
    add("--gain", float, "X", "known camera gain, in counts per photon")
    add("--offset", float, "X", "known camera offset, in counts")
    add("--read-noise", float, "X", "known read noise, in counts")


def _add_paper(command: Any) -> None:
    group = command.add_argument_group("the paper's methods")
    methods = (_defaults.METHOD, *_defaults.PAPER_METHODS)
    group.add_argument("--method", choices=methods, help=f"(default: {_defaults.METHOD})")
    add = _adder(group)
    add("--tau", float, "X", "weight in image units; or one per channel (default: by noise)", "+")
    add("--alpha", float, "X", f"anisotropy (default: {_defaults.ALPHA:g})")
    add("--angle", float, "DEG", "for dtv and dstv (default: the dominant angle)", "+")
    add("--norm", float, "Q", f"Schatten order, 1 to inf (default: {_defaults.NORM:g})")
    add("--bounds", float, ("LOW", "HIGH"), "limits of the result; either may be infinite", 2)
    add("--max-iter", int, "N", f"most iterations (default: {_defaults.MAX_ITER})")
    add("--tol", float, "X", f"relative change at which to stop (default: {_defaults.TOL:g})")


def _add_directions(command: Any) -> None:
    add = _adder(command.add_argument_group("directions"))
    planar, volume = " ".join(_defaults.PLANE_MAPS), " ".join(_defaults.VOLUME_MAPS)
    add("--maps", str, "MAP", f"some of: {planar}; in a volume: {volume} (default: all)", "+")
    add("--labels", str, "FILE", "a label image: the tables get a row per region")
    add("--bins", int, "N", f"of the histogram (default: {_defaults.BINS})")
    add("--scales", int, "N", f"number of scales (default: {_defaults.SCALES})")
    add("--window", int, "PX", f"width of the tensor's window, odd (default: {_defaults.WINDOW})")


def _add_image(command: Any) -> None:
    add = _adder(command.add_argument_group("the image"))
    add("--volumetric", bool, None, "treat Z as space, not as separate planes")
    add("--series", int, "N", "which image of a file that has several, from 0")
    add("--axes", str, "LETTERS", "such as TZCYX (default: the file's)")
    add("--spacing", float, "SIZE", "pixel size along [Z] Y X (default: the file's)", "+")
    add("--units", str, "UNIT", "of the pixel size, such as um (default: the file's)")
    add("--mask", str, "FILE", "an image that is not zero where pixels count")
    add("--guide", str, "FILE", "take directions from this image")
    add("--guide-channel", _channel, "C", "take directions from a channel: a name, or 0, 1...")


def _add_running(command: Any) -> None:
    group = command.add_argument_group("running")
    add = _adder(group)
    add("--workers", int, "N", "threads on this machine (default: all cores)")
    add("--scheduler", str, "ADDRESS", "run on a dask.distributed cluster")
    add("--tile", int, "PX", "edge of a tile (default: chosen for you)")
    group.add_argument("--overwrite", action="store_true", help="replace outputs that exist")
    group.add_argument("-q", "--quiet", action="store_true", help="print only errors and warnings")


def _channel(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
