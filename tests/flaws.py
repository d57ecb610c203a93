"""What detectors and illumination add to a specimen, by models that the repair does not share."""

import numpy as np
from scipy import ndimage, signal

STRIPES = "rows", "columns", "curtains", "slanted curtains", "shadows"
FLAWS = *STRIPES, "ripple", "scan offset", "hot pixels"
OTHERS = "ragged curtains", "few shadows", "wandering ripple", "fractional offset"


def exposure(specimen, seed=0):
    """The specimen at 200 photons, on a background of 20."""
    rng = np.random.default_rng([seed, 7])
    light = 20 + 200.0 * specimen / np.quantile(specimen, 0.995)
    return (rng.poisson(light) + rng.standard_normal(light.shape)).astype(np.float32)


def _turned(field, shape, turn):
    """Turn a larger field anticlockwise, cut out its middle, and give that the deviation 1."""
    field = ndimage.rotate(field, turn, reshape=False) if turn else field
    starts = (np.array(field.shape) - shape) // 2
    field = field[starts[0] : starts[0] + shape[0], starts[1] : starts[1] + shape[1]]
    return (field - field.mean()) / field.std()


def _streaks(rng, shape, deviations, turn):
    field = rng.standard_normal([length + 300 for length in shape])
    smooth = ndimage.fourier_gaussian(np.fft.rfft2(field), deviations, field.shape[1])
    return _turned(np.fft.irfft2(smooth, field.shape), shape, turn)


def flawed(kind, image, seed=0, strength=1.0, turn=None):
    """Add one flaw to an exposure. `turn` is the curtains' angle from upright, in degrees."""
    rng, shape = np.random.default_rng(seed), image.shape
    y, x = np.indices(shape)
    result = image.astype(float)
    if kind in ("rows", "columns"):
        result += strength * rng.normal(0, 6, (shape[0], 1) if kind == "rows" else shape[1])
    elif kind in ("curtains", "slanted curtains"):
        turn = rng.uniform(5, 15) * (kind != "curtains") if turn is None else turn
        fine, broad = (_streaks(rng, shape, each, turn) for each in ((40, 0.8), (60, 2.5)))
        result += strength * (8 * fine + 6 * broad)
    elif (
        kind == "ragged curtains"
    ):  # grooves that begin at once and fade, and scale with the signal
        side = 2 * max(shape)
        starts = (rng.random((side, side)) < 0.01) * rng.laplace(size=(side, side))
        grooves = ndimage.uniform_filter1d(signal.lfilter([1], [1, -0.99], starts, axis=0), 3)
        result *= 1 + 0.12 * strength * _turned(
            grooves, shape, rng.uniform(-90, 90) if turn is None else turn
        )
    elif kind in ("shadows", "few shadows"):  # of a light sheet that comes from the left
        count, blockers = 40 if kind == "shadows" else shape[0] // 45, np.zeros(shape)
        places = rng.integers(0, shape[0], count), rng.integers(0, shape[1] * 2 // 3, count)
        blockers[places] = strength * rng.uniform(0.5, 2.5, count) * (1 if count == 40 else 2)
        light = np.exp(-np.cumsum(ndimage.gaussian_filter(blockers, (2, 5)), axis=1))
        result *= light / light.mean()
    elif kind.endswith("ripple"):
        across, down = rng.uniform(0.05, 0.3), rng.uniform(-0.4, 0.4)
        phases = y * down if kind == "ripple" else rng.random((shape[0], 1))
        result += 9 * strength * np.sin(2 * np.pi * (x * across + phases))
    elif kind == "scan offset":
        shift = round(strength * rng.choice([-3, -2, 2, 3]))
        result[1::2] = ndimage.shift(result[1::2], (0, shift), order=0, mode="nearest")
    elif kind == "fractional offset":
        result[1::2] = ndimage.shift(result[1::2], (0, 1.4 * strength), order=5, mode="nearest")
    elif kind == "hot pixels":
        count = image.size // 500
        heights = strength * rng.uniform(100, 1500, count)
        result.flat[rng.choice(image.size, count, replace=False)] += heights
    else:
        raise ValueError(kind)
    return result.astype(np.float32)


def gain(result, marred, plain):
    """In dB: how much nearer the result is to the exposure without the flaw."""
    before, after = (np.mean(np.square(each - plain, dtype=float)) for each in (marred, result))
    return 10 * np.log10(before / max(after, 1e-12))


def aligned(angle, count, length, seed=0, side=256):
    """Straight fibres of peak 1, all exactly along the rows (0) or the columns (90)."""
    rng = np.random.default_rng(seed)
    middles = np.zeros((side, side))
    np.add.at(middles, tuple(rng.integers(0, side, (2, count))), 1)
    lines = length * ndimage.uniform_filter1d(middles, length, mode="constant")
    image = 3.26 * ndimage.gaussian_filter1d(lines, 1.3, axis=0).clip(0)
    return image.T if angle else image


def bands(seed, side=256):
    """Like sarcomeres: periodic bands that are smooth or sharp, straight or wavy, patchy or not."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((side, side))

    def field(scale):
        values = ndimage.gaussian_filter(rng.standard_normal((side, side)), scale)
        return values / values.std()

    turn = (0, np.pi / 2, rng.uniform(0, np.pi))[seed % 3]
    phase = 2 * np.pi * (x * np.cos(turn) + y * np.sin(turn)) / rng.uniform(5, 22)
    pattern = (0.5 + 0.5 * np.sin(phase + (0, 0, 0.3, 1.5)[seed % 4] * field(25))) ** (1, 4)[
        seed % 2
    ]
    cover = (1, 1, field(30) > -0.3, np.exp(0.4 * field(20)), 1)[seed % 5]
    return rng.poisson(10 + rng.choice([10, 40, 200]) * pattern * cover).astype(np.float32)
