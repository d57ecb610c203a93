"""What tells one input from another, in a record; and whether it changes during a run."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from dask.base import tokenize

from .._arrays import Array
from .._io.address import Address
from .._io.formats import is_clutter
from .._io.lazy import unreadable
from .._io.source import Source

_MOST_HASHED_BYTES = 2**28


class Snapshot:
    """Files, or the content of a folder, as they were when a run began.

    Attributes
    ----------
    fingerprint
        A hash of their content; of large ones, to spare reading them, of sizes and dates.
    """

    def __init__(self, paths: Sequence[Path]) -> None:
        self.paths = tuple(paths)
        try:
            self._stamps = self._stamped()
            self.fingerprint = self._hashed()
        except OSError as error:
            raise unreadable(self.paths[0], error) from error

    def changed(self, thorough: bool) -> bool:
        """Tell whether any differs now. If `thorough`, also where its size and date do not."""
        try:
            return self._stamped() != self._stamps or (
                thorough and self._hashed() != self.fingerprint
            )
        except FileNotFoundError:
            return True

    def _stamped(self) -> list[tuple[str, Path, int, int]]:
        named = [("", path) for path in self.paths]
        if any(map(Path.is_dir, self.paths[:1])):
            named = [
                (file.relative_to(folder).as_posix(), file)
                for folder in self.paths
                for file in _files_in(folder)
            ]
        stats = (file.stat() for _, file in named)
        return [(*each, s.st_size, s.st_mtime_ns) for each, s in zip(named, stats, strict=True)]

    def _hashed(self) -> str:
        small = sum(size for _, _, size, _ in self._stamps) <= _MOST_HASHED_BYTES
        digest = hashlib.sha256()
        for name, file, size, date in self._stamps:
            digest.update(f"{name!a} {size} {0 if small else date}".encode())
            if small:
                with file.open("rb") as stream:
                    hashlib.file_digest(stream, lambda: digest)
        return digest.hexdigest()[:32]


def _files_in(folder: Path) -> list[Path]:
    return sorted(
        Path(parent, name)
        for parent, _, names in os.walk(folder)
        for name in names
        if not is_clutter(name)
    )


def group_of(source: Source) -> str:
    """Name the folder of one image within a zarr plate, so that the rest need not be read."""
    if isinstance(source.path, Path) and source.series_name and not source._companions:
        return source.series_name if (source.path / source.series_name).is_dir() else ""
    return ""


def snapshot_of(source: Source) -> Snapshot | None:
    """Note the state of what holds an image's pixels. None for an image on a server."""
    if isinstance(source.path, Address):
        return None
    group = group_of(source)
    return Snapshot([source.path / group] if group else source._files)


def fingerprint(source: Source) -> str:
    """Identify an image by its files; on a server, by its address and what its metadata says."""
    if (snapshot := snapshot_of(source)) is not None:
        return snapshot.fingerprint
    array = source._arrays[0]
    facts = str(source.path), array.shape, str(array.dtype), source.axes, source.spacing
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]


def array_fingerprint(array: Array) -> str:
    """Identify an array by its content; a lazy one, to spare computing it, by its recipe."""
    if not isinstance(array, np.ndarray):
        return str(tokenize(array))
    digest = hashlib.sha256(f"{array.shape} {array.dtype}".encode())
    digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:32]
