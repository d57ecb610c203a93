"""The images of a batch: each once, and without the results that lie among them."""

import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..._io.address import Address
from ..._io.formats import (
    VENDORS,
    Location,
    is_clutter,
    is_image,
    location_of,
    natural_key,
    recorded_parts,
    stem_of,
    suffix_of,
)
from ..._io.readers.stack import folder_with_images, planes_in, without_results
from ..._io.reading import peek
from ..._io.source import Source
from ..._io.stored_record import Record, made_from
from .patterns import is_folder, matches

_MOST_NAMED = 3
_BY_PRODUCTS = re.compile(r"(\.partial|(_table|_histogram|^all_[a-z]+)\.csv)$")

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class Item:
    """An image of a batch.

    Attributes
    ----------
    series
        Which image of `where`; None for the one that opens by default.
    tag
        What tells it from the other images of its file, if the batch has several of them.
    named
        Whether it was given itself, rather than found in a folder or by a pattern.
    """

    where: Location
    series: int | None = None
    tag: str = ""
    named: bool = field(default=False, compare=False)

    @property
    def path(self) -> Path | Address:
        """What its record gives as its path."""
        return self.where[0] if isinstance(self.where, tuple) else self.where

    @property
    def stem(self) -> str:
        """Its name, without an ending. A list of planes goes by what their names share."""
        if not isinstance(self.where, tuple):
            return stem_of(self.where)
        first, last = stem_of(self.where[0]), stem_of(self.where[-1])
        pairs = enumerate(zip(first, last, strict=False))
        shared = first[: next((at for at, (a, b) in pairs if a != b), len(first))]
        shared = re.sub(r"((^|[\W_])[A-Za-z]{1,2})?[\W_]*\d*$", "", shared)
        return shared or self.where[0].parent.name or "stack"


