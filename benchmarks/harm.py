"""The worst that `denoise` does with no argument, beside the last release.

    python benchmarks/harm.py [--write]

It runs on a thousand random recordings, on well-exposed real planes, and on dim real pairs. The
last release is taken from git, and its scores are kept in `build`. Each takes about six minutes.
"""

import io
import json
import logging
import os
import subprocess
import sys
import tarfile
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np
import report
import tifffile

import napari_adstv as adstv

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT))
from tests import scenes  # noqa: E402
from tests.specimens import exposed_again, fine_contrast, gain, recording  # noqa: E402

RELEASE, COMMIT = "0.2.0", "c118739"
SEEDS = range(1000)
PHOTONS = (100, 300, 1000, 3000, 10000, 30000)
CAMERA = {"gain": 1, "offset": 0, "read_noise": 1.5}
HARM = -0.3  # dB


def scores():
    """Yield the set, the case and the score of everything that is measured."""
    log, logger = BufferingHandler(10**9), logging.getLogger("napari_adstv")
    logger.addHandler(log)
    for seed in SEEDS:
        noisy, clean = recording(seed)
        log.flush()
        yield "recordings", f"seed {seed}", gain(adstv.denoise(noisy), noisy, clean)
        words = " ".join(record.getMessage() for record in log.buffer)
        yield "warned", f"seed {seed}", "holds structure" in words
        yield "doubted", f"seed {seed}", "fine grain" in words
    for path in sorted((report.data_folder() / "planes").glob("*.tif")):
        plane = tifffile.imread(path)
        yield (
            "contrast",
            path.stem,
            100 * fine_contrast(adstv.denoise(plane)) / fine_contrast(plane),
        )
        for photons in PHOTONS:
            (noisy, clean), case = exposed_again(plane, photons, 0), f"{path.stem}, {photons}"
            yield "exposed", case, gain(adstv.denoise(noisy), noisy, clean)
            yield "told", case, gain(adstv.denoise(noisy, **CAMERA), noisy, clean)
    for name, (noisy, clean) in report.pairs().items():
        yield "pairs", name, scenes.fitted_psnr(adstv.denoise(noisy), clean)
    for name, frames, clean in report.fmd_fields():
        yield "fmd", name, np.mean([scenes.psnr(adstv.denoise(f), clean, 255) for f in frames])
    for path in sorted((report.data_folder() / "camera").glob("*_noisy.tif")):
        noisy, clean = (
            tifffile.imread(str(path).replace("_noisy", k)) for k in ("_noisy", "_clean")
        )
        blur = scenes.tuned_gaussian(noisy.astype(float), clean, scenes.fitted_psnr)
        yield "camera", path.stem[:-6], scenes.fitted_psnr(adstv.denoise(noisy), clean) - blur


def measured():
    """Return the scores of the package that is imported, by set and case."""
    found = {}
    for name, case, score in scores():
        found.setdefault(name, {})[case] = float(score)
    return found


def last_release():
    """Return the scores of the last release's code."""
    folder = ROOT / "build" / f"harm-{RELEASE}"
    if not (folder / "scores.json").exists():
        sources = subprocess.check_output(["git", "archive", COMMIT, "src"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(sources)) as archive:
            archive.extractall(folder, filter="data")
        environment = os.environ | {"PYTHONPATH": str(folder / "src")}
        command = [sys.executable, __file__, "--save", str(folder / "scores.json")]
        subprocess.run(command, env=environment, check=True)
    return json.loads((folder / "scores.json").read_text("utf-8"))


def summary(found):
    """Return each row's title and its value."""
    values = {name: np.array(list(cases.values())) for name, cases in found.items()}
    harmed, warned = values["recordings"] < HARM, values["warned"] > 0

    def least(name, unit):
        case = min(found[name], key=found[name].get)
        return f"{found[name][case]:.2f} {unit} ({case.replace('_', ' ')})"

    def decibels(value):
        return f"{value:.2f} dB"

    return {
        "real planes: the least fine contrast kept": least("contrast", "%"),
        "the same, exposed again: the worst gain": least("exposed", "dB"),
        "the same, given the camera's values: the worst gain": least("told", "dB"),
        "the same: mean loss from not being given them": decibels(
            np.mean(values["told"] - values["exposed"])
        ),
        f"recordings: share with a gain under {HARM} dB": f"{100 * harmed.mean():.1f} %",
        "recordings: the worst gain": least("recordings", "dB"),
        "recordings: the median gain": decibels(np.median(values["recordings"])),
        "recordings: the mean gain": decibels(values["recordings"].mean()),
        "harmed recordings whose verdict warns": f"{warned[harmed].sum()} of {harmed.sum()}",
        "other recordings whose verdict warns": f"{warned[~harmed].sum()} of {(~harmed).sum()}",
        "recordings whose kind of noise is in doubt": f"{100 * values['doubted'].mean():.1f} %",
        "dim real pairs: mean PSNR": decibels(values["pairs"].mean()),
        "FMD: mean PSNR": decibels(values["fmd"].mean()),
        "dim sCMOS images: the least lead over a tuned blur": least("camera", "dB"),
    }


def worst_losses(now, before, count=5):
    """List the cases that lose most against the last release."""
    rows = [
        (f"{name}: {case}", before[name][case], score)
        for name in ("recordings", "exposed", "pairs", "fmd")
        for case, score in now[name].items()
    ]
    return sorted(rows, key=lambda row: row[2] - row[1])[:count]


if __name__ == "__main__":
    if "--save" in sys.argv:
        Path(sys.argv[-1]).write_text(json.dumps(measured()), "utf-8")
        sys.exit()
    before, now = last_release(), measured()
    rows = zip(summary(now), summary(before).values(), summary(now).values(), strict=True)
    losses = report.table(["the largest losses, in dB", RELEASE, "now"], worst_losses(now, before))
    report.publish(
        "benchmarks.md", "harm", f"{report.table(['', RELEASE, 'now'], rows)}\n\n{losses}"
    )
