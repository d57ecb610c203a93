"""Hot and dead pixels, which are neither noise nor anything that the optics could have made."""

import numpy as np

from ..numerics.compiling import helper, kernel

_SPREADS = np.float32(4)
_DEVIATIONS = np.float32(10)

_RADIUS = 10  # of the window whose steps between pixels a hot pixel must outdo
_CLEARANCE = 3  # times the range of its neighbours
_TALLER = 7  # times the step that nine in ten of those around it stay under
_FAR_TALLER = 11  # the same, if it has rivals nearby, as single photons have
_MOST_FLANK = 0.04  # of its height. Optics give even an undersampled spot more


def spikes(standard: np.ndarray) -> np.ndarray | None:
    """Return how far lone pixels stand out from their in-plane neighbours; None if none does.

    `standard` is contiguous float32, in units of the typical noise.
    """
    planes = standard.reshape(-1, *standard.shape[-2:])
    excess = np.zeros(planes.shape, np.float32)
    return excess.reshape(standard.shape) if _find(planes, excess) else None


@kernel
def _find(planes: np.ndarray, excess: np.ndarray) -> int:
    count, height, width = planes.shape
    found = 0
    for z in range(count):
        for y in range(height):
            for x in range(width):
                value = planes[z, y, x]
                if abs(value - planes[z, y, x - 1 if x else width - 1]) < _DEVIATIONS:
                    continue
                least, most, total, seen = np.float32(1e30), np.float32(-1e30), np.float32(0), 0
                for j in range(max(y - 1, 0), min(y + 2, height)):
                    for i in range(max(x - 1, 0), min(x + 2, width)):
                        if j != y or i != x:
                            other = planes[z, j, i]
                            least, most = min(least, other), max(most, other)
                            total, seen = total + other, seen + 1
                bar = _SPREADS * (most - least) + _DEVIATIONS
                gap = max(value - most, least - value)
                if seen > 1 and gap > bar:
                    # The ramp keeps the result continuous in the data.
                    excess[z, y, x] = (value - total / seen) * min(2 * (gap / bar - 1), 1)
                    found += 1
    return found


def mended(values: np.ndarray, hot: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Replace each colour's `hot` pixels by the mean of their `valid` in-plane neighbours."""
    *planes, rows, columns = np.nonzero(hot)
    total, count = np.zeros((len(values), len(rows))), np.zeros(len(rows))
    for down, across in np.ndindex(3, 3):
        row, column = rows + down - 1, columns + across - 1
        at = *planes, row.clip(0, hot.shape[-2] - 1), column.clip(0, hot.shape[-1] - 1)
        total += np.where(valid[at], values[:, *at], 0)
        count += valid[at]
    result = values.copy()
    result[:, hot] = total / np.maximum(count, 1)
    return result


@kernel
def mark_hot_pixels(
    plane: np.ndarray, usable: np.ndarray, grain: float, marked: np.ndarray
) -> None:
    """Set `marked` on hot and dead pixels, alone or in pairs. `grain` is as in `Screen`."""
    least = plane.dtype.type(_TALLER * grain)
    height, width = plane.shape
    suspect = np.ones(width, np.bool_)
    for y in range(height):
        if 0 < y < height - 1 and width > 2:
            _suspects(plane[y - 1 : y + 2], usable[y - 1 : y + 2], least, suspect[1:-1])
        else:
            suspect[:] = True
        for x in range(width):
            if suspect[x] and usable[y, x]:
                rise = _rise(plane, usable, y, x)
                marked[y, x] = rise > least and _outdoes_its_window(
                    plane, usable, y, x, rise, grain
                )


@helper
def _suspects(rows: np.ndarray, usable: np.ndarray, bar: float, out: np.ndarray) -> None:
    """Pass over most pixels quickly: a lone one is clear of the cross or of the corners."""
    a, b, c, d, e = rows[0, :-2], rows[0, 1:-1], rows[0, 2:], rows[1, :-2], rows[1, 2:]
    f, g, h, centre = rows[2, :-2], rows[2, 1:-1], rows[2, 2:], rows[1, 1:-1]
    for x in range(len(out)):
        low, high = min(a[x], c[x], f[x], h[x]), max(a[x], c[x], f[x], h[x])
        least, most = min(b[x], d[x], e[x], g[x]), max(b[x], d[x], e[x], g[x])
        corners, cross = (
            max(centre[x] - high, low - centre[x]),
            max(centre[x] - most, least - centre[x]),
        )
        out[x] = (corners > max(bar, 2 * (high - low))) | (cross > max(bar, 2 * (most - least)))
    for k in range(3):
        before, after = usable[k, :-2], usable[k, 2:]
        for x in range(len(out)):
            out[x] |= not (before[x] & after[x])


@helper
def _rise(plane: np.ndarray, usable: np.ndarray, y: int, x: int) -> float:
    """Return how far a pixel is from all its neighbours but one; 0 if optics could have made it."""
    value = np.float64(plane[y, x])
    nearest = second = 1e300
    farthest = sides = corners = 0.0
    above = seen = side_count = 0
    partner_is_side = False
    for j in range(max(y - 1, 0), min(y + 2, plane.shape[0])):
        for i in range(max(x - 1, 0), min(x + 2, plane.shape[1])):
            if usable[j, i] and (j != y or i != x):
                gap, is_side = abs(plane[j, i] - value), j == y or i == x
                if gap < nearest:
                    partner_is_side = is_side
                nearest, second = min(nearest, gap), min(second, max(nearest, gap))
                farthest = max(farthest, gap)
                sides, corners = sides + gap * is_side, corners + gap * (not is_side)
                above, seen, side_count = (
                    above + (plane[j, i] > value),
                    seen + 1,
                    side_count + is_side,
                )
    if seen < 3 or 1 < above < seen - 1 or second <= _CLEARANCE * (farthest - second):
        return 0.0
    corner_count = seen - side_count
    if partner_is_side:
        sides, side_count = sides - nearest, side_count - 1
    else:
        corners, corner_count = corners - nearest, corner_count - 1
    flank = corners / corner_count - sides / side_count if corner_count and side_count else 0.0
    # A flank that the neighbours' own scatter explains is none.
    return second if flank < max(_MOST_FLANK * second, 0.6 * (farthest - second)) else 0.0


@helper
def _outdoes_its_window(
    plane: np.ndarray, usable: np.ndarray, y: int, x: int, rise: float, grain: float
) -> bool:
    """Tell a defect from noise, and from single photons."""
    height, width = plane.shape
    most = (2 * _RADIUS + 1) ** 2 // 10
    steps = large = sizeable = rivals = 0
    for away in range(2 * _RADIUS + 1):
        j = y + (away + 1) // 2 * (1 if away % 2 else -1)
        if not 0 <= j < height:
            continue
        for i in range(max(x - _RADIUS, 0), min(x + _RADIUS, width - 1)):
            if usable[j, i] and usable[j, i + 1] and (abs(j - y) > 1 or not -2 <= i - x <= 1):
                step = abs(np.float64(plane[j, i + 1]) - plane[j, i])
                steps += step > 0
                sizeable += _FAR_TALLER * step > rise
                large += _TALLER * step > rise
                rivals += 4 * step > rise
        if large > most or (rivals > 2 and 2 * sizeable > steps > 8):
            return False
    if steps < 8:
        return not rivals and rise > 4 * _FAR_TALLER * grain
    return 10 * (sizeable if rivals else large) <= steps
