"""The band model: a fibre is what lies between two edges that face each other.

It serves fibres that have no single ridge: wide ones with a flat top, those with bright rims as in
a scanning electron microscope, and masks. The points midway between the edges are linked, and
carried through crossings, where the edges are hidden, for as long as the image stays bright.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import cancellation
from ..block import Block
from ..noise.model import in_units
from ..numerics.compiling import helper, kernel
from . import gaps, survey
from .chains import Chains, between
from .edges import edge_pairs, slope_deviation
from .ridges import Points
from .scale_space import ScaleSpace, interpolated

# px; chosen: with this ray, fibres of up to 100 px are found. It bounds time and halos.
WIDEST = 120

# of the threshold; chosen: one edge needs more than a line does, since nothing is summed. A factor
# of 1.5 moves `length` by up to 19 %.
_MORE = 1.3
# widths; chosen: the least length of a piece. A factor of 1.5 moves `length` by up to 7 %.
_PIECE = 0.4
# widths; chosen: the least length over which a fibre's edges must be seen. A factor of 1.5 moves
# `length` by up to 12 %.
_LINE = 1.5
# scales; chosen: the same for thin fibres, as in the ridge model. A factor of 1.5 moves `length` by
# up to 9 %.
_SHORTEST = 9
# widths; chosen: enough for a crossing at 15 degrees. A factor of 1.5 moves `length` by up to 14 %.
_LONGEST_BRIDGE = 8.0
# widths; chosen: less, since a ray has only one end to go by. A factor of 1.5 moves `length` by up
# to 6 %.
_LONGEST_RAY = 5.0
# a ratio of widths; chosen: ends that differ more belong to two fibres. A factor of 1.5 moves
# `length` by up to 4 %.
_UNLIKE = 1.5
# widths; chosen: by which ends may miss a common arc. A factor of 1.5 changes nothing on the few
# scenes tried.
_PLAY = 0.15
# of the field; chosen: with more, fibres hide one another. It only decides a warning.
_COVERED = 0.3
# widths; chosen: this far to each side, the image must stay bright too. A factor of 1.5 moves
# `length` by up to 10 %.
_LANE = 0.25
# a sine; chosen: lines at a smaller angle, within one fibre, are the same. A factor of 1.5 moves
# `length` by up to 6 %.
_PARALLEL = 0.25


@dataclass(frozen=True)
class BandTracer:
    """Finds the centre lines between edges.

    Attributes
    ----------
    steps
        The pixel's height and width.
    centre, unit
        The intensities that count as 0 and as a step of 1. The unit is negative for dark fibres.
    scale, width
        Of the smoothing, and of a typical fibre.
    threshold, smoothing
        The user's threshold, and the length to which angles are fitted, or None for two widths.
    """

    steps: tuple[float, ...]
    centre: float
    unit: float
    scale: float
    width: float
    threshold: float
    smoothing: float | None

    @property
    def radius(self) -> float:
        """The usual radius of `alignment`."""
        return max(30.0, 3 * self.width)

    @property
    def reach(self) -> float:
        """How far a pixel can change the lines."""
        return WIDEST + (_LONGEST_BRIDGE + 2) * self._size + (self.smoothing or 0)

    @property
    def _size(self) -> float:
        """The typical width, as the smoothed image shows it."""
        return max(self.width, 4 * self.scale)

    def doubts(self, blocks: Sequence[Block]) -> survey.Doubts:
        """Trace a sample, to see how much of it the fibres explain and cover."""
        explained, covered, pixels = np.zeros(3), 0.0, 1
        for block in blocks:
            space = self._scale_space(block)
            chains = self._traced(space, block.valid)
            reach = chains.points.width / 2 + 3 * self.scale
            explained += survey.explained(space, chains.points, reach, block.valid)
            covered += float(chains.lengths @ chains.points.width) / math.prod(self.steps)
            pixels += block.counted().size
        return survey.Doubts.of(explained, 0, covered / pixels > _COVERED)

    def lines(self, block: Block) -> Chains:
        """Find the centre lines of a block of one colour."""
        return self._traced(self._scale_space(block), block.valid)

    def _scale_space(self, block: Block) -> ScaleSpace:
        plane = in_units(block.values[0], self.centre, self.unit)
        return ScaleSpace.of(plane, [self.scale], self.steps)

    def _traced(self, space: ScaleSpace, valid: np.ndarray | None) -> Chains:
        size, shape = self._size, space.levels.shape[1:]
        points = edge_pairs(space, slope_deviation(space), _MORE * self.threshold, WIDEST).points
        cancellation.check()
        if valid is not None:
            points = points.take(_between_real_edges(points, space, valid))
        chains = self._pieces(Chains.of(points, shape, space.steps, 1.5 * self.scale))
        chains = _bridged(chains, space, size)
        seen = chains.sums([chains.points.score > 0], 3 * size)[1]
        sure = seen > np.clip(_LINE * chains.points.width, _SHORTEST * self.scale, 3 * size)
        chains = _extended(chains.kept(chains.sums([sure], 3 * size)[1] > 0), space, size)
        return chains.straightened((self.smoothing or 2 * size) / 2, 1.4)

    def _pieces(self, chains: Chains) -> Chains:
        """Keep the pieces that are long for their width, but no rim of a wider one."""
        length = chains.sums([chains.points.width], 2 * self._size)[0]
        keep = length > np.clip(_PIECE * chains.points.width, 4 * self.scale, self._size)
        chains = chains.kept(keep).straightened(self._size, 1.4)
        width = chains.points.width
        return chains.kept(~chains.doubled(length[keep] * width, width / 2, _PARALLEL))


def _between_real_edges(points: Points, space: ScaleSpace, valid: np.ndarray) -> np.ndarray:
    """Mark the points whose edges are both among pixels that count. Gaps hold mirror images."""
    reach = points.width / 2 + space.scales[0]
    aside = points.tangent[:, ::-1] * reach[:, None] * (np.array([1, -1]) / space.steps)
    places = (np.rint(points.pixel + side * aside).astype(int) for side in (-1, 0, 1))
    last = np.array(valid.shape) - 1
    return np.all([valid[tuple(each.clip(0, last).T)] for each in places], axis=0)


def _floors(tips: Points, space: ScaleSpace) -> np.ndarray:
    """Return the brightness under which each fibre has ended: halfway down its edges."""
    from scipy.ndimage import map_coordinates

    behind = tips.pixel + tips.offset - 3 * space.scales[0] * tips.tangent / space.steps
    return map_coordinates(space.levels[0], behind.T, order=1, mode="nearest") - tips.contrast / 2


def _bridged(chains: Chains, space: ScaleSpace, size: float) -> Chains:
    """Join ends of like width that lie on a common arc, if the image stays bright between them."""
    ends, tips = chains.ends()
    pairs = gaps.near_pairs(tips, chains.steps, _LONGEST_BRIDGE * size)
    limits = np.array([_LONGEST_BRIDGE, _PLAY, _UNLIKE, _LANE, space.scales[0], size])
    costs, bows = _arcs(
        space.levels[0], space.steps, *tips[:3], tips.width, _floors(tips, space), pairs, limits
    )
    return gaps.with_arcs(chains, ends, tips, pairs, costs, bows)


def _extended(chains: Chains, space: ScaleSpace, size: float) -> Chains:
    """Carry each end straight on for as long as the image stays bright."""
    ends, tips = chains.ends()
    limits = np.array([_LONGEST_RAY, _LANE, size])
    rays = _rays(space.levels[0], space.steps, *tips[:3], tips.width, _floors(tips, space), limits)
    return gaps.with_rays(chains, ends, tips, rays, lambda points: points.width / 2, _PARALLEL)


@kernel
def _arcs(
    image: np.ndarray,
    steps: np.ndarray,
    pixel: np.ndarray,
    offset: np.ndarray,
    tangent: np.ndarray,
    width: np.ndarray,
    floor: np.ndarray,
    pairs: np.ndarray,
    limits: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cost of the arc between each pair of ends, or -1, and how far it bows."""
    longest, play, unlike, lane, scale = limits[0], limits[1], limits[2], limits[3], limits[4]
    costs, bows = np.full(len(pairs), -1.0), np.zeros(len(pairs))
    for n in range(len(pairs)):
        a, b = pairs[n, 0], pairs[n, 1]
        narrow, wide = min(width[a], width[b]), max(width[a], width[b])
        if wide > unlike * narrow + scale:
            continue
        dy, dx = between(pixel, offset, steps, a, b)
        far = longest * min(narrow + 2 * scale, limits[5])
        cost, bow = gaps.arc(tangent, a, b, dy, dx, far, scale + play * narrow)
        if cost < 0:
            continue
        span, lowest = math.sqrt(dy * dy + dx * dx), min(floor[a], floor[b])
        count, aside = int(span / scale) + 1, lane * narrow / span
        for m in range(1, count):
            part = m / count
            sy = offset[a, 0] + part * (dy - (1 - part) * bow * dx) / steps[0]
            sx = offset[a, 1] + part * (dx + (1 - part) * bow * dy) / steps[1]
            if _darkest(image, steps, pixel[a], sy, sx, aside * dx, -aside * dy) < lowest:
                cost = -1.0
                break
        costs[n], bows[n] = cost, bow
    return costs, bows


