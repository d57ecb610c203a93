"""Where zarr gets its bytes: from a server, and with a check on every chunk."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath

import fsspec
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from ..address import Address
from ..lazy import DAMAGED

PATIENCE = 120.0  # seconds for one request
PAUSES = (0.5, 2.0, 5.0)  # seconds before each further try

_EXTRAS = {"http": "http", "https": "http", "s3": "s3"}
_PACKAGES = {"gs": "gcsfs", "gcs": "gcsfs", "az": "adlfs", "abfs": "adlfs"}
_METADATA = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_REFUSED = (401, 403)
_PASSING = (408, 425, 429)  # besides the server's own faults, from 500 up
_BLOSC_LENGTH = slice(12, 16)  # where its header holds a chunk's size in bytes

_log = logging.getLogger("napari_adstv")


class ChunkError(ValueError):
    """A chunk is absent or cut short."""


class RemoteStore(Store):
    """Reads through fsspec, trying again after passing faults. It pickles as its address.

    Only "not found" counts as an absent chunk. Any other failure is an error.
    """

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, address: Address, anonymous: bool = True) -> None:
        super().__init__(read_only=True)
        self.address, self.anonymous = address, anonymous
        self.refused = False

    def __reduce__(self) -> tuple[type, tuple[Address, bool]]:
        return RemoteStore, (self.address, self.anonymous)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RemoteStore) and other.address == self.address

    def __str__(self) -> str:
        return str(self.address)

    @cached_property
    def files(self) -> fsspec.AbstractFileSystem:
        """The file system of the address's protocol."""
        scheme = self.address.scheme
        try:
            # Public buckets need no account, and the search for one takes seconds.
            options = {"anon": self.anonymous} if scheme == "s3" else {}
            return fsspec.filesystem(scheme, **options)
        except ImportError as error:
            package = f'"napari-adstv[{_EXTRAS[scheme]}]"' if scheme in _EXTRAS else None
            package = package or _PACKAGES.get(scheme)
            remedy = f"run pip install {package}" if package else error
            raise ValueError(f"{scheme}:// addresses need another package; {remedy}") from None

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        """Return a file's bytes, or None if the server has no such file."""
        data = await asyncio.to_thread(self._fetched, key, _span(byte_range))
        return None if data is None else prototype.buffer.from_bytes(data)

    def _fetched(self, key: str, span: slice) -> bytes | None:
        files, pauses = self.files, list(PAUSES)
        limit = {"timeout": PATIENCE} if files.async_impl else {}
        while True:
            try:
                return self._part(key, span, limit)
            except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
                return None
            except Exception as error:  # each protocol has its own kinds
                status = getattr(error, "status", None)
                if status in _REFUSED or isinstance(error, PermissionError):
                    # A bucket that may not be listed answers so for files that it lacks, and
                    # zarr asks for every kind of metadata in turn.
                    if PurePosixPath(key).name in _METADATA:
                        self.refused = True
                        return None
                elif pauses and (status is None or status >= 500 or status in _PASSING):
                    time.sleep(pauses.pop(0))
                    continue
                raise OSError(f"{key} could not be fetched ({_cause(error)})") from None

    def _part(self, key: str, span: slice, limit: dict[str, float]) -> bytes:
        url, start, stop = self.address.of(key), span.start, span.stop
        if start is None:
            return self.files.cat_file(url, **limit)
        data = self.files.cat_file(url, start=start, end=stop, **limit)
        # Simple servers pass over the range, and send the whole file.
        return data[span] if len(data) > (-start if stop is None else stop - start) > 0 else data

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        """Return several files' bytes."""
        return [await self.get(key, prototype, span) for key, span in key_ranges]

    async def exists(self, key: str) -> bool:
        """Tell whether the server has a file."""
        return await asyncio.to_thread(self._fetched, key, slice(None)) is not None

    async def set(self, key: str, value: Buffer) -> None:
        """Refuse, as the store is read-only."""
        self._check_writable()

    async def delete(self, key: str) -> None:
        """Refuse, as the store is read-only."""
        self._check_writable()

    def list_prefix(self, prefix: str = "") -> AsyncIterator[str]:
        """Refuse, as most servers list nothing."""
        raise NotImplementedError("a server's files cannot be listed")

    list = list_dir = list_prefix  # type: ignore[assignment]


def _span(request: ByteRequest | None) -> slice:
    if request is None:
        return slice(None)
    if isinstance(request, RangeByteRequest):
        return slice(request.start, request.end)
    return slice(
        request.offset if isinstance(request, OffsetByteRequest) else -request.suffix, None
    )


def _cause(error: Exception) -> str:
    if status := getattr(error, "status", None):  # its own text holds the URL, with any token
        return f"the server answered {status} {getattr(error, 'message', '')}".strip()
    if isinstance(error, TimeoutError):
        return f"no answer within {PATIENCE:g} s"
    return str(error) or type(error).__name__


@dataclass
class Absences:
    """Decides what an absent chunk means, for all levels of one image.

    Attributes
    ----------
    possible
        Whether the writer may have left out empty chunks, as zarr allows. This package never does.
    told
        Whether the warning has been given, or is not wanted.
    """

    path: Path | Address
    possible: bool
    told: bool = False

    def note(self, key: str) -> None:
        """Refuse, or warn once."""
        if not self.possible:
            raise ChunkError(f"its chunk {key} is missing; copy it again, or make it again")
        if not self.told:
            self.told = True
            _log.warning(
                "%s lacks chunks, such as %s, which are read as empty. That is right for areas "
                "that were never imaged; otherwise the copy is incomplete.",
                self.path.name,
                key,
            )


class CheckedStore(WrapperStore[Store]):
    """Lets no chunk of an array pass in silence if it is absent or cut short."""

    def __init__(self, store: Store, absences: Absences, blosc: bool) -> None:
        super().__init__(store)
        self._absences, self._blosc = absences, blosc

    # From zarr 3.4 on, a wrapper hands these reads straight to its store. The base class's own way
    # to read ranges goes through `get`.
    get_ranges = getattr(Store, "get_ranges", None)
    _supports_sync_io = False

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        """Return a chunk's bytes."""
        data = await self._store.get(key, prototype, byte_range)
        if data is None:
            self._absences.note(key)
            return None
        promised = len(data) or 1
        if isinstance(byte_range, RangeByteRequest):
            promised = byte_range.end - byte_range.start
        elif self._blosc:  # it would read on past the end of the data
            promised = int.from_bytes(data[_BLOSC_LENGTH].to_bytes(), "little")
            promised = max(promised, _BLOSC_LENGTH.stop)
        if len(data) < promised:
            raise ChunkError(f"{DAMAGED} (its chunk {key} ends early)")
        return data
