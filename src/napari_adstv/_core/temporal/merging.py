"""Averaging each frame with its neighbours in time, wherever they show the same thing.

A first round merges each frame with the two beside it, a second merges those results three frames
apart, and a third nine apart. So six comparisons reach 27 frames, each counted once, and each
round follows the motion and tests the match on cleaner images than the last.

A neighbour's weight is the inverse of its error: its noise, and whatever its difference from the
frame holds beyond noise. Only pixels near in space and time matter, so tiles agree.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from .. import halt
from ..auto.problem import standardised
from ..block import Block
from ..noise.model import Noise
from ..numerics.fast_gaussian import fast_gaussian, passes
from .flow import flow_steps
from .registration import Link, smoothed_power
from .warping import inside, warp_cubic, warp_linear

REACHES = (0, 1, 4, 13)
"""How many frames to either side are averaged after each round."""

_SMOOTH = 1.0  # pixels: the planar model removes finer noise anyway
_SPOT, _PATCH = 1.7, 3.6  # the windows of the test: for small events, and then for faint ones
_SPOT_BAR, _PATCH_BAR = 2.8, 1.05  # a difference's power over the noise's, that passes in full
_AROUND, _RISE, _CAUTION = 7.0, 3.0, (0.0, 3.0)


@dataclass
class Frame:
    """A frame in units of the typical noise, perhaps already merged with others.

    Attributes
    ----------
    values
        Shape (colours, Y, X).
    share
        Its noise's variance over that of one frame, per pixel.
    valid
        As in a `Block`.
    flows
        To the frames that it was last merged with, by direction in time.
    earlier
        Itself, before that.
    """

    values: np.ndarray
    share: np.ndarray
    valid: np.ndarray | None = None
    flows: dict[int, np.ndarray] = field(default_factory=dict)
    earlier: "Frame | None" = None


@dataclass(frozen=True)
class Comparison:
    """What one comparison of two frames found, for calibration.

    Attributes
    ----------
    power
        The difference's power over what noise would give, around each pixel that both have.
    trust
        The neighbour's mean weight there, over that of a perfect match.
    """

    stride: int
    power: np.ndarray
    trust: float


@dataclass(frozen=True)
class Merger:
    """Merges the frames of one series.

    Attributes
    ----------
    links
        From each frame to the next.
    scatter
        The variance by which frames of a still scene differ, over what `noise` predicts.
    comparisons
        A list to add each comparison to, or None.
    """

    noise: Noise
    links: Sequence[Link | None]
    scatter: float = 1.0
    comparisons: list[Comparison] | None = None

    def merged(self, frames: Iterable[Frame], reach: int, wanted: range) -> Iterator[Frame]:
        """Yield the `wanted` frames, holding no more at once than the last round spans.

        `frames` are those of `needed(wanted, reach)`.
        """
        if reach == 0:
            yield from frames
            return
        earlier = REACHES[REACHES.index(reach) - 1]
        stride = reach - earlier
        span = self.needed(wanted, stride)
        source = zip(span, self.merged(frames, earlier, span), strict=True)
        held: dict[int, Frame] = {}
        for t in wanted:
            while min(t + stride, span[-1]) not in held:
                held.update([next(source)])
            halt.check.get()()
            yield self._merge(held, t, stride)
            held.pop(t - stride, None)
            held[t].flows.pop(1, None)

    def needed(self, wanted: range, reach: int) -> range:
        """Return the frames within `reach` of the `wanted` ones."""
        return range(max(0, wanted.start - reach), min(len(self.links) + 1, wanted.stop + reach))

    def link(self, start: int, stop: int) -> Link | None:
        """Return the link from one frame to another, unless they are not to be averaged."""
        low, high = sorted((start, stop))
        chain = [link for link in self.links[max(low, 0) : high] if link is not None]
        if len(chain) < high - low:
            return None
        link = reduce(Link.then, chain)
        return None if not link.near else link if start < stop else link.reversed()

    @cached_property
    def _smoothed_noise(self) -> float:
        return self.scatter * smoothed_power(self.noise, _SMOOTH)

    def _merge(self, held: dict[int, Frame], t: int, stride: int) -> Frame:
        frame = held[t]
        bare = Frame(frame.values, frame.share, frame.valid)
        neighbours = {
            side: found for side in (1, -1) if (found := self._neighbour(held, t, side, stride))
        }
        if self.comparisons is not None:
            unlike = [s for s in (1, -1) if t + s * stride in held and s not in neighbours]
            self.comparisons.extend(Comparison(stride, np.empty(0), 0.0) for _ in unlike)
        if not neighbours:
            return Frame(frame.values, frame.share, frame.valid, {}, bare)
        smooth = _smoothed(frame.values)
        variance = self._variance(frame.values) * np.minimum(frame.share, 1)
        differences = np.empty((len(neighbours), *frame.share.shape), np.float32)
        for difference, (other, link, flow) in zip(differences, neighbours.values(), strict=True):
            seen = warp_linear(_smoothed(other.values)[None], flow)[0]
            np.subtract(smooth, link.gain * seen + link.offset, out=difference)
            difference *= _both_count(frame, other, flow)
        steps = flow_steps(smooth, variance * (self.scatter / len(frame.values)), differences)

        total = 1 / frame.share
        change, noise, flows = np.zeros_like(frame.values), total.copy(), {}
        for step, (side, (other, link, flow)) in zip(steps, neighbours.items(), strict=True):
            flows[side] = flow = flow + step
            difference = warp_cubic(other.values, flow)
            difference *= link.gain
            difference += link.offset
            difference -= frame.values
            share = warp_linear(other.share[None], flow)[0]
            share *= link.gain  # a dimmer frame has fewer photons
            counts = _both_count(frame, other, flow)
            weight = self._weight(frame, difference * counts, share, counts, stride)
            change += weight * difference
            total += weight
            noise += weight * weight * share
        return Frame(frame.values + change / total, noise / total**2, frame.valid, flows, bare)

    def _neighbour(
        self, held: dict[int, Frame], t: int, side: int, stride: int
    ) -> tuple[Frame, Link, np.ndarray] | None:
        """Return the frame to merge with on one side, its link, and the flow known so far."""
        if stride == 1:
            if (link := self.link(t, t + side)) is None:
                return None
            return held[t + side], link, link.flow(held[t].share.shape)
        hop = side * stride // 3
        for hops in (3, 2):
            places = [t + k * hop for k in range(hops)]
            link = self.link(t, t + hops * hop)
            if link is not None and all(side in held[at].flows for at in places):
                flow = held[t].flows[side]
                for at in places[1:]:
                    flow = flow + warp_linear(held[at].flows[side], flow)
                # Near the end of a series, the last few frames are a group of the round before.
                other = held[t + hops * hop]
                return other if hops == 3 else other.earlier or other, link, flow
        return None

    def _variance(self, values: np.ndarray) -> np.ndarray:
        maps = self.noise.relative(values)
        return np.square(maps[0]) if len(maps) == 1 else np.square(maps).mean(axis=0)

    def _weight(
        self,
        frame: Frame,
        difference: np.ndarray,
        share: np.ndarray,
        counts: np.ndarray,
        stride: int,
    ) -> np.ndarray:
        expected = self._variance(frame.values + difference / 2)
        expected *= np.minimum(frame.share, 1) + np.minimum(share, 1)
        squares = np.square(fast_gaussian(difference, passes((_SMOOTH, _SMOOTH))))
        power = squares[0] if len(squares) == 1 else squares.mean(axis=0)
        power /= expected
        power *= 1 / self._smoothed_noise
        excess = fast_gaussian(power, passes((_SPOT, _SPOT))) - _SPOT_BAR
        np.maximum(excess, fast_gaussian(power, passes((_PATCH, _PATCH))) - _PATCH_BAR, out=excess)
        np.maximum(excess, 0, out=excess)
        # An excess with nothing astir around it is most likely chance.
        astir = fast_gaussian(power.copy(), passes((_AROUND, _AROUND))) - 1
        excess *= np.clip(astir * _RISE, *_CAUTION)
        weight = counts / (share + excess * (frame.share + share))
        if self.comparisons is not None and (some := counts[::4, ::4] > 0.99).any():
            trust = (weight[::4, ::4] * share[::4, ::4])[some].mean()
            self.comparisons.append(Comparison(stride, power[::4, ::4][some], float(trust)))
        return weight


def unmerged(
    blocks: Sequence[Block], places: Iterable[int], links: Sequence[Link | None], noise: Noise
) -> Iterator[Frame]:
    """Yield frames to be merged. Copies of one frame share the weight of one."""
    for t in places:
        block = blocks[t]
        copies = 1 + sum(link.repeat for link in links[max(t - 1, 0) : t + 1] if link)
        values = levelled(block, noise)
        yield Frame(values, np.full(values.shape[1:], copies, np.float32), block.valid)


def levelled(block: Block, noise: Noise) -> np.ndarray:
    """Return the standardised values without their hot pixels, which do not move with the scene."""
    return standardised(replace(block, glow=False), noise)[0]


def _smoothed(values: np.ndarray) -> np.ndarray:
    grey = values[0].copy() if len(values) == 1 else values.mean(axis=0)
    return fast_gaussian(grey, passes((_SMOOTH, _SMOOTH)))


def _both_count(frame: Frame, other: Frame, flow: np.ndarray) -> np.ndarray:
    """Return 1 where a pixel counts and the flow leads to one that does, and elsewhere 0."""
    counts = inside(flow)
    if other.valid is not None:
        counts *= warp_linear(other.valid[None].astype(np.float32), flow)[0]
    if frame.valid is not None:
        counts *= frame.valid
    return counts
