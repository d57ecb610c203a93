"""How much of a spot's and a filament's peak height and integrated intensity `denoise` keeps."""

import sys
from pathlib import Path

import numpy as np
import report

import napari_adstv as adstv

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.scenes import exposed

BACKGROUND, READ_NOISE, BLUR = 10, 1.5, 1.3
PEAKS = (5, 10, 20, 50, 200)  # photons
CELL, COUNT, FIELDS = 48, 10, 12


def field(rng):
    """Return an image with an object of each kind and peak in turn, and where to measure them."""
    y, x = np.indices((CELL, CELL)) - CELL // 2
    truth, objects = np.zeros((COUNT * CELL,) * 2), []
    for index, (row, column) in enumerate(np.ndindex(COUNT, COUNT)):
        kind, peak = ("spot", "filament")[index % 2], PEAKS[(index // 2 + row) % len(PEAKS)]
        turn, half = rng.uniform(0, np.pi), 17 * (kind == "filament")
        along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
        distance = np.hypot(np.maximum(np.abs(along) - half, 0), across)
        cell = np.s_[row * CELL : (row + 1) * CELL, column * CELL : (column + 1) * CELL]
        truth[cell] = peak * np.exp(-(distance**2) / (2 * BLUR**2))
        middle = np.abs(along) <= (10 if half else CELL)
        places = [middle & (distance <= radius) for radius in (0.5, 4, 8)]
        objects.append(((kind, peak), cell, places))
    return truth, objects


def kept(strength):
    """Return the share of the peak, and of the sums within 4 and 8 px, per kind and peak."""
    rng, sums = np.random.default_rng(0), {}
    for seed in range(FIELDS):
        truth, objects = field(rng)
        noisy = exposed(truth + BACKGROUND, seed, READ_NOISE)
        result = adstv.denoise(noisy, strength=strength) - BACKGROUND
        for key, cell, places in objects:
            found = [[image[cell][place].sum() for place in places] for image in (result, truth)]
            sums[key] = sums.get(key, 0) + np.array(found)
    return {key: found / true for key, (found, true) in sums.items()}


if __name__ == "__main__":
    usual, gentle = kept(1), kept(0.5)
    noise = np.hypot(np.sqrt(BACKGROUND), READ_NOISE)
    rows = [
        (
            *key,
            f"{key[1] / noise:.1f}",
            *(f"{share:.0%}" for share in (*usual[key], gentle[key][0])),
        )
        for key in sorted(usual, key=lambda key: (key[0] != "spot", key[1]))
    ]
    header = ["object", "peak photons", "peak / background noise", "peak kept"]
    header += ["sum within 4 px", "sum within 8 px", "peak kept at strength 0.5"]
    report.publish("benchmarks.md", "photometry", report.table(header, rows))
