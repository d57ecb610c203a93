"""The formats, and which of them a file's name stands for. This module imports nothing heavy."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from .address import Address, is_address

Location = Path | Address | tuple[Path, ...]
"""Where an image is: in a file or folder, on a server, or in several files that form a stack."""

OME_ZARR, OME_TIFF, IMAGEJ, PNG = "OME-Zarr", "OME-TIFF", "ImageJ TIFF", "PNG"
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
}
MAP_FORMATS = ("tif", "ome.tif", "ome.zarr")
VENDORS = {
    ".nd2": "bioio-nd2",
    ".czi": "bioio-czi",
    ".lif": "bioio-lif",
    ".dv": "bioio-dv",
    ".r3d": "bioio-dv",
    ".sldy": "bioio-sldy",
    **dict.fromkeys((".ims", ".oib", ".oif", ".oir", ".vsi", ".zvi"), "bioio-bioformats"),
}

REGIONS = (".roi", ".zip")

_OME_TIFFS = (".ome.tif", ".ome.tiff", ".ome.btf", ".companion.ome")
_MAKERS_TIFFS = (".lsm", ".stk", ".svs", ".qptiff")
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
    claims_folder
        Tells whether a folder is one image of this format.
    """

    reader: str
    suffixes: tuple[str, ...]
    claims_folder: Callable[[Path], bool] = lambda _: False


VENDOR = Format("vendor:read_vendor", (*VENDORS,), lambda path: path.suffix.lower() == ".sldy")
FORMATS = (
    Format("zarr:read_zarr", (".ome.zarr", ".zarr"), is_zarr),
    Format("tiff:read_tiff", (*_OME_TIFFS, ".tif", ".tiff", ".btf", ".tf8", *_MAKERS_TIFFS)),
    Format("picture:read_picture", (".png", ".jpg", ".jpeg")),
    Format("picture:read_npy", (".npy",)),
    Format("mrc:read_mrc", (".mrc", ".mrcs", ".rec", ".st", ".ali")),
    VENDOR,
)
READABLE = tuple(suffix for format in FORMATS for suffix in format.suffixes)


def suffix_of(path: Path | Address) -> str:
    """Return the ending that tells the format, in lower case, such as ".ome.tif"."""
    name = path.name.lower()
    return next((suffix for suffix in READABLE if name.endswith(suffix)), path.suffix.lower())


def stem_of(path: Path | Address) -> str:
    """Return the name without its format's ending."""
    if suffix_of(path) not in READABLE and (isinstance(path, Address) or path.is_dir()):
        return path.name  # "exp1.2" has no ending
    return path.name[: len(path.name) - len(suffix_of(path))]


def format_of(path: Path) -> str:
    """Return the format that an output's name asks for."""
    if suffix_of(path) not in WRITABLE:
        raise ValueError(
            f"output is {str(path)!r}; end its name with .ome.zarr, .ome.tif, .tif or .png."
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
