"""Pixels that do not count: finding zero padding, and filling gaps from their surroundings.

Padding is a square of exact zeros that borders on a broad, noisy field. A gap is filled by
mirroring, through the nearest pixel that counts, which a distance transform gives.
"""

from collections.abc import Iterable

import numpy as np

from ..block import Block

PADDING_SQUARE = 17  # px; chosen: wider than the gaps between photons; no case changes at 11 or 26
# px across the filter that marks the rim of the squares; chosen: a thin band; no case changes at 5
# or 10
_RIM = 7
# Share of that rim that is not zero; chosen: most of it; 0.4 misjudges 4 and 0.9 misjudges 3 cases
_LIT = 0.6
_VARIED = 0.5  # share of that rim that is not flat; chosen: half; no case changes at 0.33 or 0.75
# Share of the data that lies away from any rim; chosen: most of it; 0.4 misjudges 4 and 0.9
# misjudges 3 cases
_DEEP = 0.6
# The rim's brightness over that just behind it; chosen: between fibres that fade into a background
# of zero (0.26 at most) and real planes that were padded or rotated (0.38 at least)
_ABRUPT = 0.3


def filled(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Replace the invalid pixels of each colour by their mirror images across the gap's edge.

    A mirror is what the solvers see at the image's own border. Unlike a constant or a repeated
    pixel, it adds neither an edge nor streaks for the direction estimate to follow.
    """
    from scipy import ndimage  # slow to import, and most images have no gap

    if not valid.any():
        return np.zeros_like(values)
    holes = np.nonzero(~valid)
    nearest = ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
    edge = [along[holes] for along in nearest]
    mirror: list[np.ndarray] = [
        np.clip(2 * near - hole - np.sign(near - hole), 0, length - 1)
        for near, hole, length in zip(edge, holes, valid.shape, strict=True)
    ]
    usable = valid[tuple(mirror)]
    source = [np.where(usable, far, near) for far, near in zip(mirror, edge, strict=True)]
    result = values.copy()
    result[:, ~valid] = values.reshape(len(values), -1)[
        :, np.ravel_multi_index(source, valid.shape)
    ]
    return result


def zero_squares(values: np.ndarray) -> np.ndarray | None:
    """Mark the pixels inside an in-plane square of exact zeros; None if there are none."""
    zero = ~values.any(axis=0)
    if np.count_nonzero(zero) < PADDING_SQUARE**2 // 4:
        return None
    from scipy import ndimage

    centres = ndimage.minimum_filter(zero, PADDING_SQUARE, mode="nearest", axes=(-2, -1))
    return _grown(centres, PADDING_SQUARE) if centres.any() else None


def has_padding(blocks: Iterable[Block]) -> bool:
    """Tell whether squares of zeros are padding around data, rather than dark data.

    Padding borders on a broad, noisy, mostly non-zero field. In photon-starved data the squares
    border on more zeros, and in a drawing on thin lines or flat shapes. A specimen fades into a
    background of zero, whereas padding cuts it off.
    """
    border = lit = varied = real = deep = inner = 0
    light = inner_light = 0.0
    for block in blocks:
        squares = zero_squares(block.values)
        counts = np.ones(block.values.shape[1:], bool) if block.valid is None else block.valid
        if squares is None or not (squares & counts).any():
            real, deep = real + int(counts.sum()), deep + int(counts.sum())
            continue
        rest = counts & ~squares
        rim = rest & _grown(squares, _RIM)
        steps = (block.values != np.roll(block.values, (1, 1), (-2, -1))).any(axis=0)
        border += int(rim.sum())
        lit += int((rim & block.values.any(axis=0)).sum())
        varied += int((rim & steps).sum())
        real += int(rest.sum())
        sizes = np.abs(block.values).max(axis=0)
        deep += int((rest & ~rim & (sizes > 0)).sum())  # gaps between fibres are no field
        behind = rest & ~rim & _grown(squares, 2 * _RIM - 1)
        light += float(sizes[rim].sum(dtype=float))
        inner_light += float(sizes[behind].sum(dtype=float))
        inner += int(behind.sum())
    if not border:
        return False
    abrupt = light / border > _ABRUPT * inner_light / max(inner, 1)
    return abrupt and lit > _LIT * border and varied > _VARIED * border and deep > _DEEP * real


def _grown(marked: np.ndarray, size: int) -> np.ndarray:
    from scipy import ndimage

    return ndimage.maximum_filter(marked, size, mode="nearest", axes=(-2, -1))
