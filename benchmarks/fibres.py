"""Centre lines against the truth, beside the structure tensor and a Fourier method.

Name parts to run only those: networks, details, kinds, chance, traced, real, speed,
orientationj, picture.
"""

import logging
import sys
from functools import partial
from pathlib import Path

import numpy as np
import report
import tifffile
from scipy import fft, ndimage
from skimage import color, io

import napari_adstv as adstv

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests import orientations, truth
from tests.truth import angle_between, mean_direction

PAGE = "benchmarks.md"
PHOTONS = 10, 30
NO_FILAMENTS = ("fish", "mice", "mito")
ORIENTATIONJ = {  # its Measure, on the whole image: angle and coherency
    "orientationj_collagen": ("collagen", 60.6, 0.100),
    "curvealign_shg_2B_D9_ROI1": ("collagen, second harmonic", -85.7, 0.185),
    "neubias_xy_16bit__microtubules": ("microtubules", -76.6, 0.309),
}


def measured(image, **options):
    return adstv.measure_fibres(adstv.find_fibres(image, **options)).iloc[0]


def by_edges(image):
    found = adstv.measure_directions(adstv.estimate_directions(image)).iloc[0]
    return found.angle, found.order


def by_orientationpy(image):
    """Weigh its angles by the difference of the tensor's eigenvalues. Smoothing first helps it."""
    import orientationpy

    gradients = orientationpy.computeGradient(ndimage.gaussian_filter(image, 1), mode="splines")
    tensor = orientationpy.computeStructureTensor(gradients, sigma=2)
    weights = np.sqrt(orientationpy.computeStructureDirectionality(tensor))
    return mean_direction(orientationpy.computeOrientation(tensor)["theta"], weights)


def by_fourier(image):
    """Weigh angles by the power at periods of 4 to 32 px, less the floor of the noise."""
    window = np.outer(*map(np.hanning, image.shape))
    power = abs(fft.fft2((image - image.mean()) * window)) ** 2
    down, right = np.meshgrid(*map(fft.fftfreq, image.shape), indexing="ij")
    frequency = np.hypot(down, right)
    band = (frequency > 1 / 32) & (frequency < 1 / 4)
    angles = np.degrees(np.arctan2(right, down))
    return mean_direction(angles[band], power[band] - power[frequency > 0.45].mean())


PEERS = {"`measure_directions`": by_edges, "orientationpy": by_orientationpy, "Fourier": by_fourier}


def networks():
    errors, sizes, peaks = {}, [], []
    for kind in truth.NETWORKS:
        runs, own = [], []
        for seed, photons in zip(range(100, 108), PHOTONS * 4, strict=True):
            image, angles, lengths = truth.network(kind, seed, photons)
            ours, (angle, order) = measured(image), mean_direction(angles, lengths)
            found = [(ours.angle, ours.order), *(peer(image) for peer in PEERS.values())]
            runs.append([(abs(o - order), angle_between(a, angle)) for a, o in found])
            tops = ours.filter(regex="peak._angle").dropna().to_numpy()
            own.append((ours.length / lengths.sum() - 1, len(tops)))
            for half in (0, 1) if kind == "crossing" else ():
                wanted = mean_direction(angles[half::2], lengths[half::2])[0]
                peaks.append(angle_between(tops, wanted).min())
        errors[kind] = np.mean(runs, axis=0)
        off, counts = np.transpose(own)
        counts = " or ".join(map(str, np.unique(counts).astype(int)))
        worst = np.array(runs)[:, 0, 0].max()
        sizes.append([kind, f"{worst:.3f}", f"{off.min():+.0%} to {off.max():+.0%}", counts])
    errors["all"] = np.mean(list(errors.values()), axis=0)
    rows = [[kind, *(f"{o:.3f}, {a:.1f}°" for o, a in each)] for kind, each in errors.items()]
    report.publish(
        PAGE, "fibre-errors", report.table(["network", "`measure_fibres`", *PEERS], rows)
    )
    header = ["network", "largest error of `order`", "error of `length`", "peaks found"]
    crossing = f"\n\nThe two peaks of the crossing network are off by {max(peaks):.1f}° at most."
    report.publish(PAGE, "fibre-lengths", report.table(header, sizes) + crossing)


