"""Inputs for the tests of `_tiling`, made without the floors above it."""

from napari_adstv._tiling.axes import Layout
from napari_adstv._tiling.inputs import AlignedArray, Inputs


def layout_of(shape, axes="YX", solved="YX"):
    return Layout(tuple(shape), axes, (1.0,) * len(solved.removeprefix("T")), solved)


def aligned(array, rank):
    """An array that has the last of an image's `rank` axes."""
    return None if array is None else AlignedArray(array, tuple(range(rank - array.ndim, rank)))


def inputs_of(image, axes="YX", solved="YX", mask=None, guide=None, **decided):
    arrays = (aligned(array, image.ndim) for array in (image, mask, guide))
    return Inputs(layout_of(image.shape, axes, solved), *arrays, **decided)


class Watched:
    """An array on disk, as it were, that notes the size of each read."""

    def __init__(self, array):
        self.array, self.reads = array, []
        self.shape, self.ndim, self.dtype = array.shape, array.ndim, array.dtype

    def __getitem__(self, index):
        self.reads.append(self.array[index].size)
        return self.array[index]
