"""Draw the pictures that open the README, the manual, and its page on denoising."""

import numpy as np
import report
import tifffile
from matplotlib.figure import Figure
from skimage import color

import napari_adstv as adstv

BLUR = 1.0  # the PSF as a Gaussian's standard deviation, in pixels


def grey(image):
    low, high = np.quantile(image, [0.01, 0.997])
    return color.gray2rgb(((image - low) / (high - low)).clip(0, 1) ** 0.8)


def traced(image):
    fibres = adstv.find_fibres(image)
    overlay, hue = 0.5 * grey(image), (fibres.angle[fibres.centre] + 90) / 180
    overlay[fibres.centre] = color.hsv2rgb(np.stack([hue, *np.ones((2, len(hue)))], axis=1))
    return overlay


def sample(name):
    return tifffile.imread(report.data_folder() / "samples" / f"neubias_{name}.tif")


def save(name, panels):
    figure = Figure((12, 0.5 + 12 / len(panels)), layout="constrained")
    for axes, (title, pixels) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(pixels, interpolation="nearest")
        axes.set_title(title, fontsize=15)
        axes.set_axis_off()
    figure.savefig(report.DOCS / "images" / name, dpi=100)


def overview():
    image = sample("xy_16bit__microtubules")
    panels = {
        "as recorded": grey(image),
        "denoised": grey(adstv.denoise(image)),
        "deconvolved": grey(adstv.deconvolve(image, BLUR)),
        "fibres, coloured by angle": traced(image),
    }
    save("overview.png", panels)


def denoising():
    image, crop = sample("xy_8bit__em_mitochondria_er"), np.s_[100:296, 100:296]
    raw, clean = image[crop], adstv.denoise(image)[crop]
    low, high = np.quantile(raw, [0.002, 0.998])
    panels = {
        "as recorded": raw,
        "denoised": clean,
        "removed, on the same scale": raw - clean + (low + high) / 2,
    }
    shown = {title: ((pixels - low) / (high - low)).clip(0, 1) for title, pixels in panels.items()}
    save("denoising.png", {title: color.gray2rgb(pixels) for title, pixels in shown.items()})


if __name__ == "__main__":
    overview()
    denoising()
