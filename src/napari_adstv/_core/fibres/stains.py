"""The amount of one stain in a colour image of a section (Ruifrok and Johnston, 2001).

Each stain absorbs red, green and blue in its own proportions, and absorbances add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..block import Block

# Absorbances of red, green and blue; chosen: Sirius red absorbs green and less blue, and picric
# acid only blue. scikit-image has no such pair, and these were not measured on a slide.
_PICROSIRIUS = ((0.15, 0.80, 0.58), (0.03, 0.14, 0.99))
# a quantile; chosen: the counterstain is strong above half of it, where noise hardly changes the
# leak.
_STRONGEST = 0.99
_DARKEST = 1 / 255  # of white; derived: one step of an 8-bit camera


@dataclass(frozen=True)
class Stain:
    """Maps a block of RGB to the amount of the stain of this name.

    Attributes
    ----------
    white
        The value of light that has passed no stain.
    leak
        How much of the counterstain passes for this one. No slide has just the published colours.
    """

    name: str
    white: float
    leak: float = 0.0

    @classmethod
    def fit(cls, name: str, sample: Sequence[Block]) -> "Stain":
        """Take the brightest value of a sample for white, and the leak from pure counterstain."""
        stain = cls(name, max(float(_colours(block).max()) for block in sample))
        own, other = np.concatenate([stain._amounts(b).reshape(2, -1) for b in sample], axis=1)
        own, other = own[other > own], other[other > own]
        if not other.size:
            return stain
        strong = other > np.quantile(other, _STRONGEST) / 2
        return replace(stain, leak=float(np.median(own[strong] / other[strong])))

    def __call__(self, block: Block) -> Block:
        own, other = self._amounts(block)
        return Block((own - np.float32(self.leak) * other)[None], block.valid, None, block.channel)

    def _amounts(self, block: Block) -> np.ndarray:
        from skimage.color import separate_stains

        passed = np.maximum(_colours(block) / (self.white or 1), _DARKEST).astype(np.float32)
        return separate_stains(passed, _separation(self.name), channel_axis=0)[:2].astype("f4")


def _colours(block: Block) -> np.ndarray:
    return block.values if block.guide is None else block.guide


def _separation(name: str) -> np.ndarray:
    """Return the matrix from absorbances to amounts, with the stain of this name first."""
    from skimage import color

    if name == "picrosirius":
        return np.linalg.inv(np.vstack([_PICROSIRIUS, np.cross(*_PICROSIRIUS)]))
    if name == "eosin":
        return color.hed_from_rgb[:, [1, 0, 2]]
    return {"haematoxylin": color.hed_from_rgb, "trichrome": color.bpx_from_rgb}[name]
