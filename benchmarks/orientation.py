"""Angle error beside scikit-image's structure tensor, the order parameter, and 3-D directions."""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import report
from skimage import feature

import napari_adstv as adstv

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.orientations import angle_error, axis_error, axis_of, fibres, rings, rods

SIGMAS = (1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24)


def peer_angle(image, sigma):
    yy, yx, xx = feature.structure_tensor(image, sigma, mode="reflect", order="rc")
    return np.degrees(np.arctan2(2 * yx, yy - xx)) / 2


def waves(size=256):
    """Stripes of period 10 px that bend every 32 px, and their angle."""
    y, x = np.indices((size, size))
    turn = 2 * np.pi / 64
    clean = np.cos(2 * np.pi * (y + 8 * np.sin(turn * x)) / 10)
    return clean, np.degrees(np.arctan(8 * turn * np.cos(turn * x)))


def angle_errors(rng):
    rows = []
    for name, (clean, truth) in {"rings": rings(), "waves": waves()}.items():
        for level in (0, 0.25, 0.5, 1, 1.5, 2):
            image = clean + rng.normal(0, level, clean.shape)
            ours = angle_error(adstv.estimate_directions(image).angle, truth).mean()
            peers = [angle_error(peer_angle(image, sigma), truth).mean() for sigma in SIGMAS]
            best = int(np.argmin(peers))
            rows.append([name, f"{level:g}", ours, peers[0], peers[best], f"{SIGMAS[best]:g}"])
    header = ["image", "noise", "ours", "scikit-image, sigma 1", "at its best sigma", "best sigma"]
    report.publish("benchmarks.md", "angle-error", report.table(header, rows))


def order_errors(rng):
    rows = []
    sparse, dense = [(50, peak, 15) for peak in (200, 30, 10)], product((150, 400), [30], (15, 5))
    for count, peak, window in (*sparse, *dense):
        errors, turns, covered = [], [], []
        for kappa in (1000, 8, 3, 1.5, 0.8, 0.4, 0):
            clean, angle, order = fibres(rng, rng.uniform(-90, 90), kappa, count)
            found = adstv.estimate_directions(rng.poisson(10 + peak * clean), window=window)
            row = adstv.measure_directions(found).iloc[0]
            errors.append(row.order - order)
            turns += [angle_error(row.angle, angle)] * int(order >= 0.5)
            covered.append(np.mean(clean[32:-32, 32:-32] > 0.5))
        span = f"{min(errors):+.3f} to {max(errors):+.3f}"
        rows.append([count, f"{np.mean(covered):.0%}", peak, window, span, np.max(turns)])
    header = ["fibres", "area covered", "peak photons", "`window`"]
    header += ["error of `order`", "largest error of `angle`"]
    report.publish("benchmarks.md", "order-error", report.table(header, rows))


def volume_errors(rng):
    rows, elevations = [], (0, 15, 30, 45, 60, 75, 90)
    for step in (1, 2):
        for peak in (30, 10):
            errors = []
            for elevation in elevations:
                axis, spacing = axis_of(rng.uniform(-90, 90), elevation), (step, 1, 1)
                clean = rods(rng, axis, (64 // step, 64, 64), spacing, 12)
                image = rng.poisson(5 + peak * clean) + rng.normal(0, 2, clean.shape)
                found = adstv.estimate_directions(image, spacing=spacing, volumetric=True)
                errors.append(axis_error(found.vector[clean > 0.5], axis).mean())
            rows.append([step, peak, *errors])
    header = ["z step", "peak photons", *(f"{elevation}°" for elevation in elevations)]
    report.publish("benchmarks.md", "volume-error", report.table(header, rows))


if __name__ == "__main__":
    for benchmark in (angle_errors, order_errors, volume_errors):
        benchmark(np.random.default_rng(0))
