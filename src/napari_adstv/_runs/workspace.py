"""The folder NAME.partial, in which an output grows until it is complete."""

import contextlib
import errno
import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import locket

from .._io.formats import is_zarr
from .._io.stored_record import Record, decoded
from .._io.windows import check_name, is_too_long
from .record import check_format, difference, new_record

OVERWRITE = "--overwrite (overwrite=True in Python)"
_LOCK, _RUN, _MOVES = "lock", "run.json", "moves.json"
_PAUSES = (0.05, 0.2, 0.5)  # seconds; virus scanners and indexers hold new files for a moment


class OutputExistsError(ValueError, FileExistsError):
    """An output is in the way."""


def check_target(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse an output that would destroy an input, or anything but an image."""
    check_name(output)
    first, exists = output.resolve(), os.path.exists(output)
    above = set(first.parents)
    for source in inputs:
        if not exists and source.is_file():  # a stack has thousands, and resolving is slow
            continue
        second = source.resolve()
        nested = second in above or first in second.parents
        if nested or first == second or (exists and output.samefile(source)):
            relation = "overlaps" if nested else "is"
            raise ValueError(f"output {output} {relation} the input {source}; give another name.")
    if exists and output.is_dir() and not is_zarr(output) and any(output.iterdir()):
        raise ValueError(f"output {output} is a folder of other files; give another name.")


def refusal(output: Path, reason: str = "") -> OutputExistsError:
    """Make the error for an output that exists."""
    return OutputExistsError(
        f"output {output} exists{reason and ', and '}{reason}; give another name, or {OVERWRITE}."
    )


class Workspace:
    """Holds the unfinished parts of outputs, beside where they will appear."""

    def __init__(self, output: Path) -> None:
        self.folder = output.with_name(f"{output.name}.partial")

    @property
    def resumable(self) -> bool:
        """Whether it holds tiles, and the record that tells what they are."""
        tiles = (path for path in self.folder.rglob("[0-9]*") if path.name.isdigit())
        return os.path.exists(self.folder / _RUN) and any(path.is_file() for path in tiles)

    @property
    def record(self) -> Record | None:
        """That of the run which was begun here."""
        return self._load(_RUN)

    def unfinished(self, request: Record, overwrite: bool) -> Record | None:
        """Return the record of the same run, if it was broken off. Refuse or clear another."""
        record = self.record if self.resumable else None
        if record is not None:
            if not overwrite:
                check_format(record, self.folder)
            reason = difference(record, request) if record["format"] == request["format"] else ""
            # Another release's tiles fit only if its record holds all that it estimated.
            if reason is None and (
                record["version"] == request["version"] or record.get("decided")
            ):
                return record
            if reason is not None and not overwrite:
                raise ValueError(
                    f"Cannot resume {self.folder}, which {reason}; repeat that run as it was, or "
                    f"start afresh with {OVERWRITE}."
                )
        self.clear()
        # Tiles that are left would pass for the new run's.
        if left := [
            path for path in self.folder.rglob("*") if path.is_file() and path.name != _LOCK
        ]:
            raise PermissionError(errno.EACCES, "it cannot be deleted", str(left[0]))
        return None

    def begin(self, record: Record) -> None:
        """Note what is being made, so that it can be resumed."""
        self._save(_RUN, record)

    def publish(self, outputs: Mapping[Path, Path], stale: Sequence[Path] = ()) -> None:
        """Give complete files and folders their names, and remove `stale` ones: all or nothing."""
        for part in outputs:
            if part.is_file():
                with part.open("r+b") as file:
                    os.fsync(file.fileno())  # a full network disk may tell only now
        names = {part.name: output.name for part, output in outputs.items()}
        self._save(_MOVES, new_record("publish", moves=names, stale=[each.name for each in stale]))
        moved: list[tuple[Path, Path]] = []
        try:
            self._move(moved)
        except OSError:  # Windows renames no file that is open, as a table in a spreadsheet is
            for source, target in reversed(moved):
                _rename(target, source)
            (self.folder / _MOVES).unlink()
            raise
        self.clear()

    def finish_moves(self) -> None:
        """Carry out the renaming that `publish` noted, after a kill in the middle of it."""
        if (self.folder / _MOVES).exists():
            self._move([])
            self.clear()

    def _move(self, moved: list[tuple[Path, Path]]) -> None:
        record = self._load(_MOVES)
        if record is None:
            return
        check_format(record, self.folder)
        moves = {
            self.folder / Path(part).name: self.folder.with_name(output)
            for part, output in record["moves"].items()
        }
        moves = {part: output for part, output in moves.items() if part.exists()}
        stale = [self.folder.with_name(name) for name in record.get("stale", ())]
        aside = {path: self.folder / f"{path.name}-stale" for path in stale}
        for part, output in moves.items():
            # One file replaces another in a single step. A folder cannot, and a set must not mix.
            if len(moves) > 1 or part.is_dir() or output.is_dir():
                aside[output] = part.with_name(f"{part.name}-earlier")
        for source, target in (*aside.items(), *moves.items()):
            if source.exists():
                _rename(source, target)
                moved.append((source, target))

    def clear(self) -> None:
        """Delete all but the lock; the record first, so that what is left is never trusted."""
        for name in (_RUN, _MOVES):
            (self.folder / name).unlink(missing_ok=True)
        for path in self.folder.iterdir():
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            elif path.name != _LOCK:
                with contextlib.suppress(PermissionError):
                    path.unlink()

    def _load(self, name: str) -> Record | None:
        path = self.folder / name
        return decoded(path.read_bytes()) if path.exists() else None

    def _save(self, name: str, record: Record) -> None:
        draft = self.folder / "draft"
        draft.write_text(json.dumps(record, indent=1), "utf-8")
        _rename(draft, self.folder / name)


def _rename(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(pause)
        else:
            return
    source.replace(target)


@contextlib.contextmanager
def workspace(output: Path) -> Iterator[Workspace]:
    """Claim the workspace of `output`. It is kept afterwards only if it can be resumed."""
    check_name(output)
    work = Workspace(output)
    try:
        with _claimed(work.folder):
            work.finish_moves()
            yield work
    except ValueError:  # some are OSErrors too, but are not about writing
        raise
    except OSError as error:
        hint = " The finished tiles are kept: the same run goes on from them." * work.resumable
        cause = (error.strerror or str(error)).rstrip(".")
        if is_too_long(error):
            cause = "its path is too long; give a shorter name, or a folder nearer the drive's top"
        elif isinstance(error, PermissionError) and error.filename:
            names = (Path(each) for each in (error.filename, error.filename2) if each)
            held = min(names, key=lambda path: len(path.parts))  # the one outside the workspace
            cause += (
                f" ({held.name}). If another program has it open, close it there and run again; "
                "otherwise check that you may write there"
            )
        raise OSError(error.errno, f"Cannot write {output}: {cause}.{hint}") from error


@contextlib.contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Lock `folder` against other runs, in a way that the system undoes after a kill."""
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()) and not (folder / _LOCK).exists():
        raise ValueError(f"{folder} is in the way; move it, or give the output another name.")
    lock = locket.lock_file(str(folder / _LOCK), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise ValueError(f"Another run is writing {folder}; wait for it, or stop it.") from None
    except OSError:  # some cluster file systems have no locks
        lock = None
    try:
        yield
    finally:
        work = Workspace(folder.with_suffix(""))
        idle = not (work.resumable or (folder / _MOVES).exists())
        if idle:
            work.clear()
        if lock is not None:
            lock.release()
        # Whatever another program still holds keeps the lock, which marks the folder as ours.
        with contextlib.suppress(OSError):
            if idle and all(path.name == _LOCK for path in folder.iterdir()):
                shutil.rmtree(folder)
