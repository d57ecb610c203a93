"""The readings of an image's finest detail: white noise, correlated noise, or an enlargement."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .cells import COLUMNS, ROWS
from .evidence import Evidence
from .model import CELL
from .network import Networks

CHANCES = slice(0, 3)  # outputs; chosen: the order of the networks' answers, as they were fitted
FACTOR = 3  # output; chosen: likewise
WHITE_SHARE = 4  # output; chosen: likewise
POWER = slice(5, 5 + CELL**2)  # outputs; chosen: likewise

_MOST_RISE = 4.0  # times; chosen: the noise of a colour camera rises again about twofold

TRANSPOSED = COLUMNS * CELL + ROWS
"""Each frequency's place in the spectrum of the transposed image."""


@dataclass(frozen=True)
class Readings:
    """What the networks make of the evidence. Powers are shares of the white bound.

    Attributes
    ----------
    chances
        That the noise is white, that it is correlated, and that the image was enlarged.
    white
        The noise's power at the finest frequencies, which is all that white noise has.
    power
        Its power at each frequency, if it is correlated.
    factor
        The enlargement, if there is one.
    """

    chances: np.ndarray
    white: float
    power: np.ndarray
    factor: float

    @classmethod
    def of(cls, evidence: Evidence, networks: Networks) -> "Readings":
        """Average the networks' answers, for the sample and for its transpose."""
        answers = networks(evidence.rows)
        odds = np.exp(answers[..., CHANCES] - answers[..., CHANCES].max(axis=-1, keepdims=True))
        chances = (odds / odds.sum(axis=-1, keepdims=True)).mean(axis=(0, 1))
        upright, turned = answers.mean(axis=0)
        shares = (upright[POWER] + turned[POWER][TRANSPOSED]) / 2
        white, factor = np.exp((upright + turned)[[WHITE_SHARE, FACTOR]] / 2).tolist()
        return cls(chances, white, np.exp(smoothed(evidence.floor) + shares), factor)

    @property
    def without_peaks(self) -> np.ndarray:
        """`power`, less what rises towards high frequencies, as that of a grating does."""
        least = np.minimum.accumulate(np.minimum.accumulate(self.power.reshape(CELL, CELL)), axis=1)
        return np.minimum(self.power, _MOST_RISE * least.ravel())


def smoothed(floor: np.ndarray) -> np.ndarray:
    """Average a floor's logarithm over adjacent frequencies. The networks give shares of that."""
    return floor @ _smoothing()


@cache
def _smoothing() -> np.ndarray:
    weights = np.exp(-((ROWS[:, None] - ROWS) ** 2 + (COLUMNS[:, None] - COLUMNS) ** 2) / 1.2)
    return weights / weights.sum(axis=0)
