"""Small image files for the tests of readers, writers and the command."""

import numpy as np
import tifffile


def specimen(shape, seed=0, dtype=np.uint16):
    """Stripes at 30 degrees with shot noise, over the last two axes."""
    rows, columns = np.indices(shape[-2:])
    waves = np.cos((rows * np.cos(np.pi / 6) + columns * np.sin(np.pi / 6)) * 2 * np.pi / 10)
    return np.random.default_rng(seed).poisson(100 + 50 * waves, shape).astype(dtype)


def hyperstack(path, image, axes=None, **metadata):
    """Save as ImageJ does, with pixels of 0.25 um."""
    axes = axes or "TZCYX"[-image.ndim :]
    metadata = {"axes": axes, "unit": "um", **metadata}
    tifffile.imwrite(path, image, imagej=True, resolution=(4, 4), metadata=metadata)
    return path


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def contents(path):
    """The bytes of a file, or of every file in a folder."""
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return {str(file.relative_to(path)): file.read_bytes() for file in files if file.is_file()}


class CancelledError(Exception):
    pass


def stop_after(count):
    """A progress function that cancels once `count` tiles are done."""

    def progress(done, total):
        if done >= count:
            raise CancelledError

    return progress
