"""Give each image of a batch its own regions, from a folder of label images or ImageJ's regions."""

import contextlib
import logging
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ..._io.address import is_address
from ..._io.formats import is_clutter, is_image, is_regions, path_of, stem_of
from ..._io.reading import peek
from ..request import REGIONS
from .earlier import parts_of
from .inputs import Item
from .patterns import is_folder

_WORD = r"(cp[_-])?masks?|labels?|label+ed|seg|segmented|segmentation|stardist|rois?|roiset|regions"
_MARK = re.compile(rf"(^|[\s_.-]+)({_WORD})$|^({_WORD})[\s_.-]+", re.IGNORECASE)
# What else Cellpose leaves beside an image. Its _seg.npy is a pickle, which is not safe to open.
_BY_PRODUCT = re.compile(r"_(seg\.npy|(cp_output|outlines|flows|dP|cellprob)(_cp_masks)?\.\w+)$")

_log = logging.getLogger("napari_adstv")


class MaskFolder:
    """The files of a folder that the option `name` gives, paired with a batch's images.

    Attributes
    ----------
    images
        The batch's items, without the masks that lie among them.
    """

    def __init__(self, name: str, folder: Path, items: Sequence[Item]) -> None:
        self._name, self._folder = name, folder
        files = list(_files_in(folder))
        resolved = {item: item.path.resolve() for item in items}
        listed = {file.resolve() for file in files}
        inputs = set(resolved.values())
        if all(path in listed for path in inputs):  # the masks lie beside their images
            files = [x for x in files if is_regions(x) or self._is_marked(x)]
        own = {file.resolve() for file in files}
        self.images = [
            x for x in items if resolved[x] not in own and not _BY_PRODUCT.search(x.path.name)
        ]
        by_key: dict[str, list[Path]] = {}
        for file in files:
            for key in () if _BY_PRODUCT.search(file.name) else self._keys(file):
                by_key.setdefault(key, []).append(file)
        self._found = {item: _best(item, by_key) for item in self.images}
        self._users = Counter(file for found in self._found.values() for file in found)

    def of(self, item: Item) -> Path:
        """Return an image's file, or say why it has none."""
        found, start = self._found[item], f"{self._name} {self._folder} has"
        names = " and ".join(str(file.relative_to(self._folder)) for file in found)
        if not found:
            raise ValueError(
                f"{start} no file for this image, so it is not measured; add one such as "
                f"{_names(item)[0]}_masks.tif, in subfolders named as the image's are."
            )
        if len(found) > 1:
            raise ValueError(f"{start} {len(found)} files for this image, {names}; keep one.")
        if self._users[found[0]] > 1:
            raise ValueError(
                f"{start} one file, {names}, for {self._users[found[0]]} images of that name; give "
                "each its own, in subfolders named as the images' are."
            )
        return found[0]

    def is_one_stack(self) -> bool:
        """Tell whether the files are named after no image, and are the planes of one mask."""
        if self._users or not self.images:
            return False
        with contextlib.suppress(ValueError):
            mask, image = peek(self._folder), peek(self.images[0].where, self.images[0].series)
            lengths = zip(image.axes, image.data.shape, strict=True)
            return mask.data.shape in (image.data.shape, tuple(n for x, n in lengths if x != "C"))
        return False

    def _is_marked(self, file: Path) -> bool:
        *folders, _ = file.relative_to(self._folder).parts
        return bool(_MARK.search(stem_of(file))) or any(not _MARK.sub("", x) for x in folders)

    def _keys(self, file: Path) -> set[str]:
        *folders, _ = file.relative_to(self._folder).parts
        plain = [_MARK.sub("", each) for each in folders]
        stems = (stem_of(file), _MARK.sub("", stem_of(file)))
        return {_key([*start, stem]) for start in (folders, plain) for stem in stems}


def mask_folders(
    keywords: Mapping[str, object], items: list[Item]
) -> tuple[dict[str, MaskFolder], list[Item]]:
    """Return the folders that options name, by option, and the items that are not their files."""
    folders = {}
    for name in REGIONS:
        value = keywords.get(name)
        if not isinstance(value, str | os.PathLike) or is_address(value):
            continue
        if not is_folder(path := path_of(name, value)):
            continue
        folder = MaskFolder(name, path, items)
        if folder.is_one_stack():
            _log.warning("The files in %s are taken for the planes of one stack of %s.", path, name)
        else:
            folders[name], items = folder, folder.images
    return folders, items


def _files_in(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or is_clutter(path.name):
            continue
        if is_folder(path):
            yield from _files_in(path)
        elif is_image(path) or is_regions(path):
            yield path


def _names(item: Item) -> list[str]:
    """List what other programs take for an image's name: some drop less of ".ome.tif"."""
    names = dict.fromkeys([item.stem, os.path.splitext(item.path.name)[0], item.path.name])
    return [f"{name}_{item.tag}" if item.tag else name for name in names]


def _key(parts: Sequence[str]) -> str:
    return "_".join(filter(None, parts)).casefold()


def _best(item: Item, by_key: Mapping[str, list[Path]]) -> list[Path]:
    """Find the files that repeat the most of an image's path, in their folders or their names."""
    folders = parts_of(item.path)[:-1]
    if isinstance(item.where, tuple) and item.stem == folders[-1]:
        folders.pop()
    for at in range(len(folders) + 1):
        keys = (_key([*folders[at:], name]) for name in _names(item))
        if found := [file for key in keys for file in by_key.get(key, ())]:
            return list(dict.fromkeys(found))
    return []
