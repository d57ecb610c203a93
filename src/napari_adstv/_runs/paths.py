"""Which files the command's inputs stand for, and what their results are called."""

import glob
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from .._io.formats import READABLE, WRITABLE, is_clutter, is_zarr, path_of, stem_of, suffix_of


def expand(text: str) -> list[Path]:
    """List the images in a folder or matching a pattern; a file stands for itself."""
    path = path_of("input", text)
    if path.is_dir() and not _is_image(path):
        found = sorted(path.iterdir())
    elif not path.exists() and re.search(r"[*?\[]", text):
        # Windows' shells leave patterns to the program.
        found = sorted(Path(name).absolute() for name in glob.glob(str(Path(text)), recursive=True))
        found = [each for each in found if not any(map(_is_whole, each.parents))]
    else:
        # A shell's * brings in what a file manager left behind.
        return [] if is_clutter(path.name) else [path]
    images = [each for each in found if _is_image(each) and not each.name.startswith(".")]
    if not images:
        raise ValueError(f"input {text} holds no image; give files such as .tif or .ome.zarr.")
    return images


def _is_image(path: Path) -> bool:
    return suffix_of(path) in READABLE or is_zarr(path)


def _is_whole(folder: Path) -> bool:
    """Tell whether a folder is one image, or one unfinished result, whose parts are no inputs."""
    return folder.suffix == ".partial" or is_zarr(folder)


def names_file(output: str) -> bool:
    """Tell whether -o is meant as a file rather than a folder."""
    path = Path(output)
    if suffix_of(path) in WRITABLE:
        return not path.is_dir() or suffix_of(path).endswith(".zarr")
    folder = path.is_dir() or output.endswith(("/", os.sep))
    return not folder and re.fullmatch(r"\.[a-z][a-z0-9]{1,3}", suffix_of(path)) is not None


def result_names(inputs: Sequence[Path]) -> list[str]:
    """Name each result as its input; add the ending or the folders where names would clash."""
    names = [stem_of(path) for path in inputs]
    shared = min(len(path.parts) for path in inputs) - 1
    while len({path.parts[:shared] for path in inputs}) > 1:
        shared -= 1
    folders = ["".join(f"{part}_" for part in path.parts[shared:-1]) for path in inputs]
    for ending in (False, True):
        # Most disks do not tell upper case from lower.
        counts = Counter(name.casefold() for name in names)
        names = [
            name
            if counts[name.casefold()] == 1
            else re.sub(r"[:\\/]", "", folder)
            + (path.name.replace(".", "_") if ending else stem_of(path))
            for name, folder, path in zip(names, folders, inputs, strict=True)
        ]
    name, count = Counter(name.casefold() for name in names).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{count} inputs would all be saved as {name}; rename them.")
    return names