@kernel
def _rays(
    image: np.ndarray,
    steps: np.ndarray,
    pixel: np.ndarray,
    offset: np.ndarray,
    tangent: np.ndarray,
    width: np.ndarray,
    floor: np.ndarray,
    limits: np.ndarray,
) -> np.ndarray:
    """Return how many pixels each end goes on, and along which tangent."""
    rays = np.zeros((len(pixel), 3))
    for a in range(len(pixel)):
        ty, tx, aside = tangent[a, 0], tangent[a, 1], limits[1] * width[a]
        pitch = 1.0 / max(abs(ty) / steps[0], abs(tx) / steps[1])
        rays[a, 1], rays[a, 2] = ty, tx
        for n in range(1, int(limits[0] * min(width[a], limits[2]) / pitch) + 1):
            sy = offset[a, 0] + n * pitch * ty / steps[0]
            sx = offset[a, 1] + n * pitch * tx / steps[1]
            y, x = pixel[a, 0] + sy, pixel[a, 1] + sx
            if not (0 <= y <= image.shape[0] - 1 and 0 <= x <= image.shape[1] - 1):
                break
            if _darkest(image, steps, pixel[a], sy, sx, aside * tx, -aside * ty) < floor[a]:
                break
            rays[a, 0] = n
    return rays


@helper
def _darkest(
    image: np.ndarray,
    steps: np.ndarray,
    pixel: np.ndarray,
    oy: float,
    ox: float,
    ay: float,
    ax: float,
) -> float:
    """Return the least value of a place near `pixel`, and of those (ay, ax) to either side."""
    least = 1e30
    for side in (-1.0, 0.0, 1.0):
        sy, sx = oy + side * ay / steps[0], ox + side * ax / steps[1]
        least = min(least, interpolated(image, pixel[0], pixel[1], sy, sx))
    return least
