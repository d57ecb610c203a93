"""Draw the picture that opens the README and the manual: one real image through each job."""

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


def picture():
    image = tifffile.imread(report.data_folder() / "samples/neubias_xy_16bit__microtubules.tif")
    panels = {
        "as recorded": grey(image),
        "denoised": grey(adstv.denoise(image)),
        "deconvolved": grey(adstv.deconvolve(image, BLUR)),
        "fibres, coloured by angle": traced(image),
    }
    figure = Figure((12, 3.45), layout="constrained")
    for axes, (title, pixels) in zip(figure.subplots(1, 4), panels.items(), strict=True):
        axes.imshow(pixels, interpolation="nearest")
        axes.set_title(title, fontsize=15)
        axes.set_axis_off()
    figure.savefig(report.DOCS / "images" / "overview.png", dpi=115)


if __name__ == "__main__":
    picture()
