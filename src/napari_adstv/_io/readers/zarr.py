"""Open OME-Zarr 0.4 and 0.5, and plain zarr arrays, on a disk or a server."""

import itertools
import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import zarr
from zarr.errors import NodeNotFoundError
from zarr.storage import LocalStore, StorePath

from ..._core.region import Region
from ..._tiling.axes import default_axes, letters_of
from ..address import Address
from ..colours import BLACK, checked_colour, checked_range
from ..lazy import CACHED_ROWS, DAMAGED, FileArray, grouped
from ..optics.ome import from_converted_zarr
from ..source import Colour, Range, Source, pick_series
from ..stored_record import KEY, Record
from ..units import calibration, ratio, seconds
from .zarr_stores import Absences, CheckedStore, ChunkError, RemoteStore

_TYPES = {"time": "t", "channel": "c"}

_Node = zarr.Array | zarr.Group

_log = logging.getLogger("napari_adstv")


def read_zarr(path: Path | Address, series: int | None, indices: bool) -> Source:
    """Open one image. Those of a plate or of a converted multi-series file are its series."""
    root = _root(path)
    images = list(_images(root))
    if not images:
        raise ValueError("this zarr group holds no image")
    series = pick_series(series, len(images))
    key, number = images[series]
    node = root[key] if key and isinstance(root, zarr.Group) else root
    if isinstance(node, zarr.Array):
        arrays = [node]
        names = node.attrs.get("_ARRAY_DIMENSIONS") or getattr(node.metadata, "dimension_names", ())
        axes = letters_of(names if isinstance(names, list | tuple) else ())
        axes = axes or default_axes(node.shape)
        facts = {"axes": axes, **calibration(axes, {})}
    else:
        scales = _ome(node)["multiscales"][number]
        arrays = [_level(node, level["path"]) for level in scales["datasets"]]
        facts = _facts(node, scales, arrays[0].shape)
    # Masks and labels are mostly empty.
    absences = Absences(path, possible=facts.get("record") is None, told=indices)
    return Source(
        **facts,
        optics=from_converted_zarr(path, key) if isinstance(path, Path) else (),
        path=path,
        series=series,
        series_name=key,
        _place=_place(root, key, path),
        _arrays=tuple(file_array(path, _checked(array, absences)) for array in arrays),
        _count=len(images),
    )


def _root(path: Path | Address) -> _Node:
    if isinstance(path, Path):
        return zarr.open(LocalStore(path, read_only=True), mode="r")
    for anonymous in (True, False):
        store = RemoteStore(path, anonymous)
        try:
            return zarr.open(store, mode="r")
        except (NodeNotFoundError, FileNotFoundError):
            if not (store.refused and path.scheme == "s3"):
                break
    if store.refused:
        raise ValueError("the server refuses access; check the address, and your right to read it")
    raise ValueError(
        "the server has no zarr image there; check the address, and download any other format first"
    )


def _level(group: zarr.Group, name: str) -> zarr.Array:
    array = group.get(name)
    if not isinstance(array, zarr.Array):
        raise ValueError(f"its level {name} is missing, so the copy may be incomplete")
    return array


def _checked(array: zarr.Array, absences: Absences) -> zarr.Array:
    last = [type(codec).__name__ for codec in array.compressors[-1:]]
    blosc = array.shards is None and last in (["Blosc"], ["BloscCodec"])
    store = StorePath(CheckedStore(array.store, absences, blosc), array.path)
    return zarr.Array(zarr.AsyncArray(array.metadata, store))  # type: ignore[call-overload]


def file_array(path: Path | Address, array: zarr.Array, rows: int = CACHED_ROWS) -> FileArray:
    """Wrap a zarr array, so that a chunk is decoded once for the tiles that share it."""
    piece = grouped(array.chunks, array.shape)
    return FileArray(path, array.shape, array.dtype, partial(_loaded, array), piece, rows)


def _loaded(array: zarr.Array, region: Region) -> np.ndarray:
    try:
        return np.asarray(array[region])
    except ChunkError:
        raise
    except ExceptionGroup as group:  # from zarr 3.4 on, the parts of a shard are read side by side
        raise group.exceptions[0] from None
    except (ValueError, RuntimeError, EOFError) as error:  # in the words of a codec
        raise ValueError(f"{DAMAGED} (a chunk cannot be decoded: {error})") from error


def _ome(group: _Node) -> Record:
    attributes: Record = dict(group.attrs)
    return attributes.get("ome", attributes)


