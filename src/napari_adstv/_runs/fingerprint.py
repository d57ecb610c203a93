"""What tells one input from another, in a record."""

import hashlib
import os
from pathlib import Path

import numpy as np
from dask.base import tokenize

from .._arrays import Array
from .._io.formats import is_clutter
from .._io.lazy import unreadable
from .._io.source import Source

_MOST_HASHED_BYTES = 2**28


def fingerprint(source: Source) -> str:
    """Identify a file by its content; a large one, to spare reading it, by sizes and dates."""
    try:
        files = [source.path, *source._companions]
        if source.path.is_dir():
            files = sorted(
                Path(folder, name)
                for folder, _, names in os.walk(source.path)
                for name in names
                if not is_clutter(name)
            )
        stats = [file.stat() for file in files]
        small = sum(stat.st_size for stat in stats) <= _MOST_HASHED_BYTES
        digest = hashlib.sha256()
        for file, stat in zip(files, stats, strict=True):
            name = file.relative_to(source.path).as_posix() if source.path in file.parents else ""
            digest.update(f"{name!a} {stat.st_size} {0 if small else stat.st_mtime_ns}".encode())
            if small:
                with file.open("rb") as stream:
                    hashlib.file_digest(stream, lambda: digest)
    except OSError as error:
        raise unreadable(source.path, error) from error
    return digest.hexdigest()[:32]


def array_fingerprint(array: Array) -> str:
    """Identify an array by its content; a lazy one, to spare computing it, by its recipe."""
    if not isinstance(array, np.ndarray):
        return str(tokenize(array))
    digest = hashlib.sha256(f"{array.shape} {array.dtype}".encode())
    digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:32]
