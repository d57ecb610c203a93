"""Decide from a sample of a time-lapse how its frames are to be averaged.

A few runs of frames are merged on trial. Their differences measure the noise, and the weights that
the neighbours earn say which rounds are worth their time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..block import Block
from ..noise.model import Noise
from .merging import REACHES, Comparison, Frame, Merger, unmerged
from .model import MOST_FIXED, Averaging, merged_block
from .registration import Link, link_frames

_RUN = 14  # frames in a run of the sample; chosen: enough to try the third round
_TRIED = 4  # frames in its middle that are merged; chosen: the time grows with it; 0.05 dB
# Times the modelled variance; chosen: a limit, for frames that are near copies
_LEAST_SCATTER = 0.3
_MOST_SCATTER = 1.05  # times that of white noise; chosen: change must not pass for noise; 2.1 dB
_MOST_CORRELATED = 2.0  # times that of correlated noise; chosen: its coarse part is less certain
_MEDIAN = 0.96  # of its mean; chosen: the median power of noise lies a little under the mean
_LEAST_TRUST = 0.15  # of a full weight; chosen: below it, a round is not worth its time; 0.02 dB


@dataclass(frozen=True)
class Trial:
    """The averaging that suits a sample, and some frames after it with their noise.

    With a reach of 0 there are no such frames.
    """

    averaging: Averaging
    noise: Noise
    blocks: Sequence[Block] = ()


def try_averaging(
    windows: Sequence[Block],
    noise: Noise,
    mapper: Callable = map,
    aspect: float = 0.0,
    most: int = REACHES[-1],
) -> Trial:
    """Merge the frames of `windows`, with axes (T, [Z,] Y, X), and keep the rounds that help.

    `aspect` is as in `windows`, and `most` is the longest reach to try.
    """
    if not noise.deviation:
        return Trial(Averaging(), noise)
    runs = [run for window in windows for run in _runs(window)]
    links = list(mapper(lambda frames: link_frames(frames, noise, aspect), runs))
    fixed = _fixed_share(runs, links)
    if fixed > MOST_FIXED:
        return Trial(Averaging(fixed=fixed), noise)

    def merged(reach: int, scatter: float) -> tuple[list[Comparison], list[tuple[Block, Frame]]]:
        def middle(at: int) -> tuple[list[Comparison], list[tuple[Block, Frame]]]:
            found = list[Comparison]()
            merger = Merger(noise, links[at], scatter, found)
            wanted = range(len(runs[at]))[max(0, (len(runs[at]) - _TRIED) // 2) :][:_TRIED]
            raw = unmerged(runs[at], merger.needed(wanted, reach), links[at], noise, aspect)
            frames = merger.merged(raw, reach, wanted)
            return found, [(runs[at][t], frame) for t, frame in zip(wanted, frames, strict=True)]

        found, pairs = zip(*mapper(middle, range(len(runs))), strict=True)
        return [each for run in found for each in run], [pair for run in pairs for pair in run]

    scatter = _scatter(merged(1, 1.0)[0], noise)
    found, pairs = merged(most, scatter)
    averaging = Averaging(min(_reach(found), most), scatter, fixed)
    if not averaging.reach:
        return Trial(averaging, noise)
    if averaging.reach < most:
        _, pairs = merged(averaging.reach, scatter)
    shares = [averaging.noise_left(frame) for _, frame in pairs]
    counted = [s[b.valid].ravel() for s, (b, _) in zip(shares, pairs, strict=True)]
    # The model's unit lies halfway between the pixels that were averaged and those that were not.
    left = np.concatenate(counted)
    unit = round(float(np.sqrt(left.mean())), 4) if left.size else 1.0
    blocks = [
        replace(merged_block(block, frame, noise), noise_share=share / unit)
        for share, (block, frame) in zip(shares, pairs, strict=True)
    ]
    return Trial(averaging, noise.scaled(unit**0.5), blocks)


def _runs(window: Block) -> list[list[Block]]:
    frames = [replace(window.frame(t), defects=None) for t in range(window.shape[0])]
    ends = np.linspace(0, len(frames), max(1, len(frames) // (2 * _RUN)) + 1).astype(int)
    return [frames[max(a, (a + b - _RUN) // 2) : b][:_RUN] for a, b in pairwise(ends)]


def _scatter(found: Sequence[Comparison], noise: Noise) -> float:
    """Measure the noise where one frame cannot: at the frequencies of the specimen."""
    powers = np.concatenate([[], *(each.power for each in found)])
    powers = powers[powers > 0]  # blank areas have none
    if not powers.size:
        return 1.0
    # A specimen that changes everywhere must not pass for noise.
    most = _MOST_CORRELATED if noise.spectrum else _MOST_SCATTER
    return round(float(np.clip(np.median(powers) / _MEDIAN, _LEAST_SCATTER, most)), 3)


def _reach(found: Sequence[Comparison]) -> int:
    """Keep rounds while their neighbours are of use. A sample too short for one does not object."""
    for before, after in pairwise(REACHES):
        trusts = [each.trust for each in found if each.stride == after - before]
        if trusts and np.mean(trusts) < _LEAST_TRUST:
            return before
    return REACHES[-1]


def _fixed_share(
    windows: Sequence[Sequence[Block]], links: Sequence[Sequence[Link | None]]
) -> float:
    """Measure how alike the finest detail of successive frames is, where it is all noise."""
    agree = count = 0.0
    repeats = []
    for frames, chain in zip(windows, links, strict=True):
        signs = map(_finest_signs, frames)
        for (first, second), link in zip(pairwise(signs), chain, strict=True):
            repeats.append(link is not None and link.repeat)
            if not repeats[-1]:
                products = first * second
                agree, count = agree + products.sum(dtype=int), count + np.count_nonzero(products)
    if not count:
        return float(any(repeats))
    # Neighbouring signs are related, which doubles the deviation of their sum.
    if agree < 8 * np.sqrt(count):
        return 0.0
    return round(float(np.sin(np.pi / 2 * agree / count)), 3)


def _finest_signs(block: Block) -> np.ndarray:
    finest = np.diff(np.diff(block.values, 2, axis=-1), 2, axis=-2)
    signs = np.sign(finest).astype(np.int8)
    return signs if block.valid is None else signs * block.valid[..., 1:-1, 1:-1]
