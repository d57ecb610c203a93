"""The formats, and which of them a file is in. This module imports nothing heavy."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

from .address import Address, is_address

Location = Path | Address | tuple[Path, ...]
"""Where an image is: in a file or folder, on a server, or in several files that form a stack."""

OME_ZARR, OME_TIFF, IMAGEJ, PNG, MRC = "OME-Zarr", "OME-TIFF", "ImageJ TIFF", "PNG", "MRC"
PLAIN_TIFF = "TIFF"  # for the types that neither ImageJ nor OME has

WRITABLE = {
    ".ome.zarr": OME_ZARR,
    ".zarr": OME_ZARR,
    ".ome.tif": OME_TIFF,
    ".ome.tiff": OME_TIFF,
    ".ome.btf": OME_TIFF,
    ".tif": IMAGEJ,
    ".tiff": IMAGEJ,
    ".png": PNG,
    ".mrc": MRC,
    ".mrcs": MRC,
}
MAP_FORMATS = ("tif", "ome.tif", "ome.zarr")
VENDORS = {
    ".sldy": "bioio-sldy",
    **dict.fromkeys((".ims", ".oib", ".oif", ".oir", ".vsi", ".zvi"), "bioio-bioformats"),
}

REGIONS = (".roi", ".zip")

_OME_TIFFS = (".ome.tif", ".ome.tiff", ".ome.btf", ".companion.ome")
_MAKERS_TIFFS = (".lsm", ".stk", ".svs", ".qptiff")
_MARK_BYTES = 256
_MOST_IMAGEJ_BYTES = 2**28  # of an input; a larger result is better off with a pyramid


def is_zarr(path: Path) -> bool:
    """Tell whether `path` is the folder of a zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


@dataclass(frozen=True)
class Format:
    """A kind of file that can be read.

    Attributes
    ----------
    reader
        "module:function" within `readers`, which is imported only when it is needed. The function
        follows `reading.Reader`.
    suffixes
        The endings of its files, in lower case.
    mark
        A pattern for the first bytes of its files, whatever they are called.
    library
        The module that it needs from the extra `microscopes`.
    claims_folder
        Tells whether a folder is one image of this format.
    """

    reader: str
    suffixes: tuple[str, ...]
    mark: bytes = b"(?!)"
    library: str = ""
    claims_folder: Callable[[Path], bool] = lambda _: False


VENDOR = Format(
    "vendor:read_vendor", (*VENDORS,), claims_folder=lambda path: path.suffix.lower() == ".sldy"
)
TIFF = Format(
    "tiff:read_tiff",
    (*_OME_TIFFS, ".tif", ".tiff", ".btf", ".tf8", *_MAKERS_TIFFS),
    rb"II[*+]\0|MM\0[*+]",
)
FORMATS = (
    Format("zarr:read_zarr", (".ome.zarr", ".zarr"), claims_folder=is_zarr),
    TIFF,
    Format("picture:read_picture", (".png", ".jpg", ".jpeg"), rb"\x89PNG|\xff\xd8\xff"),
    Format("picture:read_npy", (".npy",), rb"\x93NUMPY"),
    Format("hdf5:read_hdf5", (".h5", ".hdf5", ".hdf"), rb"\x89HDF\r\n"),
    Format("nd2:read_nd2", (".nd2",), rb"\xda\xce\xbe\x0a", "nd2"),
    Format("czi:read_czi", (".czi",), rb"ZISRAWFILE"),
    Format("lif:read_lif", (".lif",), rb"p\0\0\0.{4}\*.{4}<\0", "liffile"),
    # These two have their marks further in, where any of the others may hold anything.
    Format(
        "deltavision:read_deltavision",
        (".dv", ".r3d"),
        rb".{12}(?:[\0-\7]\0\0\0.{80}\xa0\xc0|\0\0\0[\0-\7].{80}\xc0\xa0)",
        "mrc",
    ),
    Format("mrc:read_mrc", (".mrc", ".mrcs", ".rec", ".st", ".ali"), rb".{208}MAP[ \0]"),
    VENDOR,
)
READABLE = tuple(suffix for format in FORMATS for suffix in format.suffixes)


def suffix_of(path: Path | Address) -> str:
    """Return the ending that tells the format, in lower case, such as ".ome.tif"."""
    name = path.name.lower()
    return next((suffix for suffix in READABLE if name.endswith(suffix)), path.suffix.lower())


def format_in(path: Path) -> Format | None:
    """Tell a file's format by its first bytes, or else its ending; None for a folder of files."""
    suffix = suffix_of(path)
    if path.is_dir():
        return next((each for each in FORMATS if each.claims_folder(path)), None)
    with path.open("rb") as file:
        start = file.read(_MARK_BYTES)
    marked = next((each for each in FORMATS if re.match(each.mark, start, re.S)), None)
    named = next((each for each in FORMATS if suffix in each.suffixes), None)
    # Some makers' files are TIFF outside, and hold no more than a preview there.
    if marked is TIFF and (named is VENDOR or (named is None and _has_plugin(path))):
        return VENDOR
    return marked or named or VENDOR  # bioio may know an ending that we do not


