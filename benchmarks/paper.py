"""The published models beside the paper's tables, and their agreement with other solvers.

Takes about three minutes. As in the paper, tau and alpha are tuned against the clean image.
"""

import functools
import sys
from pathlib import Path

import numpy as np
import report
from skimage import io, metrics

import napari_adstv as adstv

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.jacobian_matrix import PATCH, fgp, steer_of
from tests.orientations import angle_error, grating, rings

LEVELS = (0.05, 0.1, 0.15, 0.2, 0.25)
ALPHAS = (2, 3, 4, 6, 9, 13, 20, 30)
# PSNR in dB at each level, from Tables 1 and 2 of Demircan-Tureyen and Kamasak.
PUBLISHED = {
    "monarch": {
        "tv": (31.54, 27.88, 25.84, 24.43, 23.35),
        "eadtv": (31.91, 28.31, 26.24, 24.78, 23.64),
        "stv": (32.32, 28.65, 26.58, 25.13, 24.01),
        "adstv": (32.61, 29.07, 27.02, 25.61, 24.53),
    },
    "barbara": {
        "tv": (29.48, 25.57, 23.88, 23.04, 22.52),
        "eadtv": (29.59, 25.51, 23.78, 22.96, 22.48),
        "stv": (30.19, 26.45, 24.47, 23.45, 22.90),
        "adstv": (31.09, 27.34, 25.40, 23.98, 23.22),
    },
    "fingerprint": {
        "tv": (29.14, 25.33, 23.30, 21.94, 20.93),
        "eadtv": (29.73, 25.83, 24.22, 22.80, 21.68),
        "stv": (30.11, 26.21, 24.20, 22.68, 21.58),
        "adstv": (30.09, 26.48, 24.46, 23.12, 22.11),
    },
    "chateau": {
        "stv": (32.43, 28.83, 26.93, 25.75, 24.88),
        "adstv": (32.74, 29.39, 27.63, 26.46, 25.51),
    },
    "zebra": {
        "stv": (30.70, 26.86, 24.84, 23.46, 22.47),
        "adstv": (30.87, 27.46, 25.58, 24.26, 23.34),
    },
}


def climb(score, at, low, high):
    """Return the integer, reached from `at` in unit steps, at which `score` peaks."""
    for step in (1, -1):
        while low <= at + step <= high and score(at + step) > score(at):
            at += step
    return at


def tuned(clean, noisy, method, start):
    """Return the best PSNR, and its place in the grids of tau * alpha and alpha."""
    searching = 30 if method.endswith("stv") else 100  # models with a patch converge sooner

    @functools.cache
    def score(step, place, iterations=searching):
        alpha = 1 if method in ("tv", "stv") else ALPHAS[place]
        tau = 0.01 * 1.1**step / alpha
        options = {"alpha": alpha, "bounds": (0, 1), "max_iter": iterations}
        return psnr(clean, adstv.solve(noisy, tau, method=method, **options))

    def best_step(place):
        return climb(lambda step: score(step, place), step, 0, 60)

    step, place = start
    step = best_step(place)
    if method not in ("tv", "stv"):
        place = climb(lambda place: score(best_step(place), place), place, 0, len(ALPHAS) - 1)
        step = best_step(place)
    return score(step, place, 100), (step, place)


def psnr(clean, result):
    return metrics.peak_signal_noise_ratio(clean, result, data_range=1)


def quality(folder):
    rows, gains = [], []
    for name, published in PUBLISHED.items():
        clean = (io.imread(folder / f"{name}.png") / 255).astype(np.float32)
        noise = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
        ours = {method: [] for method in published}
        for method, theirs in published.items():
            step, place = 12, 3
            for level in LEVELS:
                best, (step, place) = tuned(clean, clean + level * noise, method, (step, place))
                ours[method].append(best)
                print(name, method, level, f"{best:.2f}", file=sys.stderr, flush=True)
                step += round(np.log(1 + LEVELS[0] / level) / np.log(1.1)) - 1
            rows.append([name.title(), method.upper(), *beside(ours[method], theirs)])
        pair = (np.subtract(each["adstv"], each["stv"]) for each in (ours, published))
        gains.append([name.title(), *beside(*pair)])
    levels = [f"noise {level}" for level in LEVELS]
    report.publish("benchmarks.md", "paper-psnr", report.table(["image", "method", *levels], rows))
    report.publish("benchmarks.md", "paper-gains", report.table(["image", *levels], gains))


def beside(ours, theirs):
    return [f"{a:.2f} ({b:.2f})" for a, b in zip(ours, theirs, strict=True)]


def agreement(folder):
    rng, rows = np.random.default_rng(0), []
    stored = np.load(folder / "reference" / "stv.npz")
    cases = {
        "grey_nuclear": (0.06, 1, None),
        "grey_frobenius": (0.08, 2, None),
        "grey_spectral": (0.1, np.inf, None),
        "grey_schatten3": (0.08, 3, None),
        "colour_nuclear": (0.09, 1, (0, 1)),
    }
    converged = {"max_iter": 3000, "tol": 0}
    for name, (tau, norm, bounds) in cases.items():
        image = stored[name.split("_")[0]]
        found = adstv.solve(image, tau, method="stv", norm=norm, bounds=bounds, **converged)
        what = f"STV against its authors' code, {name.replace('_', ', ')}: largest difference"
        rows.append([what, np.abs(found - stored[name]).max()])

    image = grating(30, shape=(21, 25)) + rng.normal(0, 0.2, (21, 25))
    other = fgp(image[None], 0.05, steer_of(image.shape, 30, 4, 1), PATCH, 1, 2000, alpha=4)[0]
    found = adstv.solve(image, 0.05, method="dstv", alpha=4, angle=30, **converged)
    what = "DSTV at 30° against a solver on a sparse matrix: largest difference"
    rows.append([what, np.abs(found - other).max()])

    errors = [
        angle_error(adstv.estimate_directions(grating(angle)).angle, angle).mean()
        for angle in range(-89, 91)
    ]
    rows.append(["Gratings of period 7 px: mean error in degrees, at the worst angle", max(errors)])
    clean, truth = rings()
    found = adstv.estimate_directions(clean + rng.normal(0, 1.5, clean.shape)).angle
    what = "Rings of period 10 px in noise of 1.5 amplitudes: mean error in degrees"
    rows.append([what, angle_error(found, truth).mean()])

    noisy = io.imread(folder / "paper" / "barbara.png") / 255 + rng.normal(0, 0.1, (512, 512))
    tiled, whole = (adstv.solve(noisy, tile=tile) for tile in (100, 512))
    what = "ADSTV in tiles of 100 px against whole: largest difference in noise deviations"
    rows.append([what, np.abs(tiled - whole).max() / 0.1])
    tiled, whole = (adstv.estimate_directions(noisy, tile=tile).coherence for tile in (100, 512))
    rows.append(["Coherence likewise: largest difference", np.abs(tiled - whole).max()])
    rows = [[what, f"{value:.2g}"] for what, value in rows]
    report.publish("benchmarks.md", "paper-agreement", report.table(["check", "result"], rows))


if __name__ == "__main__":
    agreement(report.data_folder())
    quality(report.data_folder() / "paper")
