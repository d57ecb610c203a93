"""Volumetric denoising beside plane by plane and 3-D peers, and the picture of a real stack."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import report
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

import napari_adstv as adstv
from napari_adstv._api.denoise import plan_denoise
from napari_adstv._api.options.denoise import DenoiseOptions

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests import scenes

SHAPE, PEAK = (48, 96, 96), 30


def scores(kind, step):
    truth = scenes.phantom(kind, SHAPE, step, seed=3)
    noisy = scenes.exposed(truth, seed=3)

    def score(result):
        return scenes.psnr(result, truth, PEAK)

    def gaussian(depth):
        return scenes.best(
            lambda sd: score(ndimage.gaussian_filter(noisy, (depth, sd, sd))), 0.4, 3, 7
        )[0]

    ours, unguided = (
        score(
            plan_denoise(
                noisy, DenoiseOptions(spacing=(step, 1, 1), volumetric=True), guided=guided
            ).result()
        )
        for guided in (True, False)
    )
    return (
        score(noisy),
        scenes.best(gaussian, 0.15, 3, 7)[0],
        scenes.best(lambda weight: score(denoise_tv_chambolle(noisy, weight)), 0.5, 10, 8)[0],
        score(adstv.denoise(noisy)),
        unguided,
        ours,
    )


def picture():
    source = adstv.read(
        report.data_folder() / "samples/neubias_xyz_calibrated_16bit__golgi_bfa.tif"
    )
    raw = np.asarray(source.data, np.float32)
    options = {"axes": source.axes, "spacing": source.spacing}
    planes, volume = (adstv.denoise(raw, volumetric=v, **options) for v in (False, True))
    print(adstv.calibrate(raw, volumetric=True, **options))
    z, y = raw.mean(axis=(1, 2)).argmax(), raw.mean(axis=(0, 2)).argmax()
    grey, spread = np.quantile(volume, [0.001, 0.993]), 4 * (raw - volume).std()
    panels = {"input": raw, "plane by plane": planes, "volume": volume, "residual": raw - volume}
    aspect = source.spacing[0] / source.spacing[-1]
    heights = [raw.shape[1], raw.shape[0] * aspect]
    size = (10, 0.4 + 2.45 * sum(heights) / raw.shape[2])
    figure, axes = plt.subplots(2, 4, figsize=size, height_ratios=heights, layout="constrained")
    for (top, bottom), (title, stack) in zip(axes.T, panels.items(), strict=True):
        low, high = (-spread, spread) if title == "residual" else grey
        top.imshow(stack[z], "gray", vmin=low, vmax=high)
        bottom.imshow(stack[:, y], "gray", vmin=low, vmax=high, aspect=aspect)
        top.set(title=title, xticks=[], yticks=[])
        bottom.set(xticks=[], yticks=[])
    axes[0, 0].set_ylabel("XY")
    axes[1, 0].set_ylabel("XZ")
    if "--write" in sys.argv:
        figure.savefig(report.DOCS / "images" / "golgi.png", dpi=110)


def quality():
    header = ["phantom", "z step", "noisy", "3-D Gaussian, tuned", "3-D TV, tuned"]
    header += ["plane by plane", "volume, unguided", "**volume**"]
    rows = [(k, step, *scores(k, step)) for k in ("fibres", "membranes") for step in (1, 2, 5)]
    report.publish("benchmarks.md", "phantoms", report.table(header, rows))


if __name__ == "__main__":
    parts = quality, picture
    for part in [each for each in parts if each.__name__ in sys.argv] or parts:
        part()
