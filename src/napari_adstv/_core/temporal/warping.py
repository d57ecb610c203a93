"""Reading a frame at displaced positions.

A flow has shape (axes, *cells): how many pixels along each of ([Z,] Y, X) a cell's content lies
away in the other frame. Its whole and fractional parts are taken before a position is added, so
that rounding does not depend on where a tile begins. The kernels take a plane as a volume of one
plane, whose flow has no part along Z.

R. G. Keys, "Cubic convolution interpolation for digital image processing", IEEE Trans. ASSP 1981.
"""

import numpy as np

from ..numerics.compiling import helper, inlined, kernel
from .cells import binned, edged, planes_of, volumes_of

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_SHARPNESS = np.float32(-0.7)  # Keys' a; chosen: flatter than his -0.5 where fibres lie; 1.6 dB
_DEPTH = 4  # px around a frame; derived: a cell just outside it reads five pixels


def sampled(fields: np.ndarray, flow: np.ndarray, step: int = 1) -> np.ndarray:
    """Interpolate smooth fields linearly, where the flow takes the middle of each cell.

    `fields` are (n, [Z,] Y, X) maps of cells, or of pixels if `step` is 2. They continue unchanged
    past the border.
    """
    out = np.empty((len(fields), *flow.shape[1:]), np.float32)
    _linear(volumes_of(fields), volumes_of(flow), step, volumes_of(out))
    return out


