"""One function on blocks, from one for each channel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from . import cancellation
from .block import Block


@dataclass(frozen=True)
class PerChannel:
    """Hands each block to the work that was calibrated for its channel."""

    works: Sequence[Callable[[Block], np.ndarray]]

    def __call__(self, block: Block) -> np.ndarray:
        cancellation.check()
        return self.works[block.channel](block)
