"""Averaging each frame with its neighbours in time, wherever they show the same thing.

A first round merges each frame with the two beside it, a second merges those results three frames
apart, and a third nine apart. So six comparisons reach 27 frames, each counted once, and each
round follows the motion and tests the match on cleaner images than the last. Only pixels near in
space and time matter, so tiles agree. Each mean is weighted by inverse variances.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from .. import cancellation
from ..auto.problem import standardised
from ..block import Block
from ..defects.hot_pixels import spikes
from ..noise.model import Noise
from .cells import binned, cells_in, enlarged, grey_of
from .flow import flow_steps
from .registration import Link
from .warping import sampled, seen, warped
from .weights import Matcher
from .windows import SMOOTH, Window

REACHES = (0, 1, 4, 13)
"""Frames to either side that are averaged after each round; derived: (3^rounds - 1) / 2."""

_SURPLUS = 50  # frames' variances; chosen: so large that a third copy of a frame adds 2 %
_LOCAL_MEAN = Window.of(0.7)  # cells; chosen: with SMOOTH, about the noise model's LOCAL_MEAN


@dataclass
class Frame:
    """A frame in units of the typical noise, perhaps already merged with others.

    Attributes
    ----------
    values
        Shape (colours, [Z,] Y, X).
    share
        Its noise's variance over that of one frame, per cell.
    valid
        As in a `Block`.
    count
        How many frames it holds where all matched.
    flows
        To the frames that it was last merged with, by direction in time.
    earlier
        Itself before that, if the next round may need it.
    adjacent
        The flows to the frames beside it.
    aspect
        As in `windows`.
    """

    values: np.ndarray
    share: np.ndarray
    valid: np.ndarray | None = None
    count: float = 1.0
    flows: dict[int, np.ndarray] = field(default_factory=dict)
    earlier: "Frame | None" = None
    adjacent: Mapping[int, np.ndarray] = field(default_factory=dict)
    aspect: float = 0.0

    @cached_property
    def smooth(self) -> np.ndarray:
        """The mean of its colours, smoothed."""
        return SMOOTH(grey_of(self.values).copy(), self.aspect)


Neighbour = tuple[Frame, Link, np.ndarray]
"""A frame to merge with, its link, and the flow to it that is known so far."""


@dataclass(frozen=True)
class Comparison:
    """What one comparison of two frames found, for calibration.

    Attributes
    ----------
    power
        The difference's power over what noise would give, around some cells that both have.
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
            cancellation.check()
            yield self._merge(held, t, stride)
            held.pop(t - stride, None)
            held[t].flows.pop(1, None)
            held[t].adjacent = {}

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
    def _matcher(self) -> Matcher:
        return Matcher(self.noise, self.scatter)

    def _merge(self, held: dict[int, Frame], t: int, stride: int) -> Frame:
        frame = held[t]
        bare = Frame(frame.values, frame.share, frame.valid, frame.count, aspect=frame.aspect)
        neighbours = {
            side: found for side in (1, -1) if (found := self._neighbour(held, t, side, stride))
        }
        if self.comparisons is not None:
            unlike = [s for s in (1, -1) if t + s * stride in held and s not in neighbours]
            self.comparisons.extend(Comparison(stride, np.empty(0), 0.0) for _ in unlike)
        if not neighbours:
            return replace(bare, earlier=bare, adjacent=frame.adjacent)
        level = binned(frame.smooth)
        variance = variance_at(level, self.noise)
        flows = self._followed(frame, level, variance, neighbours)

        total = 1 / frame.share
        noise, terms = total.copy(), []
        for side, (other, link, _) in neighbours.items():
            flow = flows[side]
            difference, counts = difference_to(other, frame, link, flow)
            share = other.share if stride == 1 else sampled(other.share[None], flow)[0]
            share = share * link.gain  # a dimmer frame has fewer photons
            weight, power = self._matcher.weigh(
                difference, (frame.share, share), counts, variance, frame.aspect
            )
            terms.append((weight, difference))
            total += weight
            share *= weight  # now its weight over that of a perfect match
            noise += weight * share
            if self.comparisons is None or link.repeat:
                continue
            if (some := counts[..., ::2, ::2] > 0.99).any():
                trust = float(share[..., ::2, ::2][some].mean())
                self.comparisons.append(Comparison(stride, power[..., ::2, ::2][some], trust))
        values = frame.values
        for weight, difference in terms:
            difference *= enlarged(weight / total, values.shape)
            values = np.add(values, difference, out=difference)
        count = frame.count + sum(other.count for other, *_ in neighbours.values())
        adjacent = dict(flows) if stride == 1 else frame.adjacent
        is_near_end = len(flows) < 2 or not all(
            self.link(t - 2 * side * stride, t + side * stride) for side in flows
        )
        earlier = bare if is_near_end else None
        share = noise / total**2
        return Frame(values, share, frame.valid, count, flows, earlier, adjacent, frame.aspect)

    def _followed(
        self,
        frame: Frame,
        level: np.ndarray,
        variance: np.ndarray,
        neighbours: Mapping[int, Neighbour],
    ) -> dict[int, np.ndarray]:
        """Improve the flows to the neighbours."""
        differences = np.empty((len(neighbours), *variance.shape), np.float32)
        for difference, (other, link, flow) in zip(differences, neighbours.values(), strict=True):
            moved = _matched(sampled(other.smooth[None], flow, 2)[0], link)
            np.subtract(level, moved, out=difference)
            difference *= _both_count(frame, other, flow)
        left = np.minimum(frame.share, 1)
        left *= self.scatter / len(frame.values)
        steps = flow_steps(frame.smooth, variance * left, differences, frame.aspect)
        pairs = zip(neighbours.items(), steps, strict=True)
        return {side: flow + step for (side, (*_, flow)), step in pairs}

    def _neighbour(
        self, held: dict[int, Frame], t: int, side: int, stride: int
    ) -> Neighbour | None:
        if stride == 1:
            if (link := self.link(t, t + side)) is None:
                return None
            return held[t + side], link, link.flow(held[t].share.shape)
        hop = side * stride // 3
        for hops in (3, 2):
            places = [t + k * hop for k in range(hops)]
            link = self.link(t, t + hops * hop)
            if link is not None and all(side in held[at].flows for at in places):
                flow, *onward = (held[at].flows[side] for at in places)
                flow = flow + sampled(reduce(np.add, onward), flow)
                # Near the end of a series, the last few frames are a group of the round before.
                other = held[t + hops * hop]
                return other if hops == 3 else other.earlier or other, link, flow
        return None


