"""Scenes with and without defects, on which the constants of `_core/defects` were measured.

    python -m tests.core.defects.cases steps:STEEP lettering

prints how many of them are misjudged with each constant divided, and then multiplied, by 1.5.
"""

import multiprocessing
import sys
from functools import cache

import numpy as np
from scipy import ndimage

from napari_adstv._core.block import Block
from napari_adstv._core.defects.gaps import has_padding, zero_squares
from napari_adstv._core.defects.glow import has_glow
from napari_adstv._core.defects.hot_pixels import spikes
from napari_adstv._core.defects.saturation import saturation_level
from napari_adstv._core.defects.screen import Screen
from tests.blemishes import lettered, strands
from tests.core.defects.test_screen import CAMERA, COUNTS, SPECIMENS
from tests.scenes import exposed


@cache
def marked():
    """Pairs of an image and where its defects are."""
    y, x = np.indices(CAMERA.shape)
    pairs = [(image, np.zeros(image.shape, bool)) for image in SPECIMENS.values()]
    for image in (CAMERA, COUNTS, exposed(20 + 300 * strands(seed=1))):
        for where in (y > 126, x > 124, x < 14, (x + 8 * y < 160)):
            pairs.append((np.where(where, 0, image), where))
        bar = (abs(y - 21) < 2) & (abs(x - 40) < 22)
        pairs.append((np.where(bar, 2 * image.max(), image), bar))
        for times in (1.5, 4, 20):
            pairs.append(lettered(image, "10 um t=00:35", (90, 10), times * image.max()))
            dots = (y % 40 == 9) & (x % 50 == 12)
            pairs.append((image + dots * times * np.ptp(image), dots))
    turned = [ndimage.rotate(CAMERA, angle, reshape=False, order=1) for angle in (3, 30)]
    return pairs + [(image, image == 0) for image in turned]


def verdicts():
    """Yield whether each scene is judged rightly."""
    for image, truth in marked():
        values = image.astype(np.float32)[None]
        kinds = Screen.fit([Block(values)]).kinds(values, None)
        found = np.zeros(image.shape, bool) if kinds is None else kinds > 0
        near = ndimage.maximum_filter(truth, 33)
        yield found[truth].sum() >= 0.95 * truth.sum() and not found[~near].any()
    y, x = np.indices(CAMERA.shape)
    for image in (CAMERA, COUNTS):
        for width in (20, 40, 80):
            values = np.where(x < width, 0, image)[None]
            yield has_padding([Block(values)]) and zero_squares(values)[:, :width].all()
    for name in ("single photons", "black background", "clipped background", "drawn disc"):
        yield not has_padding([Block(SPECIMENS[name][None])])
    for height in (0, 10, 150, 300, 1000):
        glow = height * np.exp(-(np.hypot(y - 10, x - 10) ** 2) / 2e4)
        yield has_glow([Block((CAMERA + glow).astype(np.float32)[None])], 3) == (height > 100)
    for share in (0, 0.01, 0.2):
        clipped = np.minimum(CAMERA, np.quantile(CAMERA, 1 - share))
        yield (saturation_level([Block(clipped[None])], 3) is None) == (share == 0)
    yield (
        saturation_level([Block(exposed(0.05 + 0 * x, read_noise=0).clip(0, 1)[None])], 0.2) is None
    )
    for height in (0, 40, 100):
        noise = np.random.default_rng(0).standard_normal(x.shape, np.float32)
        noise[64, 64] += height
        yield (spikes(noise) is None) == (height == 0)


def _trial(change, home, name, value):
    change(home, name, value)
    try:
        wrong = sum(not right for right in verdicts())
    except Exception as error:
        wrong = repr(error)
    print(home.__name__.rpartition(".")[2], name, value, wrong, flush=True)


if __name__ == "__main__":
    from benchmarks.sensitivity import change, trials

    usual = list(verdicts())
    print(f"As it is, {len(usual) - sum(usual)} of {len(usual)} are misjudged.", flush=True)
    for request in sys.argv[1:]:
        for each in trials(f"defects.{request}", 1.5):
            child = multiprocessing.get_context("fork").Process(target=_trial, args=(change, *each))
            child.start()
            child.join()
