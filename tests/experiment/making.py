"""Small experiments on disk."""

from pathlib import Path

import numpy as np
from PIL import Image

import napari_adstv as adstv
from napari_adstv._experiment.entries import Entry

ABOUT = {"spacing": (0.5, 0.5), "units": "um"}


def stripes(angle, seed, size=32):
    y, x = np.indices((size, size))
    across = x * np.sin(np.radians(angle)) + y * np.cos(np.radians(angle))
    return np.random.default_rng(seed).poisson(200 + 150 * np.cos(across)).astype(np.uint16)


def write_masks(path, size):
    """Two cells side by side, as Cellpose saves them."""
    cells = np.pad(np.kron([[1, 2]], np.ones((size - 4, size // 2 - 2))), 2).astype(np.uint16)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(cells).save(path)


def write_dishes(angles):
    """Give each dish two images of two channels. The second channel is at 0 degrees in all."""
    for seed, (folder, angle) in enumerate(angles.items()):
        for number, turn in enumerate((-3, 3)):
            image = np.stack([stripes(angle + turn, seed), stripes(0, seed + 50)])
            path = f"raw/{folder}/img{number}.ome.tif"
            adstv.write(image, path, axes="CYX", channels=("actin", "488"), **ABOUT)
            write_masks(f"masks/{folder}/img{number}.ome_cp_masks.png", 32)


def entries(*names):
    return [Entry(f"/data/raw/{name}", name=name) for name in names]
