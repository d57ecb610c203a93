"""The unit of work in a time-lapse: one plane or volume of one channel, through a run of frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..block import Block


@dataclass(frozen=True)
class Frames(Sequence[Block]):
    """Blocks that are made when they are asked for, so that few are in memory at once."""

    length: int
    make: Callable[[int], Block]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, t: int) -> Block:  # type: ignore[override]
        return self.make(range(self.length)[t])

    def remembered(self, count: int) -> "Frames":
        """Return the same frames, of which the `count` that were made last are kept."""
        kept: dict[int, Block] = {}

        def make(t: int) -> Block:
            if t not in kept:
                if kept and len(kept) >= count:
                    del kept[next(iter(kept))]
                kept[t] = self.make(t)
            return kept[t]

        return Frames(self.length, make)


@dataclass(frozen=True)
class TimeLapse:
    """A tile of a time-lapse with its halo.

    Attributes
    ----------
    overviews
        The same frames as `frames`, cut to a part of the field that is the same for every tile.
    wanted, core
        The frames that are kept, and the part of each.
    """

    frames: Sequence[Block]
    overviews: Sequence[Block]
    wanted: range
    core: tuple[slice, ...]