def details():
    rng, rows = np.random.default_rng(100), []
    for sd in (0.7, 1.1, 2, 3, 8):
        clean = truth.draw(
            rng.normal(20, 25, round(60 / sd**0.8)), 100, length=50 + 20 * sd, width=sd
        )[0]
        off = [measured(truth.expose(10 + n * clean, 100)).width / 2.355 / sd - 1 for n in PHOTONS]
        rows.append([f"`width` of fibres {2.355 * sd:.1f} px wide", *(f"{e:+.0%}" for e in off)])
    for name, angle in (("rings around", 0), ("spokes from", 90)):
        off = []
        for photons in PHOTONS:
            image, disc = truth.around_circle(angle, 100, photons)
            found = adstv.measure_fibres(adstv.find_fibres(image), boundary=disc, distance=50)
            off.append(f"{abs(found.boundary_angle[0] - angle):.1f}°")
        rows.append([f"`boundary_angle` of {name} a disc", *off])
    changes = [[_changes(truth.network(k, 100, n)[0]) for k in truth.NETWORKS] for n in PHOTONS]
    names = "turning or flipping", "pixels twice as high as wide"
    for name, worst in zip(names, np.max(changes, axis=1).T, strict=True):
        rows.append([f"`order` after {name}, at most", *(f"{e:.3f}" for e in worst)])
    text = report.table(["error of", *(f"at {n} photons" for n in PHOTONS)], rows)
    blurs = 0, 0.7, 1, 2, (0, 1), (0, 2)
    fields = [ndimage.gaussian_filter(rng.normal(size=(384, 384)), s) for s in blurs * 4]
    false = np.array([measured(field).length for field in fields])
    text += (
        f"\n\nOf {len(false)} fields of pure noise, white or blurred by up to 2 px along one axis "
        f"or both, {np.count_nonzero(false)} had a false fibre, with {false.sum():.0f} px in all. "
        "The sparse network has about 4,500."
    )
    report.publish(PAGE, "fibre-details", text)


def _changes(image):
    order = measured(image).order
    turned = max(abs(measured(each).order - order) for each in (image.T[::-1], image[::-1]))
    tall = measured((image[::2] + image[1::2]) / 2, spacing=(2, 1))
    return turned, abs(tall.order - order)


def kinds():
    def bars(width, lines, size=400):
        clean, length = orientations.bars(width, lines, size)
        return truth.expose(20 + 100 * ndimage.gaussian_filter(clean, 1.2), 100), length

    rng, rows = np.random.default_rng(100), []
    for widths in ((6, 7, 8, 10), (14, 20, 30, 45, 60, 80)):
        off = [measured(bars(w, [(rng.uniform(5, 40), 3)])[0]).width - w for w in widths]
        name = f"`width` of flat-topped bars, {widths[0]} to {widths[-1]} px"
        rows.append([name, f"{min(off):+.2f} to {max(off):+.2f} px"])
    off = []
    for width in (10, 20, 30, 40):
        image, length = bars(
            width, zip(rng.uniform(0, 180, 5), rng.uniform(-150, 150, 5), strict=True)
        )
        off.append(measured(image).length / length - 1)
    rows.append(
        [
            "`length` of five bars that cross, 10 to 40 px wide",
            f"{min(off):+.0%} to {max(off):+.0%}",
        ]
    )
    for periods in ((20, 30, 40), (60, 90, 120)):
        scenes = [orientations.crimped(period, 256) for period in periods]
        off = [
            measured(truth.expose(10 + 60 * clean, 100)).order - order for clean, order, _ in scenes
        ]
        name = f"`order` of crimp with a period of {periods[0]} to {periods[-1]} px"
        rows.append([name, f"{min(off):+.2f} to {max(off):+.2f}"])
    off, spacing = [], (2, 1, 1)
    for ratio in (1, 2, 3, 4):
        blur = 1.3 * ratio, 1.3, 1.3
        clean, order = orientations.rod_network((48, 96, 96), spacing, blur, 120, 100 + ratio)
        found = adstv.estimate_directions(
            truth.expose(5 + 60 * clean, 100), spacing=spacing, volumetric=True
        )
        off.append(adstv.measure_directions(found).order[0] - order)
    name = "`order` of a random network in a volume, with a blur 1 to 4 times as long as wide"
    rows.append([name, f"{min(off):+.2f} to {max(off):+.2f}"])
    report.publish(PAGE, "fibre-kinds", report.table(["error of", "range"], rows))


