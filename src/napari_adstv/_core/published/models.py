"""The paper's six models: they differ only in the patch kernel, and in what steers the gradient.

With g the image, each finds the f within bounds that minimises (Eq. 22)

    1/2 |g - f|^2  +  tau * sum_i |(J f)[i]|_Sq

(J f)[i] stacks the steered gradients Pi grad f of the patch K around pixel i, and Sq is a Schatten
norm. Pi = diag(alpha+, alpha-) R(-theta) makes a change along the angle theta the dearest. The code
holds P = Pi / alpha+, and moves that factor into the `strength`, tau alpha+.

"The paper", throughout `_core`, is E. Demircan-Tureyen and M. E. Kamasak, "Adaptive
Direction-Guided Structure Tensor Total Variation". docs/paper.md maps its equations to the code.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..block import Block
from ..noise.model import NoiseKind
from ..numerics.fgp import Fgp
from ..numerics.filters import gaussian_taps
from ..numerics.gradients import SCHARR, SOBEL, Derivative, relative_steps
from ..numerics.tensor import doubled_angle, halved_angle
from ..orientation.dpe import SMOOTHING_REACH, CoherenceScaling, LocalOrientation
from ..orientation.tensor_filter import FLAT, TensorFilter, centre_and_spread, grey


class PublishedModel(NamedTuple):
    """One regulariser of the form of Eq. 2: TV, DTV, EADTV, STV, DSTV or ADSTV.

    Attributes
    ----------
    patch
        Whether K is 3 x 3, as in STV (Eqs. 8 and 10), DSTV (Eq. 12) and ADSTV (Eq. 14). Otherwise
        it is one pixel, as in TV and DTV (Eq. 9).
    steering
        Where theta comes from: None, "fixed", "edge" or "dpe".
    """

    patch: bool
    steering: str | None

    def usual_tau(self, alpha: float, colours: int, spacing: Sequence[float]) -> float:
        """Return a tau, in noise deviations, near the best for Gaussian noise on varied images."""
        # alpha weakens smoothing across the structure: everywhere, or where DPE finds some.
        power = _DPE_ALPHA_POWER if self.steering == "dpe" else _ALPHA_POWER
        strength = (_STV_TAU if self.patch else _TV_TAU) * alpha**power
        # Derivatives along the longer side of a pixel are smaller, and need more weight.
        return strength * colours**_COLOUR_POWER * math.sqrt(max(spacing) / min(spacing)) / alpha


MODELS = {
    "tv": PublishedModel(False, None),
    "dtv": PublishedModel(False, "fixed"),
    "eadtv": PublishedModel(False, "edge"),
    "stv": PublishedModel(True, None),
    "dstv": PublishedModel(True, "fixed"),
    "adstv": PublishedModel(True, "dpe"),
}

_PATCH_SD = 0.5  # px, of K; published: the paper, section 5

# px, sigma in Eq. 3; chosen: the paper gives no value. x1.5 either way: under 0.3 dB
_EDGE_SD = 1.5

# exponent; chosen: the paper has 1, but half-coherent areas gain from more steering, and this
# reaches its gains over STV. x1.5 either way: under 0.4 dB
_WEIGHT_POWER = 0.75

# The default tau. The paper has none: it tunes tau against the clean image.
# noise deviations; chosen: near the best on varied images. x1.5 either way: up to 1.3 dB
_TV_TAU = 0.85

_STV_TAU = 0.55  # noise deviations; chosen: likewise. x1.5 either way: up to 3.5 dB
_ALPHA_POWER = 0.4  # exponent; chosen: likewise. x1.5 either way: up to 1 dB
_DPE_ALPHA_POWER = 0.15  # exponent; chosen: likewise. x1.5 either way: up to 0.7 dB

# exponent; chosen: colours share one norm, so each needs more weight. x1.5 either way: up to 0.4 dB
_COLOUR_POWER = 0.25

# px, of the squares on which iterations are counted; chosen: to cost little.
# x1.5 either way: a result at tol 0.001 moves by under 0.003 noise deviations
_TRIAL_EDGE = 96

_TRIALS = 4  # squares; chosen: likewise. With 3 or 6, that result was the same

# px per iteration; derived: sqrt(1/8), from the step, rounded up.
# At 0.27, seams reach 0.013 noise deviations
_WAVE_SPEED = 0.4

_WAVE_FRONT = 8  # px; chosen: a margin. At 5, seams stay under 0.0001 noise deviations

# px per noise deviation of strength; derived: 1 / 0.01 for the seam that `halo` allows, doubled
_FLAT_ZONE = 200

_LEAST_ZONE = 24  # px; chosen: a margin. At 16, seams stay under 0.0001 noise deviations


@dataclass(frozen=True)
class Steering:
    """Gives each pixel's matrix P = diag(1, alpha- / alpha+) R(-theta) diag(steps).

    The `steps` make derivatives physical where pixels are not square.
    """

    kind: str | None
    alpha: float
    tensor_filter: TensorFilter
    angle: float = 0.0
    scaling: CoherenceScaling = CoherenceScaling()  # noqa: RUF009 (it is frozen)

    @classmethod
    def fit(
        cls,
        kind: str | None,
        alpha: float,
        angle: float | None,
        spacing: tuple[float, ...],
        sample: Sequence[Block],
        window: int,
        scales: int,
        noise_kind: NoiseKind = "auto",
    ) -> "Steering":
        """Decide everything global from one channel's sample. `window` and `scales` are DPE's."""
        tensor_filter = TensorFilter(scales, window, SOBEL, spacing, noise_kind=noise_kind)
        if kind is None or angle is not None:
            return cls(kind, alpha, tensor_filter, angle or 0.0)
        blocks = [grey(block) for block in sample]
        tensor_filter = tensor_filter.fitted(
            blocks, with_noise=kind == "fixed" or len(set(spacing)) > 1
        )
        if kind == "fixed":
            return cls(kind, alpha, tensor_filter, _dominant_angle(tensor_filter, blocks))
        if kind == "edge":
            return cls(kind, alpha, tensor_filter)
        return cls(
            kind, alpha, tensor_filter, scaling=CoherenceScaling.sampled(blocks, tensor_filter)
        )

    @property
    def reach(self) -> int:
        """How far P depends on pixels."""
        if self.kind == "dpe":
            return max(self.tensor_filter.reach) + SMOOTHING_REACH
        return math.ceil(3 * _EDGE_SD) + 1 if self.kind == "edge" else 0

    def __call__(self, block: Block) -> np.ndarray:
        """Return the entries of P, shape (Y, 4, X): Lambda R(-theta) / alpha+, from Eq. 13.

        alpha- = alpha+ - weight (alpha+ - 1), which is Eq. 19 with phi scaled to a weight in 0..1.
        """
        angle, _, weight = self._field(block)
        across = 1 - weight * (1 - 1 / self.alpha)
        cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        per_row, per_column = relative_steps(self.tensor_filter.spacing)
        entries = (  # they act on (d/dy, d/dx), and y runs down the screen
            -sin * per_row,
            cos * per_column,
            across * cos * per_row,
            across * sin * per_column,
        )
        _, height, width = block.values.shape
        result = np.empty((height, 4, width), np.float32)
        for place, entry in enumerate(entries):
            result[:, place] = entry
        return result

    def maps(self, block: Block) -> np.ndarray:
        """Return the angle, the coherence and the weight that steer a block, shape (3, Y, X)."""
        return np.array([np.broadcast_to(each, block.shape) for each in self._field(block)], "f4")

    def _field(self, block: Block) -> tuple[np.ndarray | float, ...]:
        """Return the angle, the coherence, and the weight with which the angle is followed.

        EADTV's angle is at right angles to the gradient of the blurred image (Eq. 3).
        """
        tensor_filter = self.tensor_filter
        if self.kind in (None, "fixed"):
            return self.angle * (self.alpha > 1), 1.0, 1.0  # one rotation alone changes no norm
        block = grey(block)
        if self.kind == "dpe":
            local = LocalOrientation.of(block, tensor_filter, tensor_filter.variance(block))
            weight = self.scaling.weight(local.coherence) ** _WEIGHT_POWER
            return local.angle(), local.coherence, weight
        edge = Derivative(
            [gaussian_taps(_EDGE_SD)] * 2, (1.0,), relative_steps(tensor_filter.spacing)
        )
        tensor = tensor_filter.products(block, edge)
        energy = tensor[0] + tensor[2]
        weight = energy / (energy + FLAT)  # 1, except where there is no gradient to follow
        return halved_angle(*doubled_angle(tensor)), weight, weight


def _dominant_angle(tensor_filter: TensorFilter, blocks: Sequence[Block]) -> float:
    """Return the angle of the sample's summed tensor."""
    # Sobel's filter would bias the angle of fine stripes.
    derivative = dataclasses.replace(tensor_filter, side=SCHARR).derivatives[-1]
    total = np.zeros(3)
    for block in blocks:
        tensor = tensor_filter.products(block, derivative)
        tensor_filter.level_noise(tensor, tensor_filter.variance(block), derivative.noise_gains)
        trust = derivative.trust(tensor.shape[1:], block.valid)
        total += (tensor * trust).sum(axis=(1, 2), dtype=np.float64)
    return float(halved_angle(*doubled_angle(total)))


