"""Reading a frame at displaced positions.

A flow has shape (2, Y, X): how far along Y and X each pixel's content lies in the other frame.
Its whole and fractional parts are taken before a pixel's position is added, so that rounding does
not depend on where a tile begins.
"""

import numpy as np

from ..numerics.compiling import helper, kernel

_ZERO, _ONE = np.float32(0), np.float32(1)
_SHARPNESS = np.float32(-0.7)  # of Keys' cubic: flatter than the usual -0.5 where fibres lie


def warp_linear(fields: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Interpolate (n, Y, X) smooth fields, which continue unchanged past the border."""
    out = np.empty_like(fields)
    _linear(fields, flow, out)
    return out


def warp_cubic(fields: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Interpolate (n, Y, X) images, with little blur."""
    out = np.empty_like(fields)
    _cubic(edged(fields, 2, 3), flow, out)
    return out


def seen(flow: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """Return 1 where the flow ends on a pixel that counts, falling to 0 a pixel away from any."""
    counts = np.empty(flow.shape[1:], np.float32)
    _inside(flow, counts)
    if valid is not None:
        counts *= warp_linear(valid[None].astype(np.float32), flow)[0]
    return counts


def edged(fields: np.ndarray, before: int, after: int) -> np.ndarray:
    """Repeat the outer rows and columns. On a small frame, `np.pad` takes longer than the warp."""
    *rest, height, width = fields.shape
    out = np.empty((*rest, before + height + after, before + width + after), fields.dtype)
    rows = out[..., before:-after, :]
    rows[..., before:-after] = fields
    rows[..., :before], rows[..., -after:] = fields[..., :1], fields[..., -1:]
    out[..., :before, :], out[..., -after:, :] = rows[..., :1, :], rows[..., -1:, :]
    return out


@kernel
def _inside(flow: np.ndarray, out: np.ndarray) -> None:
    height, width = out.shape
    for y in range(height):
        down, across, row = flow[0, y], flow[1, y], out[y]
        for x in range(width):
            rows = min(down[x] + np.float32(y + 1), np.float32(height - y) - down[x])
            left, right = np.float32(np.int32(x + 1)), np.float32(np.int32(width - x))
            row[x] = min(max(min(rows, across[x] + left, right - across[x]), _ZERO), _ONE)


@helper
def _split(shifts: np.ndarray, whole: np.ndarray, fraction: np.ndarray) -> None:
    for x in range(len(shifts)):
        floor = np.floor(shifts[x])
        whole[x], fraction[x] = np.int32(floor), shifts[x] - floor


@kernel
def _linear(fields: np.ndarray, flow: np.ndarray, out: np.ndarray) -> None:
    count, height, width = fields.shape
    whole, fraction = np.empty((2, width), np.int32), np.empty((2, width), np.float32)
    corners = np.empty((4, width), np.uint32)
    for y in range(height):
        for axis in range(2):
            _split(flow[axis, y], whole[axis], fraction[axis])
        for x in range(width):
            j, i = y + whole[0, x], x + whole[1, x]
            top, bottom = min(max(j, 0), height - 1), min(max(j + 1, 0), height - 1)
            left, right = min(max(i, 0), width - 1), min(max(i + 1, 0), width - 1)
            corners[0, x], corners[1, x] = top * width + left, top * width + right
            corners[2, x], corners[3, x] = bottom * width + left, bottom * width + right
        for k in range(count):
            field, row = fields[k].ravel(), out[k, y]
            for x in range(width):
                a, b = field[corners[0, x]], field[corners[1, x]]
                c, d = field[corners[2, x]], field[corners[3, x]]
                upper, lower = a + fraction[1, x] * (b - a), c + fraction[1, x] * (d - c)
                row[x] = upper + fraction[0, x] * (lower - upper)


@helper
def _taps(fractions: np.ndarray, taps: np.ndarray) -> None:
    for x in range(len(fractions)):
        t = fractions[x]
        s = _ONE - t
        before, after = _SHARPNESS * t * s * s, _SHARPNESS * s * t * t
        second = t * t * (_ONE + s + s) - before
        taps[0, x], taps[2, x], taps[3, x] = before, second, after
        taps[1, x] = _ONE - before - second - after


@kernel
def _cubic(padded: np.ndarray, flow: np.ndarray, out: np.ndarray) -> None:
    count, height, width = out.shape
    whole, fraction = np.empty((2, width), np.int32), np.empty(width, np.float32)
    taps, first = np.empty((2, 4, width), np.float32), np.empty(width, np.uint32)
    stride = np.uint64(padded.shape[2])
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for y in range(height):
        for axis in range(2):
            _split(flow[axis, y], whole[axis], fraction)
            _taps(fraction, taps[axis])
        for x in range(width):
            j, i = min(max(y + whole[0, x], -1), height), min(max(x + whole[1, x], -1), width)
            first[x] = (j + 1) * padded.shape[2] + i + 1
        for k in range(count):
            field, row = padded[k].ravel(), out[k, y]
            for x in range(width):
                at, total = np.uint64(first[x]), _ZERO
                for m in range(4):
                    total += taps[0, m, x] * (
                        (taps[1, 0, x] * field[at] + taps[1, 1, x] * field[at + one])
                        + (taps[1, 2, x] * field[at + two] + taps[1, 3, x] * field[at + three])
                    )
                    at += stride
                row[x] = total
