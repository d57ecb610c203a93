# ruff: noqa: ANN001, ANN201, ANN202
# ruff: noqa: ANN
"""What the networks see of a generated recording, and what they should answer."""

import numpy as np

from napari_adstv._core.block import Block
from napari_adstv._core.noise.cells import RADIUS, Cells
from napari_adstv._core.noise.curve import Groups, by_brightness
from napari_adstv._core.noise.enlargement import LEAST_ENLARGEMENT, binned
from napari_adstv._core.noise.evidence import FEWEST_CELLS, Evidence, noisy_cells
from napari_adstv._core.noise.model import CELL, LARGEST_ENLARGEMENT
from napari_adstv._core.noise.sample import Sample

from .recordings import recording


def examples(seed):
    """Yield a recording's example and, if it was enlarged, that of the reduced image too."""
    if (made := recording(seed)) is None:
        return
    facts = {"seed": seed, "correlated": made.correlated, "enlargement": made.enlargement}
    if found := _example(made.image, made.noise):
        yield {**found, **facts, "reduced": False}
    if made.enlargement > LEAST_ENLARGEMENT:
        size = made.enlargement * np.exp(0.12 * np.random.default_rng(seed).standard_normal())
        size = int(np.clip(round(size), 2, LARGEST_ENLARGEMENT))
        if found := _example(*(binned(each, None, size)[0] for each in (made.image, made.noise))):
            yield {**found, **facts, "enlargement": 1.0, "reduced": True}


def _example(image, noise):
    sample = Sample.of([Block(image[None])])
    if len(sample.cells) < FEWEST_CELLS:
        return None
    groups = Groups.of(sample.cells)
    if (evidence := Evidence.of(sample, groups)) is None:
        return None
    ((_, usable),) = sample.windows
    noise = noise[None] / np.float32(sample.unit)
    cells, members = Cells.of(noise, usable), by_brightness(sample.cells.means)
    levels = [sample.cells.means[each].mean() for each in members]

    def curve(powers):
        return np.array([powers[each].mean() for each in members]) + 1e-3 * groups.bound() + 1e-12

    total = curve(cells.power.mean(axis=1) + cells.means**2)
    finest = curve(cells.power[:, RADIUS > 6.5].mean(axis=1))
    noisy, bound = noisy_cells(sample.cells, groups)
    shares = [np.median(np.log(np.interp(noisy.means, levels, c) / bound)) for c in (finest, total)]
    power = np.c_[(CELL * cells.means) ** 2, cells.power[:, 1:]]
    weights = 1 / (np.interp(sample.cells.means, levels, total) + 0.05 * total.mean())
    spectrum = weights @ power + 1e-9
    return {
        "rows": evidence.rows.astype(np.float32),
        "floor": evidence.floor,
        "white": shares[0],
        "power": shares[1] + np.log(spectrum / spectrum.mean()),
        "groups": groups,
        "finest": np.interp(groups.levels, levels, finest),
        "total": np.interp(groups.levels, levels, total),
    }