@dataclass(frozen=True)
class Solver:
    """Maps a block g to the minimiser f of E(f) = 1/2 |g - f|^2 + tau R(f) (Eqs. 1 and 22).

    Attributes
    ----------
    strength
        tau times alpha+, in the image's units.
    centre
        A typical intensity, which is taken off so that float32 is enough.
    """

    steering: Steering
    patch: bool
    strength: float
    norm: float
    bounds: tuple[float, float]
    iterations: int
    centre: float = 0.0

    def settled(self, sample: Sequence[Block], tol: float) -> "Solver":
        """Apply the stopping rule to parts of the sample, and so fix one count for all tiles."""
        centre, spread = centre_and_spread(sample)
        # Below this nothing changes, and the image in units of the strength might overflow.
        strength = self.strength if self.strength > 1e-12 * spread else 0.0
        solver = dataclasses.replace(self, centre=centre, strength=strength)
        if not (tol and strength):
            return solver
        count = 0
        for block in _trials(sample):
            count = max(count, solver._count(block, tol * spread))
            if count == self.iterations:
                break
        return dataclasses.replace(solver, iterations=count or self.iterations)

    def halo(self, deviation: float) -> int:
        """Return the distance at which a tile's edge changes pixels by under 0.01 `deviation`."""
        # With its momentum, FGP carries a disturbance like a wave, at sqrt(1/8) pixels a step.
        travelled = _WAVE_FRONT + _WAVE_SPEED * self.iterations
        # A flat zone of length L takes up an edge's pull as a shift of about strength / L.
        felt = _LEAST_ZONE + _FLAT_ZONE * self.strength / deviation if deviation else math.inf
        own, steering = min(travelled, felt), self.steering.reach
        # Both influences fade with distance, so their reaches need not be added in full.
        return math.ceil(max(own, steering) + min(own, steering, 32) / 4)

    def __call__(self, block: Block) -> np.ndarray:
        if not self.strength:
            return self._solution(block, 0.0)
        return self._solution(block, self._start(block).advance(self.iterations))

    def _start(self, block: Block) -> Fgp:
        low, high = ((bound - self.centre) / self.strength for bound in self.bounds)
        image = np.subtract(block.values, self.centre, dtype=np.float64) / self.strength
        taps = gaussian_taps(_PATCH_SD * self.patch, 1)
        return Fgp(image, self.steering(block), taps, self.norm, (low, high))

    def _solution(self, block: Block, correction: np.ndarray | float) -> np.ndarray:
        """Return f = P_C(g - tau J* Psi) (Eqs. 29 and 30). `correction` is -J* Psi / alpha+."""
        return (block.values + np.float64(self.strength) * correction).clip(*self.bounds)

    def _count(self, block: Block, change: float) -> int:
        """Count the iterations until the solution's rms change is at most `change`."""
        before, state = block.values, self._start(block)
        for count in range(1, self.iterations):
            after = self._solution(block, state.advance(1))
            if np.square((after - before) / change).mean() <= 1:
                return count
            before = after
        return self.iterations


def _trials(sample: Sequence[Block]) -> list[Block]:
    """Cut the sample into squares, and pick a few that range from the busiest to the quietest."""
    squares = []
    for block in sample:
        starts = [
            [min(at, max(length - _TRIAL_EDGE, 0)) for at in range(0, length, _TRIAL_EDGE)]
            for length in block.values.shape[1:]
        ]
        for y, x in itertools.product(*starts):
            part = (..., slice(y, y + _TRIAL_EDGE), slice(x, x + _TRIAL_EDGE))
            valid, guide = (None if a is None else a[part] for a in (block.valid, block.guide))
            square = Block(block.values[part], valid, guide)
            if np.ptp(square.values) > 0 and (square.valid is None or square.valid.any()):
                squares.append(square)
    squares.sort(key=lambda square: -square.values.std(dtype=np.float64))
    places = np.linspace(0, len(squares) - 1, min(len(squares), _TRIALS)).astype(int)
    return [squares[place] for place in places]
