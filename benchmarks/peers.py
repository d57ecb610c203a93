"""Quality, time and peak memory beside other denoisers, in one run of about ten minutes."""

import multiprocessing
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import report
from scipy import integrate, ndimage
from skimage import restoration

import napari_adstv as adstv

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests import scenes

TIMED = "w2s_009_1"  # 512 x 512
HEADLINE = {
    "ADSTV": "**this plugin**, with no option",
    "BM3D": "BM3D, a leading classical denoiser, given our noise estimate",
    "Gaussian blur": "Gaussian blur, tuned against the clean image",
}


def bm3d(image, power):
    from bm3d import bm3d

    vars(np).setdefault("trapz", np.trapezoid)  # bm3d calls it, and NumPy 2.4 has dropped it
    return bm3d(image, np.broadcast_to(power, image.shape) * image.size)


def wavelets(image, sigma):
    options = {"sigma": sigma, "wavelet": "sym4", "rescale_sigma": False}
    return restoration.cycle_spin(image, restoration.denoise_wavelet, 1, func_kw=options, workers=1)


def non_local_means(image, h):
    return restoration.denoise_nl_means(image, 5, 6, h, sigma=1)


# Each takes an image whose noise has a deviation of 1, and a strength within the range beside it.
TUNED = {
    "Gaussian blur": (ndimage.gaussian_filter, 0.4, 6),
    "TV": (restoration.denoise_tv_chambolle, 0.3, 6),
    "wavelets": (wavelets, 0.8, 3),
    "non-local means": (non_local_means, 0.3, 2.5),
}


def stabiliser(noisy, noise):
    """Return the image with its noise made even by our own curve, and the way back."""
    levels = np.linspace(noisy.min() - 1, noisy.max() + 1, 512, dtype=np.float32)
    deviations = noise.map(np.repeat(levels[None], 8, axis=0))[0]
    even = integrate.cumulative_trapezoid(1 / np.maximum(deviations, 0.3 * noise.deviation), levels)
    even = np.r_[0, even]
    return np.interp(noisy, levels, even).astype(np.float32), lambda x: np.interp(x, even, levels)


def run(name, image, setting):
    if name == "ADSTV":
        return adstv.denoise(image)
    return bm3d(image, setting) if name == "BM3D" else TUNED[name][0](image, setting)


def trials(noisy, clean):
    """Return each method's score, with the image and the setting that gave it."""
    noisy = noisy.astype(np.float32)
    noise = adstv.calibrate(noisy).channels[0].noise
    even, back = stabiliser(noisy, noise)

    def tuned(name, image, inverse):
        def score(setting):
            return scenes.fitted_psnr(inverse(run(name, image, setting)), clean)

        top, setting = scenes.best(score, *TUNED[name][1:], 7)
        return top, image, setting

    found = {
        name: max(
            tuned(name, even, back),
            tuned(name, noisy / noise.deviation, np.array),
            key=lambda t: t[0],
        )
        for name in TUNED
    }
    power = noise.power(*map(np.fft.fftfreq, noisy.shape))
    power /= power.mean()
    found["BM3D"] = scenes.fitted_psnr(back(bm3d(even, power)), clean), even, power
    found["ADSTV"] = scenes.fitted_psnr(adstv.denoise(noisy), clean), noisy, None
    return found


def on_photographs(deviation=0.1):
    rows = []
    for name, truth in report.photographs().items():
        noisy = scenes.with_noise(truth, "white", deviation)
        results = bm3d(noisy, deviation**2), adstv.denoise(noisy)
        rows.append((name, *(float(scenes.psnr(result, truth)) for result in results)))
    return report.table([f"PSNR at noise {deviation}", "BM3D, given the noise", "ours"], rows)


def _costs(name, image, setting, pipe):
    run(name, image[:64, :64].copy(), 1.0)
    pipe.send(psutil.Process().memory_info().rss)
    seconds = report.best_time(lambda: run(name, image, setting), 1 if name == "BM3D" else 5)
    wall, busy = time.perf_counter(), time.process_time()
    run(name, image, setting)
    pipe.send((seconds, (time.process_time() - busy) / (time.perf_counter() - wall)))
    pipe.recv()


def costs(name, image, setting):
    """Return seconds, cores used, and MiB of memory added, in a process of the method's own."""
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("spawn").Process(
        target=_costs, args=(name, image, setting, theirs)
    )
    child.start()
    theirs.close()
    process = psutil.Process(child.pid)
    before = peak = ours.recv()
    while not ours.poll(0.003):
        peak = max(peak, process.memory_info().rss)
    timing = ours.recv()
    ours.send(None)
    child.join()
    return *timing, (peak - before) / 2**20


def picture():
    """Plot the table as it stands in the manual, so that the two always agree."""
    import matplotlib.pyplot as plt

    rows = report.published("benchmarks.md", "peers")
    points = {row["method"]: (float(row["seconds"]), float(row["mean PSNR"])) for row in rows}
    figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    for name, (seconds, score) in points.items():
        axes.plot(seconds, score, "o", color="C3" if name == "ADSTV" else "C0")
        axes.annotate(name, (seconds, score), (0, 7), textcoords="offset points", ha="center")
    axes.set(
        xscale="log", xlabel="seconds for 512 x 512 pixels", ylabel="mean PSNR on real pairs (dB)"
    )
    axes.set_title("All but ADSTV and BM3D are tuned against the truth", fontsize="medium")
    axes.margins(0.17)
    axes.grid(alpha=0.3)
    figure.savefig(report.DOCS / "images" / "peers.png", dpi=120)


def compare():
    results = {}
    for pair, images in report.pairs().items():
        results[pair] = trials(*images)
        print(pair, {name: round(float(t[0]), 2) for name, t in results[pair].items()}, flush=True)
    measured = {name: costs(name, *trial[1:]) for name, trial in results[TIMED].items()}
    scores = {name: np.array([found[name][0] for found in results.values()]) for name in measured}
    rows = [
        (
            name,
            "yes" if name in TUNED else "no",
            scores[name].mean(),
            np.count_nonzero(scores[name] > scores["ADSTV"]),
            f"{seconds:.3g}",
            seconds / measured["ADSTV"][0],
            f"{cores:.1f}",
            f"{memory:.0f}",
        )
        for name, (seconds, cores, memory) in measured.items()
    ]
    header = ["method", "tuned against the truth", "mean PSNR", "pairs where it beats ours"]
    header += ["seconds", "time over ours", "cores used", "MiB added"]
    report.publish("benchmarks.md", "peers", report.table(header, rows))
    header = [f"on {len(results)} real fluorescence images", "mean PSNR, dB"]
    header += ["seconds for 512 x 512, two cores"]
    rows = [(text, scores[n].mean(), f"{measured[n][0]:.3g}") for n, text in HEADLINE.items()]
    report.publish("../README.md", "headline", report.table(header, rows))
    report.publish("benchmarks.md", "peers-photographs", on_photographs())


if __name__ == "__main__":
    if "picture" not in sys.argv:
        compare()
    if "--write" in sys.argv:
        picture()