@dataclass(frozen=True)
class Selection:
    """Says which images the inputs stand for.

    Attributes
    ----------
    task, folder
        The job's name, and the folder of its results. None if the output is a single file.
    others
        Masks, guides and labels, which are no inputs if a folder or pattern brings them in.
    check
        Called between files. It may raise, to cancel.
    """

    task: str
    folder: Path | None
    stack: bool = False
    series: int | None = None
    all_series: bool = False
    others: frozenset[Path] = frozenset()
    check: Callable[[], None] = lambda: None

    def gather(
        self, inputs: Sequence[str | os.PathLike[str]]
    ) -> tuple[list[Item], dict[str, Exception]]:
        """List the images, and the error of each input that stands for none."""
        found: dict[object, Item] = {}
        errors: dict[str, Exception] = {}
        if len(inputs) > 1:
            inputs = [each for each in inputs if not self._is_by_product(each)]
        loose = [each for each in inputs if self.stack and _is_file(each)]
        for text in inputs:
            try:
                if not (self.stack and _is_file(text)):
                    items = self._expanded(text)
                elif text is loose[0]:
                    items = _stacks([Path(each).expanduser().absolute() for each in loose])
                else:
                    continue
            except (ValueError, OSError) as error:
                errors[os.fspath(text)] = error
                continue
            for item in items:
                found.setdefault(item.where if self.stack else item.path.resolve(), item)
        return self._images(list(found.values())), errors

    def _is_by_product(self, text: str | os.PathLike[str]) -> bool:
        """Tell whether a shell's * has brought in what an earlier run left, besides images."""
        path = location_of("input", text)
        if not isinstance(path, Path) or is_image(path):
            return False
        if path.is_dir() and path.resolve() == self.folder:
            return not planes_in(path)
        return bool(_BY_PRODUCTS.search(path.name)) or path.resolve() in self.others

    def _expanded(self, text: str | os.PathLike[str]) -> list[Item]:
        path = location_of("input", text)
        if not isinstance(path, Path):
            return [Item(path, named=True)]
        if is_folder(path):
            if self.stack:
                return [Item(path, named=True)]
            found = sorted(planes_in(path))
        elif (matched := matches(path)) is not None:
            found = matched
        else:  # a shell's * brings in what a file manager left behind
            return [] if is_clutter(path.name) else [Item(path, named=True)]
        files = []
        for file in filter(is_image, found):
            if self.others and file.resolve() in self.others:
                _log.info("Passing over %s, which an option names.", file.name)
            else:
                files.append(file)
        items = [Item(each) for each in files]
        if self.stack:
            folders = (each for each in found if is_folder(each) and each != self.folder)
            planes = [each for each in files if each.parent != self.folder] or files
            items = _stacks(planes) or [Item(each) for each in folders if planes_in(each)]
        if not items:
            remedy = "give files such as .tif or .ome.zarr"
            if is_folder(path) and folder_with_images(path):
                remedy = f'for those in its folders, give "{Path(text, "**", "*")}"'
            raise ValueError(f"input {text} holds no image; {remedy}.")
        return items

    def _images(self, items: list[Item]) -> list[Item]:
        """Look into the files: a set of them is one image, and one of them may be several."""
        images: dict[object, Item] = {}
        records: dict[Item, Record] = {}
        taken: set[Path] = set()
        for item in items:
            self.check()
            if item.path in taken:
                continue
            item = replace(item, series=self.series)
            source = self._opened(item)
            if source is None:
                images[item] = item
                continue
            for image, own in self._held(item, source):
                images.setdefault(own._identity if own._anchor else image, image)
                if own.record and made_from(own.record):
                    records[image] = own.record
            if source._anchor and (source._count == 1 or source._own):
                taken.update(source._companions)
        return self._without_results(list(images.values()), records)

    def _opened(self, item: Item) -> Source | None:
        slow = isinstance(item.path, Address) or suffix_of(item.path) in VENDORS
        if (slow and not self.all_series) or (self.stack and self.folder is None):
            return None
        try:
            return peek(item.where, item.series)
        except ValueError:  # its turn will tell
            return None

    def _held(self, item: Item, source: Source) -> Iterator[tuple[Item, Source]]:
        """Yield the images that one input stands for."""
        numbers = tuple(range(source._count)) if self.all_series else source._held
        if self.series is not None or self.folder is None or len(numbers) < 2:
            several = source._count > 1 and not source._own and self.series is None
            # One member stands for a set, whichever was given, so that its record stays the same.
            if source._anchor and not several:
                item = replace(item, where=_first_file(item, source), series=source.series)
            yield item, source
            return
        sources: dict[int, Source] = {}
        for number in numbers:
            try:
                sources[number] = peek(item.where, number)
            except ValueError:  # it must not rename the others, whose results outlast its repair
                name = f"series{number}"
                sources[number] = replace(source, series=number, series_name=name, _anchor=None)
        tags = [re.sub(r"[^\w.-]+", "-", each.series_name).strip("-.") for each in sources.values()]
        distinct = all(tags) and len({tag.casefold() for tag in tags}) == len(tags)
        for (number, own), tag in zip(sources.items(), tags, strict=True):
            alone = own._anchor and [each._anchor for each in sources.values()].count(own._anchor)
            tag = "" if alone == 1 else tag if distinct else f"series{number}"
            yield replace(item, where=_first_file(item, own), series=number, tag=tag), own

    def _without_results(self, items: list[Item], records: dict[Item, Record]) -> list[Item]:
        paths = {str(item.path) for item in items}
        names = {item.path.name for item in items if item not in records}
        own, foreign = [], []
        for item, record in records.items():
            origin = made_from(record) or ""
            same, is_map = record.get("task") == self.task, "map" in record
            moved = recorded_parts(origin)[-1] in names and not os.path.exists(origin)
            beside = (origin in paths and origin != str(item.path)) or moved
            inside = isinstance(item.path, Path) and item.path.resolve().parent == self.folder
            if same and inside:
                own.append(item)
            elif (beside and (same or is_map)) or ((beside or is_map) and not item.named):
                foreign.append(item)
        for level, passed in ((logging.INFO, own), (logging.WARNING, foreign)):
            if passed:
                listed = ", ".join(item.path.name for item in passed[:_MOST_NAMED])
                more = f", and {len(passed) - _MOST_NAMED} more" * (len(passed) > _MOST_NAMED)
                _log.log(level, "Passing over results among the inputs: %s%s.", listed, more)
        dropped = {*own, *foreign}
        return [item for item in items if item not in dropped]


def _first_file(item: Item, source: Source) -> Location:
    """Return the file that stands for an image, spelt as the input is, through any links."""
    if source._anchor is None or not isinstance(item.where, Path):
        return item.where
    spellings = (item.where, item.where.with_name(source._anchor.name), source._anchor)
    return next(each for each in spellings if each.exists() and each.samefile(source._anchor))


def _is_file(text: str | os.PathLike[str]) -> bool:
    path = location_of("input", text)
    return isinstance(path, Path) and not is_folder(path) and matches(path) is None


def _stacks(files: Sequence[Path]) -> list[Item]:
    """Make a stack of each folder's files; or of all, if each has a folder to itself."""
    folders: dict[Path, list[Path]] = {}
    for file in dict.fromkeys(files):
        if not is_clutter(file.name):
            folders.setdefault(file.parent, []).append(file)
    groups = list(folders.values())
    if groups and all(len(group) == 1 for group in groups):
        groups = [[file for (file,) in groups]]
    ordered = (
        sorted(without_results(group, peek), key=lambda file: natural_key(str(file)))
        for group in groups
    )
    return [Item(tuple(group) if len(group) > 1 else group[0]) for group in ordered]
