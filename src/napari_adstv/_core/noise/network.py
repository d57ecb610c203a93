"""Small dense networks, which weigh statistics of an image and never see or give pixels.

`scripts/noise_networks` fits them, on generated recordings alone. Several are fitted from
different starts, and where an image is unlike all that they were shown, they disagree.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

LIMIT = 5.0  # deviations; chosen: an input further from those of the fit counts as this far


@dataclass(frozen=True)
class Networks:
    """Networks of one shape.

    Attributes
    ----------
    centre, spread
        The mean and deviation of each input in the fit.
    layers
        Each of shape (networks, inputs + 1, outputs), with the biases in the last row.
    """

    centre: np.ndarray
    spread: np.ndarray
    layers: tuple[np.ndarray, ...]

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Map (rows, inputs) to (networks, rows, outputs)."""
        values = np.clip(np.nan_to_num((rows - self.centre) / self.spread), -LIMIT, LIMIT)
        for number, layer in enumerate(self.layers):
            values = (np.maximum(values, 0) if number else values) @ layer[:, :-1] + layer[:, -1:]
        return values


@cache
def fitted(name: str) -> Networks:
    """Load the networks that the package holds under this name."""
    with (files(__package__) / f"{name}.npz").open("rb") as file, np.load(file) as arrays:
        centre, spread, *layers = (array.astype(float) for array in arrays.values())
    return Networks(centre, spread, tuple(layers))
