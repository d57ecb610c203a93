"""A small experiment on disk: two conditions, each a folder of two-channel files."""

import numpy as np

import napari_adstv as adstv
from napari_adstv._layers.samples import fibres

CONDITIONS = {"control": 60, "treated": 12}  # the spread of the actin fibres' angles, in degrees


def cell(seed, spread=22, shape=(64, 64), count=10):
    """Two channels. Only the first one's alignment differs between the conditions."""
    return np.stack(
        [
            fibres(shape, count, seed=seed, spread=spread),
            fibres(shape, count, seed=99 + seed, spread=60),
        ]
    )


def write_cell(path, image):
    about = {"spacing": (0.1, 0.1), "units": "um", "channels": ("actin", "tubulin")}
    return adstv.write(image, path, axes="CYX", **about)
