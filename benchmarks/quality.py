"""How well `denoise` does with no argument: on real pairs, other kinds of noise, and photographs.

Takes about three minutes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import report

import napari_adstv as adstv
from napari_adstv._api.denoise import plan_denoise
from napari_adstv._api.options.denoise import DenoiseOptions

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests import scenes

COLUMNS = {
    "noisy": "noisy",
    "paper_adstv_tuned": "paper's ADSTV, tuned",
}
LEVELS = (0.05, 0.1, 0.15, 0.2, 0.25)
FAINT = (2, 5)
SEEDS = range(20)


def real_pairs(pairs):
    scores = pd.read_csv(report.data_folder() / "pairs" / "scores.csv", index_col=0)
    scores = scores[list(COLUMNS)].rename(columns=COLUMNS)
    for title, guided in (("ours, unguided", False), ("**ours**", True)):
        scores[title] = {
            name: scenes.fitted_psnr(
                plan_denoise(noisy, DenoiseOptions(), guided=guided).result(), clean
            )
            for name, (noisy, clean) in pairs.items()
        }
    scores.loc["**mean**"] = scores.mean()
    return report.table(["pair", *scores], list(scores.itertuples()))


def fmd():
    rows = []
    for name, frames, clean in report.fmd_fields():
        scores = [[scenes.psnr(a, clean, 255) for a in (f, adstv.denoise(f))] for f in frames]
        rows.append([name, *np.mean(scores, axis=0)])
    rows.append(["**mean**", *np.mean([row[1:] for row in rows], axis=0)])
    return report.table(["field", "noisy", "**ours**"], rows)


def steadiness():
    def shortfall(truth, level):
        noisy = (scenes.with_noise(truth, "white", level, seed) for seed in SEEDS)
        scores = [scenes.psnr(adstv.denoise(each), truth) for each in noisy]
        return float(np.median(scores) - min(scores))

    rows = [
        (name, *(shortfall(truth, level) for level in LEVELS))
        for name, truth in report.photographs().items()
    ]
    return report.table(["image", *map(str, LEVELS)], rows)


def noise_kinds(pairs):
    rows = []
    for kind in scenes.NOISE_KINDS:
        scores = []
        for seed, (_, clean) in enumerate(pairs.values()):
            truth = clean[:384, :384].astype(np.float32)
            noisy = scenes.with_noise(truth, kind, (8, 15, 25)[seed % 3], seed)
            ours = scenes.fitted_psnr(adstv.denoise(noisy), truth)
            scores.append((scenes.tuned_gaussian(noisy, truth, scenes.fitted_psnr), ours))
        gaussian, ours = np.transpose(scores)
        rows.append((kind, gaussian.mean(), ours.mean(), f"{min(ours - gaussian):+.2f}"))
    return report.table(["noise", "Gaussian, tuned", "ours", "worst image's difference"], rows)


def photographs():
    rows = []
    for name, truth in report.photographs().items():
        gains = [over_input(truth, level / 255) for level in FAINT]
        rows.append((name, *gains, *(over_stv(truth, level) for level in LEVELS)))
    header = ["image", *(f"{level}/255" for level in FAINT), *map(str, LEVELS)]
    mean = np.mean([row[1 + len(FAINT) :] for row in rows])
    return f"{report.table(header, rows)}\n\nThe mean gain over tuned STV is {mean:.2f} dB."


def over_input(truth, deviation):
    noisy = scenes.with_noise(truth, "white", deviation)
    return scenes.psnr(adstv.denoise(noisy), truth) - scenes.psnr(noisy, truth)


def over_stv(truth, deviation):
    noisy = scenes.with_noise(truth, "white", deviation)

    def stv(tau):
        return scenes.psnr(adstv.solve(noisy, tau, method="stv", bounds=(0, 1), max_iter=50), truth)

    tuned = scenes.best(stv, 0.3 * deviation, 1.2 * deviation, 7)[0]
    return scenes.psnr(adstv.denoise(noisy), truth) - tuned


if __name__ == "__main__":
    pairs = report.pairs()
    report.publish("benchmarks.md", "pairs", real_pairs(pairs))
    report.publish("benchmarks.md", "fmd", fmd())
    report.publish("benchmarks.md", "noise-kinds", noise_kinds(pairs))
    report.publish("benchmarks.md", "photographs", photographs())
    report.publish("benchmarks.md", "steadiness", steadiness())
