"""Small image files for the tests of readers, writers and the command."""

import numpy as np
import tifffile
import zarr
from roifile import ROI_TYPE, ImagejRoi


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


def ome_zarr(path, image, version=2, omero=None, **options):
    """Save CYX pixels of 0.5 um as another program would, in chunks of 16."""
    space = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 0.5, 0.5]}]}
    scales = {"axes": [{"name": "c", "type": "channel"}, *space], "datasets": [level]}
    ome = {"multiscales": [scales], "omero": omero}
    attributes = ome if version == 2 else {"ome": ome}
    group = zarr.create_group(path, zarr_format=version, attributes=attributes)
    group.create_array("0", data=image, chunks=(1, 16, 16), **options)
    return path


def plate(path):
    """Save wells B2 and B10, with two fields each, whose seeds are 0 to 3."""
    wells = {"wells": [{"path": "B/10"}, {"path": "B/2"}]}
    root = zarr.create_group(path, zarr_format=2, attributes={"plate": wells})
    for at, well in enumerate(["B/2", "B/10"]):
        root.create_group(well, attributes={"well": {"images": [{"path": "0"}, {"path": "1"}]}})
        for field in (0, 1):
            ome_zarr(path / well / str(field), specimen((2, 32, 48), seed=2 * at + field))
    return path


def box(name, top, left, bottom, right, roitype=ROI_TYPE.RECT, **more):
    """One of ImageJ's regions."""
    return ImagejRoi(
        roitype=roitype, name=name, top=top, left=left, bottom=bottom, right=right, **more
    )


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
