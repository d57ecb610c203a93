"""Reading a frame at displaced positions.

A flow has shape (2, cells along Y, cells along X): how many pixels along Y and X each cell's
content lies away in the other frame. Its whole and fractional parts are taken before a position is
added, so that rounding does not depend on where a tile begins.
"""

import numpy as np

from ..numerics.compiling import helper, kernel
from .cells import binned, edged

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_SHARPNESS = np.float32(-0.7)  # of Keys' cubic: flatter than the usual -0.5 where fibres lie
_DEPTH = 4  # pixels around a frame, so that a cell just outside it can still be read


def sampled(fields: np.ndarray, flow: np.ndarray, step: int = 1) -> np.ndarray:
    """Interpolate smooth fields linearly, where the flow takes the middle of each cell.

    `fields` are (n, Y, X) maps of cells, or of pixels if `step` is 2. They continue unchanged past
    the border.
    """
    out = np.empty((len(fields), *flow.shape[1:]), np.float32)
    _linear(fields, flow, step, out)
    return out


def warped(images: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Interpolate (n, Y, X) images with little blur. The pixels of a cell move together."""
    count, height, width = images.shape
    out = np.empty((count, 2 * flow.shape[1], 2 * flow.shape[2]), np.float32)
    _cubic(edged(images, _DEPTH), flow, out)
    return np.ascontiguousarray(out[:, :height, :width])


def seen(flow: np.ndarray, shape: tuple[int, ...], valid: np.ndarray | None) -> np.ndarray:
    """Return the share of each cell that the flow takes to pixels that count, in such a frame."""
    counts = np.empty(flow.shape[1:], np.float32)
    _inside(flow, np.float32(shape[-2]), np.float32(shape[-1]), counts)
    if valid is not None:
        counts *= sampled(binned(valid)[None], flow)[0]
    return counts


@kernel
def _inside(flow: np.ndarray, height: np.float32, width: np.float32, out: np.ndarray) -> None:
    for j in range(out.shape[0]):
        down, across, row, y = flow[0, j], flow[1, j], out[j], np.float32(2 * j)
        below = max(height - y - _ONE, _ONE)
        for i in range(len(row)):
            x = np.float32(np.int32(2 * i))
            rows = min(down[i] + (y + _ONE), below - down[i])
            columns = min(across[i] + (x + _ONE), max(width - x - _ONE, _ONE) - across[i])
            row[i] = min(max(min(rows, columns), _ZERO), _ONE)


@helper
def _split(shifts: np.ndarray, step: int, whole: np.ndarray, fraction: np.ndarray) -> None:
    """Divide shifts into whole and fractional elements, of which a cell spans `step`."""
    scale, start = _HALF * np.float32(step), _HALF * np.float32(step - 1)
    for i in range(len(shifts)):
        place = start + scale * shifts[i]
        floor = np.floor(place)
        whole[i], fraction[i] = np.int32(floor), place - floor


@kernel
def _linear(fields: np.ndarray, flow: np.ndarray, step: int, out: np.ndarray) -> None:
    count, height, width = fields.shape
    _, rows, columns = flow.shape
    whole, fraction = np.empty((2, columns), np.int32), np.empty((2, columns), np.float32)
    corners = np.empty((4, columns), np.uint32)
    for j in range(rows):
        for axis in range(2):
            _split(flow[axis, j], step, whole[axis], fraction[axis])
        for i in range(columns):
            y, x = step * j + whole[0, i], step * i + whole[1, i]
            top, bottom = min(max(y, 0), height - 1), min(max(y + 1, 0), height - 1)
            left, right = min(max(x, 0), width - 1), min(max(x + 1, 0), width - 1)
            corners[0, i], corners[1, i] = top * width + left, top * width + right
            corners[2, i], corners[3, i] = bottom * width + left, bottom * width + right
        for k in range(count):
            field, row = fields[k].ravel(), out[k, j]
            for i in range(columns):
                a, b = field[corners[0, i]], field[corners[1, i]]
                c, d = field[corners[2, i]], field[corners[3, i]]
                upper, lower = a + fraction[1, i] * (b - a), c + fraction[1, i] * (d - c)
                row[i] = upper + fraction[0, i] * (lower - upper)


@helper
def _taps(shifts: np.ndarray, whole: np.ndarray, taps: np.ndarray) -> None:
    for i in range(len(shifts)):
        floor = np.floor(shifts[i])
        t = shifts[i] - floor
        s = _ONE - t
        before, after = _SHARPNESS * t * s * s, _SHARPNESS * s * t * t
        second = t * t * (_ONE + s + s) - before
        taps[0, i], taps[2, i], taps[3, i] = before, second, after
        whole[i], taps[1, i] = np.int32(floor), _ONE - before - second - after


@helper
def _pair(field: np.ndarray, at: np.uint64, taps: tuple) -> tuple:
    """Interpolate two adjacent pixels of a row, from the five that begin `at`."""
    a, b, c = field[at], field[at + np.uint64(1)], field[at + np.uint64(2)]
    d, e = field[at + np.uint64(3)], field[at + np.uint64(4)]
    return _dot(taps, a, b, c, d), _dot(taps, b, c, d, e)


@helper
def _dot(taps: tuple, a: np.float32, b: np.float32, c: np.float32, d: np.float32) -> np.float32:
    return (taps[0] * a + taps[1] * b) + (taps[2] * c + taps[3] * d)


@kernel
def _cubic(padded: np.ndarray, flow: np.ndarray, out: np.ndarray) -> None:
    count, height, width = padded.shape
    _, rows, columns = flow.shape
    whole, taps = np.empty((2, columns), np.int32), np.empty((2, 4, columns), np.float32)
    stride = np.uint64(width)
    for j in range(rows):
        for axis in range(2):
            _taps(flow[axis, j], whole[axis], taps[axis])
        for k in range(count):
            field, upper, lower = padded[k].ravel(), out[k, 2 * j], out[k, 2 * j + 1]
            for i in range(columns):
                y = min(max(2 * j + whole[0, i] + _DEPTH - 1, 0), height - 5)
                x = min(max(2 * i + whole[1, i] + _DEPTH - 1, 0), width - 5)
                down = taps[0, 0, i], taps[0, 1, i], taps[0, 2, i], taps[0, 3, i]
                across = taps[1, 0, i], taps[1, 1, i], taps[1, 2, i], taps[1, 3, i]
                at = np.uint64(y * width + x)
                a, b = _pair(field, at, across), _pair(field, at + stride, across)
                at += stride + stride
                c, d = _pair(field, at, across), _pair(field, at + stride, across)
                e = _pair(field, at + stride + stride, across)
                left, right = np.uint64(2 * i), np.uint64(2 * i + 1)
                upper[left] = _dot(down, a[0], b[0], c[0], d[0])
                upper[right] = _dot(down, a[1], b[1], c[1], d[1])
                lower[left] = _dot(down, b[0], c[0], d[0], e[0])
                lower[right] = _dot(down, b[1], c[1], d[1], e[1])
