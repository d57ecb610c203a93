"""What the texts that people type as inputs and output stand for."""

import glob
import os
import re
from pathlib import Path

from ..._io.formats import READABLE, WRITABLE, is_image, is_zarr, path_of, suffix_of

# Endings that show a file was meant, though no result can have them.
_OTHER_FILES = ".bmp .csv .gif .ijm .json .mat .nii .pdf .raw .tsv .txt .webp .xlsx .zip"
_MAGIC = re.compile(r"[*?\[]")


def is_folder(path: Path) -> bool:
    """Tell whether `path` is a folder of images, rather than an image."""
    return path.is_dir() and suffix_of(path) not in READABLE and not is_zarr(path)


def matches(path: Path) -> list[Path] | None:
    """List the images and folders that match a pattern; None if `path` is no pattern."""
    if path.exists() or not _MAGIC.search(str(path)):
        return None
    # Windows' shells leave patterns to the program. What exists is meant as it is written.
    root = next(folder for folder in path.parents if folder.exists() or folder == folder.parent)
    pattern = str(path.relative_to(root))
    if not _MAGIC.search(pattern):
        return None
    for each in dict.fromkeys((pattern.replace("[", "[[]"), pattern)):
        if names := glob.glob(each, root_dir=root, recursive=True):
            break
    found = sorted(root / name for name in names)
    whole = {each for each in {up for path in found for up in path.parents} if _is_whole(each)}
    return [
        each
        for each in found
        if (is_image(each) or (each.is_dir() and not _is_whole(each)))
        and whole.isdisjoint(each.parents)
    ]


def _is_whole(folder: Path) -> bool:
    """Tell whether a folder is one image, or one unfinished result, whose parts are no inputs."""
    return folder.suffix == ".partial" or is_zarr(folder)


def names_file(output: str | os.PathLike[str]) -> bool:
    """Tell whether an output is meant as a file rather than a folder."""
    path = path_of("output", output)
    suffix = suffix_of(path)
    if suffix in WRITABLE:
        return not path.is_dir() or suffix.endswith(".zarr")
    folder = path.is_dir() or os.fspath(output).endswith(("/", os.sep))
    return not folder and suffix in (*READABLE, *_OTHER_FILES.split())
