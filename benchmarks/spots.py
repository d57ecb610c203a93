"""What `keep_spots` gains on faint spots, how many it invents, and what it costs on real pairs."""

import sys
from pathlib import Path

import numpy as np
import report
from scipy import ndimage

import napari_adstv as adstv

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests import scenes
from tests.blemishes import BACKGROUND, NOISE, spots

HEIGHTS = (2, 2.9, 5)  # noise deviations
SIDE = 512


def both(image):
    """Return the result without and with `keep_spots`."""
    settings = adstv.calibrate(image)
    return [adstv.denoise(image, settings=settings, keep_spots=keep) for keep in (False, True)]


def height_kept(height):
    kept = []
    for seed in range(2):
        noisy, places = spots(height, seed, SIDE)
        kept.append([(result[places].mean() - BACKGROUND) for result in both(noisy)])
    return np.mean(kept, axis=0) / (height * NOISE)


def false_spots(fields=12):
    """Count peaks of over one noise deviation in denoised noise, per megapixel."""
    counts = [
        [ndimage.label(result > BACKGROUND + NOISE)[1] for result in both(spots(0, seed, SIDE)[0])]
        for seed in range(fields)
    ]
    return np.mean(counts, axis=0) * 1e6 / SIDE**2


def real_pairs():
    return np.mean(
        [
            [scenes.fitted_psnr(result, clean) for result in both(noisy)]
            for noisy, clean in report.pairs().values()
        ],
        axis=0,
    )


if __name__ == "__main__":
    rows = [
        (f"height kept, at {height} noise deviations", *(f"{x:.0%}" for x in height_kept(height)))
        for height in HEIGHTS
    ]
    rows.append(("false spots per megapixel of noise", *(f"{x:.1f}" for x in false_spots())))
    rows.append(("mean score on the real pairs, dB", *real_pairs()))
    report.publish("benchmarks.md", "spots", report.table(["", "default", "`keep_spots`"], rows))