def warped(images: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Interpolate (n, [Z,] Y, X) images with little blur. The pixels of a cell move together."""
    *count, height, width = images.shape
    out = np.empty((*count, 2 * flow.shape[-2], 2 * flow.shape[-1]), np.float32)
    _cubic(volumes_of(edged(images, _DEPTH)), volumes_of(flow), volumes_of(out))
    return np.ascontiguousarray(out[..., :height, :width])


def seen(flow: np.ndarray, shape: tuple[int, ...], valid: np.ndarray | None) -> np.ndarray:
    """Return the share of each cell that the flow takes to pixels that count, in such a frame."""
    counts = np.empty(flow.shape[1:], np.float32)
    _inside(volumes_of(flow), np.float32(shape[-2]), np.float32(shape[-1]), planes_of(counts))
    if valid is not None:
        counts *= sampled(binned(valid)[None], flow)[0]
    return counts


@kernel
def _inside(flow: np.ndarray, height: np.float32, width: np.float32, out: np.ndarray) -> None:
    for z in range(len(out)):
        for j in range(out.shape[1]):
            down, across, row, y = flow[-2, z, j], flow[-1, z, j], out[z, j], np.float32(2 * j)
            below = max(height - y - _ONE, _ONE)
            for i in range(len(row)):
                x = np.float32(np.int32(2 * i))
                rows = min(down[i] + (y + _ONE), below - down[i])
                columns = min(across[i] + (x + _ONE), max(width - x - _ONE, _ONE) - across[i])
                row[i] = min(max(min(rows, columns), _ZERO), _ONE)
            if len(flow) == 3:
                deeper, before, after = flow[0, z, j], np.float32(z + 1), np.float32(len(out) - z)
                for i in range(len(row)):
                    row[i] = max(min(row[i], deeper[i] + before, after - deeper[i]), _ZERO)


@helper
def _split(
    shifts: np.ndarray, step: int, pitch: int, whole: np.ndarray, fraction: np.ndarray
) -> None:
    """Divide shifts into whole and fractional elements. A cell spans `step`, or `pitch` pixels."""
    scale, start = np.float32(step / pitch), _HALF * np.float32(step - 1)
    for i in range(len(shifts)):
        place = start + scale * shifts[i]
        floor = np.floor(place)
        whole[i], fraction[i] = np.int32(floor), place - floor


@kernel
def _linear(fields: np.ndarray, flow: np.ndarray, step: int, out: np.ndarray) -> None:
    count, depth, height, width = fields.shape
    rank, _, rows, columns = flow.shape
    whole, fraction = np.empty((3, columns), np.int32), np.empty((3, columns), np.float32)
    corners, planes = np.empty((4, columns), np.uint32), np.empty((2, columns), np.uint64)
    for z in range(depth):
        for j in range(rows):
            for axis in range(-rank, 0):
                span, pitch = (1, 1) if axis == -3 else (step, 2)
                _split(flow[axis, z, j], span, pitch, whole[axis], fraction[axis])
            for i in range(columns):
                y, x = step * j + whole[1, i], step * i + whole[2, i]
                top, bottom = min(max(y, 0), height - 1), min(max(y + 1, 0), height - 1)
                left, right = min(max(x, 0), width - 1), min(max(x + 1, 0), width - 1)
                corners[0, i], corners[1, i] = top * width + left, top * width + right
                corners[2, i], corners[3, i] = bottom * width + left, bottom * width + right
            for side in range(2 * (rank - 2)):
                for i in range(columns):
                    plane = min(max(z + side + whole[0, i], 0), depth - 1)
                    planes[side, i] = plane * height * width
            for k in range(count):
                field, row = fields[k].ravel(), out[k, z, j]
                if rank == 2:
                    for i in range(columns):
                        row[i] = _bilinear(field, np.uint64(0), corners, fraction, i)
                    continue
                for i in range(columns):
                    near = _bilinear(field, planes[0, i], corners, fraction, i)
                    far = _bilinear(field, planes[1, i], corners, fraction, i)
                    row[i] = near + fraction[0, i] * (far - near)


@inlined
def _bilinear(
    field: np.ndarray, plane: np.uint64, corners: np.ndarray, fraction: np.ndarray, i: int
) -> np.float32:
    a, b = field[plane + corners[0, i]], field[plane + corners[1, i]]
    c, d = field[plane + corners[2, i]], field[plane + corners[3, i]]
    upper, lower = a + fraction[2, i] * (b - a), c + fraction[2, i] * (d - c)
    return upper + fraction[1, i] * (lower - upper)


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


@inlined
def _cell(field: np.ndarray, at: np.uint64, stride: np.uint64, down: tuple, across: tuple) -> tuple:
    """Interpolate the four pixels of a cell, from the five by five that begin `at`."""
    a, b = _pair(field, at, across), _pair(field, at + stride, across)
    at += stride + stride
    c, d = _pair(field, at, across), _pair(field, at + stride, across)
    e = _pair(field, at + stride + stride, across)
    return (
        _dot(down, a[0], b[0], c[0], d[0]),
        _dot(down, a[1], b[1], c[1], d[1]),
        _dot(down, b[0], c[0], d[0], e[0]),
        _dot(down, b[1], c[1], d[1], e[1]),
    )


@kernel
def _cubic(padded: np.ndarray, flow: np.ndarray, out: np.ndarray) -> None:
    count, depth, height, width = padded.shape
    rank, _, rows, columns = flow.shape
    whole, taps = np.empty((3, columns), np.int32), np.empty((3, 4, columns), np.float32)
    stride = np.uint64(width)
    for z in range(depth):
        for j in range(rows):
            for axis in range(-rank, 0):
                _taps(flow[axis, z, j], whole[axis], taps[axis])
            for k in range(count):
                field, upper, lower = padded[k].ravel(), out[k, z, 2 * j], out[k, z, 2 * j + 1]
                for i in range(columns):
                    y = min(max(2 * j + whole[1, i] + _DEPTH - 1, 0), height - 5)
                    x = min(max(2 * i + whole[2, i] + _DEPTH - 1, 0), width - 5)
                    down = taps[1, 0, i], taps[1, 1, i], taps[1, 2, i], taps[1, 3, i]
                    across = taps[2, 0, i], taps[2, 1, i], taps[2, 2, i], taps[2, 3, i]
                    if rank == 2:
                        a, b, c, d = _cell(field, np.uint64(y * width + x), stride, down, across)
                    else:
                        a = b = c = d = _ZERO
                        for tap in range(4):
                            plane = min(max(z + whole[0, i] + tap - 1, 0), depth - 1)
                            at, weight = (plane * height + y) * width + x, taps[0, tap, i]
                            part = _cell(field, np.uint64(at), stride, down, across)
                            a, b = a + weight * part[0], b + weight * part[1]
                            c, d = c + weight * part[2], d + weight * part[3]
                    left, right = np.uint64(2 * i), np.uint64(2 * i + 1)
                    upper[left], upper[right], lower[left], lower[right] = a, b, c, d