def _images(node: _Node) -> Iterator[tuple[str, int]]:
    """Yield each image's key below the root, and its place in the list of multiscales."""
    if isinstance(node, zarr.Array):
        yield node.path, 0
    elif "multiscales" in _ome(node):
        yield from ((node.path, at) for at in range(len(_ome(node)["multiscales"])))
    elif "well" in _ome(node):
        fields = (str(image["path"]) for image in _ome(node)["well"]["images"])
        yield from ((f"{node.path}/{name}".lstrip("/"), 0) for name in sorted(fields, key=_order))
    elif "plate" in _ome(node):
        for name in sorted((well["path"] for well in _ome(node)["plate"]["wells"]), key=_order):
            if (well := node.get(name)) is None:
                _log.warning("The plate lists well %s, but does not hold it.", name)
            else:
                yield from _images(well)
    elif isinstance(node.store, LocalStore):
        # Listing the folder, unlike zarr's members(), passes over Thumbs.db in silence.
        names = [each.name for each in Path(node.store.root, node.path).iterdir() if each.is_dir()]
        for name in sorted(names, key=_order):
            if name in node:
                yield from _images(node[name])
    else:  # a server lists nothing, but converters number their series
        for number in itertools.count():
            if (child := node.get(str(number))) is None:
                return
            yield from _images(child)


def _order(key: str) -> list[tuple[int, str]]:
    return [(len(name), name) for name in key.split("/")]


def _place(root: _Node, key: str, path: Path | Address) -> tuple[tuple[str, str], ...]:
    """Name the well and field, also if the path leads into the plate."""
    names = [*path.parts, *filter(None, key.split("/"))]
    inside = len(names) > 3 and names[-4].lower().endswith(".zarr") and names[-2].isdecimal()
    if not ({"plate", "well"} & _ome(root).keys() or inside) or len(names) < 3:
        return ()
    row, column, field = names[-3:]
    return ("well", f"{row}{column}"), ("field", field)


def _placement(scales: Record, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the finest level's step and start along each axis; NaN where it is not known."""
    scale, shift = np.ones(rank), np.zeros(rank)
    for owner in (scales["datasets"][0], scales):
        for step in owner.get("coordinateTransformations") or ():
            try:
                with np.errstate(invalid="ignore"):
                    factor = np.array(step.get("scale", 1), float)
                    scale = scale * factor
                    shift = shift * factor + np.array(step.get("translation", 0), float)
            except (TypeError, ValueError):
                raise ValueError(
                    f"its metadata hold {step}, which is not a number for each of its {rank} "
                    "axes; correct that in its .zattrs or zarr.json"
                ) from None
    return scale, shift


def _facts(group: zarr.Group, scales: Record, shape: tuple[int, ...]) -> Record:
    rank = len(shape)
    given = scales.get("axes", "tczyx"[-rank:])
    given = [axis if isinstance(axis, dict) else {"name": axis} for axis in given]
    axes = letters_of(_TYPES.get(axis.get("type"), axis["name"]) for axis in given)
    axes = axes or "YX".rjust(rank, "Q")
    scale, shift = _placement(scales, rank)
    units = dict(zip(axes, (axis.get("unit") for axis in given), strict=True))
    sizes, starts = (dict(zip(axes, each.tolist(), strict=True)) for each in (scale, shift))
    space = [letter for letter in "ZYX" if letter in axes]
    # Every axis must have a scale, so a Z without a unit beside an X with one is a placeholder.
    known = [letter for letter in space if units[letter] or not units["X"]]
    origin = tuple(starts[letter] * ratio(units[letter], units["X"]) for letter in space)
    count = shape[axes.index("C")] if "C" in axes else 1
    # Viewers' settings are optional, and writers often list only some of the channels.
    listed = (_ome(group).get("omero") or {}).get("channels") or []
    channels = (listed + [{}] * count)[:count]
    colours = tuple(_colour(each.get("color"), each.get("inverted")) for each in channels)
    ranges = tuple(_range(each.get("window")) for each in channels)
    names = tuple(str(channel.get("label") or "") for channel in channels)
    record = group.attrs.get(KEY)
    return {
        "axes": axes,
        **calibration(axes, {k: (sizes[k], units[k]) for k in known}, "OME-Zarr metadata"),
        "time_step": seconds(sizes.get("T"), units.get("T")),
        "channels": names if any(names) else (),
        "colours": colours if any(colours) else (),
        "display_ranges": ranges if any(ranges) else (),
        "origin": origin if any(origin) and np.isfinite(origin).all() else (),
        "record": record if isinstance(record, dict) else None,
    }


def _colour(text: object, inverted: object) -> Colour | None:
    colour = checked_colour(f"#{str(text).lstrip('#')}")
    if not isinstance(colour, str) or colour == BLACK:
        return None
    return (colour, BLACK) if inverted is True else colour


def _range(window: object) -> Range | None:
    return (
        checked_range(window.get("start"), window.get("end")) if isinstance(window, dict) else None
    )