def chance():
    rng, sides, rows = np.random.default_rng(100), (32, 64, 128, 256), []
    y, x = np.indices((2048, 2048))
    passed = {name: {side: [] for side in sides} for name in ("fibres", "directions")}
    for seed, count in enumerate((2000, 4000, 6000)):
        image = truth.expose(10 + 30 * truth.draw(rng.uniform(-90, 90, count), seed, 2048)[0], seed)
        fibres, edges = adstv.find_fibres(image), adstv.estimate_directions(image)
        for side in sides:
            labels = 1 + 100 * (y // side) + x // side
            tables = adstv.measure_fibres(fibres, labels), adstv.measure_directions(edges, labels)
            for each, table in zip(passed.values(), tables, strict=True):
                each[side].extend((table.order > table.order_chance)[table.order_chance.notna()])
    for name, each in passed.items():
        rows.append([f"`measure_{name}`", *(f"{np.mean(x):.1%}" for x in each.values())])
    header = ["regions that pass `order_chance`", *(f"{side} px" for side in sides)]
    report.publish(PAGE, "fibre-chance", report.table(header, rows))


def traced():
    folder = report.data_folder() / "traced"
    centre = adstv.find_fibres(tifffile.imread(folder / "collagen.tif")).centre
    score, precision, recall = orientations.agreement_with_tracing(centre, folder / "collagen.csv")
    mat = measured(tifffile.imread(folder / "nanofibres.tif")[:880])
    mask = measured(tifffile.imread(folder / "nanofibres_mask.tif"))
    text = (
        f"On second-harmonic collagen, {precision:.0%} of our centre lines lie within 3 px of the "
        f"tracing by the image's authors, and {recall:.0%} of theirs within 3 px of ours: an F "
        f"score of {score:.3f}. Nanofibres in a scanning electron micrograph have a median width "
        f"of {mat.width_median:.1f} px, and DiameterJ's mask gives {mask.width_median:.1f}. "
        f"Their mean is {mat.width:.1f}, since we also trace thin fibres that the mask lacks."
    )
    report.publish(PAGE, "fibre-traced", text)


def real():
    rows = []
    for name, pair in report.pairs().items():
        if not any(word in name for word in NO_FILAMENTS):
            noisy, clean = map(measured, pair)
            print(f"{name}: order {noisy.order:.3f} for {clean.order:.3f}")
            rows.append((abs(noisy.order - clean.order), noisy.length / clean.length))
    off, length = np.transpose(rows)
    text = (
        f"On {len(rows)} real pairs that show filaments, the noisy image's `order` is "
        f"{off.mean():.3f} from the clean one's on average, and {off.max():.3f} at most. Its "
        f"`length` is only {length.min():.0%} to {length.max():.0%} of the clean one's, since "
        "faint fibres are lost in the noise."
    )
    report.publish(PAGE, "fibre-real", text)


def speed():
    sparse, dense = (
        np.tile(truth.network(kind, 100)[0], (6, 6))[:2048, :2048].copy()
        for kind in ("sparse", "dense")
    )
    lines = [(angle, at) for angle in (20, 80, 130) for at in range(-1400, 1400, 200)]
    wide = truth.expose(
        20 + 100 * ndimage.gaussian_filter(orientations.bars(30, lines, 2048)[0], 1.2), 0
    )
    timed = {
        "`find_fibres` and `measure_fibres`": measured,
        "the same on the dense network": lambda _: measured(dense),
        "the same on bars 30 px wide": lambda _: measured(wide),
        "`estimate_directions` and `measure_directions`": by_edges,
        "orientationpy": by_orientationpy,
        "Fourier": by_fourier,
    }
    times = [report.best_time(partial(function, sparse), 2) for function in timed.values()]
    rows = [[name, each, each / times[0]] for name, each in zip(timed, times, strict=True)]
    header = ["on the sparse network", "seconds", "time over the first row's"]
    report.publish(PAGE, "fibre-speed", report.table(header, rows))


def sample(name):
    return tifffile.imread(report.data_folder() / "samples" / f"{name}.tif")


def orientationj():
    rows = []
    for name, (title, angle, coherency) in ORIENTATIONJ.items():
        ours = adstv.measure_directions(adstv.estimate_directions(sample(name))).iloc[0]
        rows.append(
            [
                title,
                f"{angle:.1f}",
                f"{ours.angle:.1f}",
                f"{coherency:.3f}",
                f"{ours.coherency:.3f}",
            ]
        )
    header = ["image", "OrientationJ's angle", "our `angle`", "its coherency", "our `coherency`"]
    report.publish(PAGE, "orientationj", report.table(header, rows))


def picture():
    image = sample("neubias_xyc_16bit__cell_dna_mts_actin")[1]
    found = adstv.find_fibres(image)
    low, high = np.quantile(image, [0.005, 0.995])
    grey = color.gray2rgb(((image - low) / (high - low)).clip(0, 1) ** 0.7)
    overlay, hue = 0.6 * grey, (found.angle[found.centre] + 90) / 180
    overlay[found.centre] = color.hsv2rgb(np.stack([hue, *np.ones((2, len(hue)))], axis=1))
    both = np.hstack([grey, np.ones((len(image), 4, 3)), overlay]).repeat(2, 0).repeat(2, 1)
    if "--write" in sys.argv:
        io.imsave(report.DOCS / "images" / "fibres.png", (255 * both).astype(np.uint8))


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # the dim networks are meant to be dim
    parts = [networks, details, kinds, chance, traced, real, speed, orientationj, picture]
    for part in [each for each in parts if each.__name__ in sys.argv] or parts:
        part()