def missing_reader(format: Format, path: Path) -> str | None:
    """Say what must be installed to read a file, if anything."""
    if format.library and find_spec(format.library) is None:
        return 'its reader is not installed; run pip install "napari-adstv[microscopes]"'
    if format is not VENDOR or _has_plugin(path):
        return None
    if plugin := VENDORS.get(suffix_of(path)):
        return f'it needs bioio and a plugin; run pip install "napari-adstv[bioio]" {plugin}'
    return (
        "it is not TIFF, zarr, HDF5, MRC, ND2, CZI, LIF, DeltaVision, PNG, JPEG or .npy; for "
        'another microscope\'s format, run pip install "napari-adstv[bioio]" bioio-bioformats'
    )


def _has_plugin(path: Path) -> bool:
    try:
        from bioio import plugins

        return path.name.lower().endswith(tuple(plugins.get_plugins(True)))
    except ImportError:
        return False


def stem_of(path: Path | Address) -> str:
    """Return the name without its format's ending."""
    if suffix_of(path) not in READABLE and (isinstance(path, Address) or path.is_dir()):
        return path.name  # "exp1.2" has no ending
    return path.name[: len(path.name) - len(suffix_of(path))]


def format_of(path: Path) -> str:
    """Return the format that an output's name asks for."""
    if suffix_of(path) not in WRITABLE:
        raise ValueError(
            f"output is {str(path)!r}; end its name with .ome.zarr, .ome.tif, .tif, .mrc or .png."
        )
    return WRITABLE[suffix_of(path)]


def default_format(path: Location) -> str:
    """Choose the ending for a result of `path`: its own family, where that holds floats."""
    if isinstance(path, tuple):
        return "ome.tif"
    if isinstance(path, Address) or is_zarr(path) or suffix_of(path) == ".sldy":
        return "ome.zarr"
    large = path.is_file() and path.stat().st_size > _MOST_IMAGEJ_BYTES
    plain = suffix_of(path) in (".tif", ".tiff", ".npy", ".png", ".jpg", ".jpeg")
    return "tif" if plain and not large else "ome.tif"


def is_image(path: Path) -> bool:
    """Tell, without opening it, whether a file or folder is one that `read` is meant for."""
    return not path.name.startswith(".") and (suffix_of(path) in READABLE or is_zarr(path))


def is_regions(path: Path) -> bool:
    """Tell whether a file is named as ImageJ names its regions."""
    return path.suffix.lower() in REGIONS


def natural_key(name: str) -> tuple[list[int | str], str]:
    """Return what sorts names as people do: t2 before t10, whatever the case."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def shared_parts(folders: Iterable[tuple[str, ...]]) -> int:
    """Count the parts with which all these paths begin."""
    levels = [len(set(level)) for level in zip(*set(folders), strict=False)]
    return next((at for at, count in enumerate(levels) if count > 1), len(levels))


def recorded_parts(path: object) -> list[str]:
    """Split a path that any system has recorded. Only on Windows does a backslash part names."""
    windows = re.match(r"[A-Za-z]:[/\\]|\\\\", str(path))
    return [part for part in re.split(r"[/\\]" if windows else "/", str(path)) if part]


def is_clutter(name: str) -> bool:
    """Tell whether a file is one that file managers leave behind."""
    return name.startswith("._") or name.lower() in ("thumbs.db", "desktop.ini", ".ds_store")


def path_of(name: str, value: object) -> Path:
    """Return `value` as an absolute path, which means the same to workers in other folders."""
    if is_address(value):
        raise ValueError(f"{name} is the address {Address(str(value))}; give a path on a disk.")
    try:
        return Path(value).expanduser().absolute()  # type: ignore[arg-type]
    except TypeError:
        raise TypeError(f"{name} is a {type(value).__name__}; give a file's path.") from None


def location_of(name: str, value: object) -> Location:
    """Interpret what names an image to read: a path, an address, or a list of paths."""
    if not isinstance(value, list | tuple):
        return _single(name, value)
    if not value:
        raise ValueError(f"{name} is an empty list; give at least one file.")
    if len(value) == 1:
        return _single(name, value[0])
    return tuple(path_of(f"an entry of {name}", each) for each in value)


def _single(name: str, value: object) -> Path | Address:
    if isinstance(value, Address):
        return value
    if not is_address(value):
        return path_of(name, value)
    address = Address(str(value))
    if address.scheme != "file":
        return address
    parts = urlsplit(address.url)
    if parts.netloc not in ("", "localhost"):  # a Windows share
        return path_of(name, f"//{parts.netloc}{unquote(parts.path)}")
    from urllib.request import url2pathname

    return path_of(name, url2pathname(parts.path))