def unmerged(
    blocks: Sequence[Block],
    places: Iterable[int],
    links: Sequence[Link | None],
    noise: Noise,
    aspect: float = 0.0,
) -> Iterator[Frame]:
    """Yield frames to be merged. Copies of one frame share the weight of one."""
    for t in places:
        block = blocks[t]
        repeats = {at for at in range(max(t - 2, 0), t + 1) if _is_repeat(links, at)}
        # The first two hold it, so that this does not depend on how many more there are.
        copies = _SURPLUS if repeats >= {t - 2, t - 1} else 2 if repeats & {t - 1, t} else 1
        values = levelled(block, noise)
        share = np.full(cells_in(values.shape[1:]), copies, np.float32)
        yield Frame(values, share, block.valid, 1 / copies, aspect=aspect)


def _is_repeat(links: Sequence[Link | None], at: int) -> bool:
    return any(link and link.repeat for link in links[at : at + 1])


def difference_to(
    other: Frame, frame: Frame, link: Link, flow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return another frame less this one, and the share of each cell that both have."""
    difference = _matched(warped(other.values, flow), link)
    difference -= frame.values
    counts = _both_count(frame, other, flow)
    if counts.min() < 1:
        difference *= enlarged(counts, difference.shape)
    return difference, counts


def variance_at(level: np.ndarray, noise: Noise) -> np.ndarray:
    """Return a raw frame's relative variance in each cell, from the cells' smoothed values."""
    deviations = noise.at_means(_LOCAL_MEAN(level.copy(), 0.0))
    return np.square(deviations, out=deviations)


def levelled(block: Block, noise: Noise) -> np.ndarray:
    """Return the standardised values without their hot pixels, which do not move with the scene."""
    values = noise.standardise(block.values)
    return values if spikes(values) is None else standardised(replace(block, glow=False), noise)[0]


def _matched(values: np.ndarray, link: Link) -> np.ndarray:
    values *= link.gain
    values += link.offset
    return values


def _both_count(frame: Frame, other: Frame, flow: np.ndarray) -> np.ndarray:
    counts = seen(flow, other.values.shape, other.valid)
    return counts if frame.valid is None else counts * binned(frame.valid)
