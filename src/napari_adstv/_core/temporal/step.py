"""The model of a time-lapse as a step, among others that see one frame at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..block import Block
from ..noise.model import Noise
from ..region import within
from ..steps import Judge, Step, needed, run_steps
from .model import TemporalModel
from .series import Frames, TimeLapse

_JUDGED_EVERY = 7  # frames; chosen: sets only how many frames the verdict's means are taken over


@dataclass(frozen=True)
class InTime(Step):
    """Merges each frame with its neighbours, and denoises it.

    The two are one step, since what noise is left is evened out along the same motion afterwards.
    """

    model: TemporalModel
    noise: Noise | None = None

    @property
    def halo(self) -> tuple[int, ...]:
        """How far the model reaches along T and in space."""
        return self.model.halo

    def __call__(self, block: Block) -> Block:
        """Work on a block whose first axis is T, such as a window of the sample."""
        (time, *space), values = block.kept, block.values.copy()
        frames = [block.frame(t) for t in range(block.shape[0])]
        film = TimeLapse(frames, frames, range(time.start, time.stop), tuple(space))
        for t, result in zip(film.wanted, self.model(film), strict=True):
            values[:, t][:, *film.core] = result
        return replace(block, values=values)


def run_in_time(
    steps: Sequence[Step], film: TimeLapse, kept: int, judge: Judge | None = None
) -> Iterator[Block]:
    """Yield each wanted frame after `steps`, of which one is `InTime`.

    A frame is needed several times, so the last `kept` are remembered as that step gets them.
    """
    at, step = next((at, step) for at, step in enumerate(steps) if isinstance(step, InTime))
    frames = overviews = _after(steps[:at], film.frames).remembered(kept)
    if film.overviews is not film.frames:
        overviews = _after(steps[:at], film.overviews)
    later = steps[at + 1 :]
    solved = needed(later, film.core, frames[0])[0]
    judged = film.wanted[::-_JUDGED_EVERY]
    results = step.model(TimeLapse(frames, overviews, film.wanted, solved))
    for t, values in zip(film.wanted, results, strict=True):
        block = frames[t].cropped(solved, within(film.core, solved))
        if judge and step.noise and t in judged:
            judge(block, values, step.noise)
        yield from run_steps(later, [replace(block, values=np.ascontiguousarray(values))])


def _after(steps: Sequence[Step], frames: Sequence[Block]) -> Frames:
    return Frames(len(frames), partial(_frame_after, steps, frames))


def _frame_after(steps: Sequence[Step], frames: Sequence[Block], t: int) -> Block:
    """Take all of a frame through the steps, since merging looks far beyond its core."""
    frame = frames[t]
    return replace(run_steps(steps, [replace(frame, core=None)])[0], core=frame.core)
