"""Differences between conditions, from one value for each replicate.

Welch's test is used (Biometrika 34, 28, 1947), since a treatment often changes the spread as well
as the mean. Directions are laid on a line around their own axial mean first, which holds while the
replicates share a direction (Fisher, Statistical Analysis of Circular Data, 1993, chapter 5).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

LEVEL = 0.95
# Evenly scattered directions deviate by 52 degrees from any axis, and by about 40 from their own
# mean when there are few.
_SCATTERED = 30  # degrees


@dataclass(frozen=True)
class Contrast:
    """A difference from the control. What cannot be given is NaN, and `note` says why."""

    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p: float = math.nan
    note: str = ""


def wrapped(degrees: np.ndarray | float) -> np.ndarray:
    """Bring directions into (-90, 90]."""
    return 90 - (90 - np.asarray(degrees)) % 180


def mean_and_sd(values: np.ndarray, axial: bool) -> tuple[float, float]:
    """Return the mean, and the standard deviation about it."""
    if not len(values):
        return math.nan, math.nan
    if axial:
        mean = float(wrapped(np.angle(np.exp(2j * np.radians(values)).sum(), deg=True) / 2))
        deviations = wrapped(values - mean)
    else:
        mean = float(values.mean())
        deviations = values - mean
    if len(values) < 2:
        return mean, math.nan
    return mean, math.sqrt((deviations**2).sum() / (len(values) - 1)) if np.ptp(values) else 0.0


def margin(error: float, freedom: float) -> float:
    """Return half the width of the interval around an estimate with this standard error."""
    return float(stats.t.ppf((1 + LEVEL) / 2, freedom) * error)


def contrast(values: np.ndarray, control: np.ndarray, paired: bool, axial: bool) -> Contrast:
    """Test one condition against the control. If `paired`, the two are in the same order."""
    samples = [values - control] if paired else [values, control]
    counts = np.array([len(each) for each in samples])
    if not counts.min():
        lacking = "no replicate is in both conditions" if paired else "a condition has no value"
        return Contrast(note=f"No difference, since {lacking}.")
    means, sds = np.transpose([mean_and_sd(each, axial) for each in samples])
    difference = means[0] - means[1:].sum()
    difference = float(wrapped(difference) if axial else difference)
    shares = sds**2 / counts
    if counts.min() < 2:
        who = "there is one pair" if paired else "a condition has one replicate"
        why = f"{who}, so nothing tells how much replicates differ by themselves"
    elif not shares.any():
        why = "the replicates do not differ at all"
    elif axial and sds.max() > _SCATTERED:
        why = "the replicates share no direction. Compare order, or an angle to the cell"
    else:
        error = math.sqrt(shares.sum())
        freedom = 1 / ((shares / shares.sum()) ** 2 / (counts - 1)).sum()
        half = min(margin(error, freedom), 90 if axial else math.inf)
        p = float(2 * stats.t.sf(abs(difference) / error, freedom))
        return Contrast(difference, difference - half, difference + half, p)
    return Contrast(difference, note=f"No p, since {why}.")


def holm(p: np.ndarray) -> np.ndarray:
    """Correct for the number of tests (Holm, Scand. J. Statist. 6, 65, 1979). NaN is no test."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return corrected
