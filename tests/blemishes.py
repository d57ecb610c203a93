"""Dim fibres and faint spots, and the marks that cameras and software leave on images."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, special

BACKGROUND = 100
NOISE = np.sqrt(BACKGROUND + 1)


def spots(height, seed=0, side=256):
    """Spots of 1.3 pixels' deviation and `height` noise deviations, and where they peak."""
    rng = np.random.default_rng(seed)
    grid = np.mgrid[16:side:32, 16:side:32].reshape(2, -1)
    places = tuple(grid + rng.integers(-6, 7, grid.shape))
    truth = np.zeros((side, side))
    truth[places] = height * NOISE * 2 * np.pi * 1.3**2
    photons = rng.poisson(BACKGROUND + ndimage.gaussian_filter(truth, 1.3))
    return (photons + rng.normal(size=truth.shape)).astype(np.float32), places


def strands(side=128, angle=-40, seed=0):
    """Nearly parallel fibres with a peak of about 1."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((side, side))
    image = np.zeros((side, side))
    for turn in np.radians(rng.normal(angle, 5, side // 9)):
        row, column = rng.uniform(0, side, 2)
        image += np.exp(-(((x - column) * np.sin(turn) + (y - row) * np.cos(turn)) ** 2) / 3.4)
    return image


def lettered(image, words, corner, value, smooth=True):
    """Burn text into an image. Return it, and where the letters are."""
    canvas = Image.new("L", image.shape[::-1])
    pen = ImageDraw.Draw(canvas)
    pen.fontmode = "L" if smooth else "1"
    pen.text(corner[::-1], words, 255, ImageFont.load_default(14))
    cover = np.asarray(canvas) / 255
    return (image + cover * (float(value) - image)).astype(image.dtype), cover > 0.3


def molecules(deviation, photons, seed=0, side=128, count=40):
    """Single molecules whose light falls almost on one pixel, on a camera offset of 100."""
    rng = np.random.default_rng(seed)
    edges = np.arange(side + 1) - rng.uniform(0, side, (2, count, 1))
    down, across = np.diff(special.ndtr(edges / deviation))
    light = 10 + (down.T * photons * rng.uniform(0.3, 1.5, count)) @ across
    return (100 + rng.poisson(light) + rng.normal(size=light.shape)).astype(np.float32)
