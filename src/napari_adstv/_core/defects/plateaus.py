"""Borders and burnt-in drawings: pixels of one exact value that no camera recorded.

A camera cannot make a plateau without noise, except where it clips, and optics cannot make a step
of one pixel. So a plateau is judged by its rim. From each of its pixels on the rim, the next few
pixels outward form a *ray*. Beside saturated or dark specimen, rays slope away or return to the
plateau's value. Beside a border or a drawing, they jump at once to a level, noisy field.

Every decision rests on a window of fixed size, so that tiles agree with the whole image.
"""

import math

import numpy as np

from ..numerics.compiling import helper, kernel

RADIUS = 12
"""Of the window in which rays are compared, and in which a plateau is then marked."""

_RAY = 5  # pixels

REACH = 2 * RADIUS + _RAY + 3

_SHORTEST_RUN = 4  # equal pixels in a line, as in the stroke of a small letter
_LONG_RUN = 12  # which noise seldom makes by chance
_FEWEST_RAYS = 12
_BOLD = 8  # grains: a step that counts even if the field beyond it has no noise
_STEPS = ((0, 1), (0, -1), (1, 0), (-1, 0))

# What a window holds:
_NATURAL, _PLATEAU, _STARK, _BLENDED = 0, 1, 2, 3


@kernel
def mark_plateaus(plane: np.ndarray, usable: np.ndarray, grain: float, marked: np.ndarray) -> None:
    """Set `marked` on plateaus with an unnatural rim, and on the pixels blended with them.

    `grain` is as in `Screen`.
    """
    height, width = plane.shape
    bold = _BOLD * grain if grain else 1e300
    runs = np.zeros((height, width), np.uint8)
    if not _measure_runs(plane, runs):
        return
    rays = np.empty((4 * (2 * RADIUS + 1) ** 2, _RAY + 1))
    for y in range(height):
        for x in range(width):
            if runs[y, x] < _SHORTEST_RUN or not usable[y, x]:
                continue
            if not _is_worth_a_look(plane, y, x, runs[y, x] >= _LONG_RUN, bold):
                continue
            top, left = max(y - RADIUS, 0), max(x - RADIUS, 0)
            box = top, min(y + RADIUS + 1, height), left, min(x + RADIUS + 1, width)
            value = plane[y, x]
            count, solid, is_border = _cast_rays(plane, usable, runs, value, box, rays)
            if count < _FEWEST_RAYS:
                continue
            kind, level, noise = _judge(rays[:count], solid >= 2 * RADIUS, is_border, bold)
            if kind != _NATURAL:
                _mark(plane, usable, runs, value, box, kind, level, noise, marked)


@helper
def _measure_runs(plane: np.ndarray, runs: np.ndarray) -> bool:
    """Give each pixel the length of its longer run of equal values, across or down, if it counts.

    Lengths come in two classes only. Return whether there is any.
    """
    height, width = plane.shape
    down = np.zeros(width, np.uint8)
    found = False
    for y in range(height):
        row, above, out = plane[y], plane[max(y - 1, 0)], runs[y]
        hits = 0
        for x in range(width):
            down[x] = min(down[x] + 1, _LONG_RUN + 1) if row[x] == above[x] else 1
            hits += down[x] >= _SHORTEST_RUN
        b, c, d = row[1:], row[2:], row[3:]
        for x in range(width - 3):
            hits += (row[x] == b[x]) & (row[x] == c[x]) & (row[x] == d[x])
        if not hits:
            continue
        found, start = True, 0
        for x in range(width):
            length = down[x]
            if length > _LONG_RUN:
                out[x] = _LONG_RUN
            elif length >= _SHORTEST_RUN:
                for back in range(length if length in (_SHORTEST_RUN, _LONG_RUN) else 1):
                    runs[y - back, x] = max(runs[y - back, x], length)
        for x in range(1, width + 1):
            if x == width or row[x] != row[start]:
                if x - start >= _SHORTEST_RUN:
                    for i in range(start, x):
                        out[i] = max(out[i], min(x - start, _LONG_RUN))
                start = x
    return found


@helper
def _is_worth_a_look(plane: np.ndarray, y: int, x: int, long: bool, bold: float) -> bool:
    """Tell whether one of a pixel's own rays looks unnatural. Few do in an ordinary image."""
    height, width = plane.shape
    value = plane[y, x]
    for dy, dx in _STEPS:
        if not (0 <= y + 3 * dy < height and 0 <= x + 3 * dx < width):
            continue
        first = plane[y + dy, x + dx]
        if first == value:
            continue
        second, third = plane[y + 2 * dy, x + 2 * dx], plane[y + 3 * dy, x + 3 * dx]
        if second == value or third == value:
            continue
        spread = max(first, second, third) - min(first, second, third)
        if abs(first - value) > (4 * spread if spread > 0 else bold):
            return True
        if long and spread > 0 and _faces_a_field(plane, y, x, dy, dx):
            return True
    return False


@helper
def _faces_a_field(plane: np.ndarray, y: int, x: int, dy: int, dx: int) -> bool:
    """Tell whether a patch some way along a ray is level and noisy, as no flank is."""
    height, width = plane.shape
    value = plane[y, x]
    near = far = 0.0
    ties = above = repeats = 0
    for along in range(2, 6):
        for aside in range(-2, 3):
            j, i = y + along * dy + aside * dx, x + along * dx + aside * dy
            if not (0 <= j < height and 0 <= i < width):
                return False
            change = np.float64(plane[j, i]) - value
            ties, above = ties + (change == 0), above + (change > 0)
            repeats += plane[j, i] == plane[j - dy, i - dx]
            near, far = near + abs(change) * (along < 4), far + abs(change) * (along >= 4)
        if ties > 5 or repeats > 8:
            return False
    both_sides = 4 <= above <= 16 - ties
    return (both_sides or ties <= 2) and abs(far - near) < (0.4 if both_sides else 0.25) * near


@helper
def _cast_rays(
    plane: np.ndarray,
    usable: np.ndarray,
    runs: np.ndarray,
    value: float,
    box: tuple[int, int, int, int],
    rays: np.ndarray,
) -> tuple[int, int, bool]:
    """Fill `rays` with the pixels beyond each `value` in the box, as differences from it.

    A last column holds how much the ray differs from the one beside it, which is 0 in a drawing.
    Return the number of rays and of pixels in long runs, and whether it is shaped like a border.
    """
    height, width = plane.shape
    count = solid = at_edge = rim = down = across = 0
    for y in range(box[0], box[1]):
        for x in range(box[2], box[3]):
            if plane[y, x] != value or not usable[y, x]:
                continue
            if runs[y, x] >= _LONG_RUN:
                solid += 1
                at_edge += y == 0 or x == 0 or y == height - 1 or x == width - 1
            for dy, dx in _STEPS:
                j, i = y + _RAY * dy, x + _RAY * dx
                if not (0 <= j < height and 0 <= i < width) or plane[y + dy, x + dx] == value:
                    continue
                whole = True
                for k in range(_RAY):
                    j, i = y + (k + 1) * dy, x + (k + 1) * dx
                    whole &= usable[j, i]
                    rays[count, k] = np.float64(plane[j, i]) - value
                j, i = y + 2 * dy, x + 2 * dx
                beside = plane[abs(j - abs(dx)) % height, abs(i - abs(dy)) % width]
                rays[count, _RAY] = 0 if beside == value else abs(beside - plane[j, i])
                count += whole
                if whole and runs[y, x] >= _LONG_RUN:
                    rim, down, across = rim + 1, down + dy, across + dx
    # A saturated fibre has two sides, is not as broad, and does not follow the image's edge.
    broad = solid > 0.3 * (2 * RADIUS + 1) ** 2 or at_edge >= _LONG_RUN
    return count, solid, broad and abs(down) + abs(across) > 0.9 * rim


@helper
def _judge(rays: np.ndarray, solid: bool, is_border: bool, bold: float) -> tuple[int, float, float]:
    """Return what the rays surround, and the level and the noise of the field beyond it."""
    count = len(rays)
    returns = varied = above = sheer = clear = 0
    step = slope = outer_slope = scatter = level = noise = drift = 0.0
    for k in range(count):
        first, second, third, beside = rays[k, 0], rays[k, 1], rays[k, 2], rays[k, _RAY]
        above += first > 0
        if second == 0 or third == 0:
            returns += (second == 0) + (third == 0)
            scatter += abs(first)
            continue
        clear += 1
        step += abs(first)
        slope += abs(second) - abs(first)
        outer_slope += abs(third) - abs(second)
        scatter += abs(second - first)
        drift += abs(rays[k, _RAY - 1] - first)
        level += third
        sheer += max(abs(second - first), abs(third - second)) < 0.06 * abs(first)
        if beside > 0 and first != second and second != third:
            varied += 1
            noise += min(abs(third - second), abs(rays[k, 3] - third)) / 2 + beside / 2
    if not clear:
        return _NATURAL, 0.0, 0.0
    level, noise, drift = level / clear, noise / max(varied, 1), drift / clear
    if varied < max(0.3 * clear, 4):
        # The field is blank, or was enlarged by repeating pixels. In a drawing, neither counts.
        found = abs(level) > bold or (solid and abs(level) / 300 < drift < abs(level) / 12)
        found &= sheer >= max(8, 0.6 * count)
        return _STARK if found else _NATURAL, level, max(noise, drift)

    steepest = 0.05 if level > 0 else 0.01  # a flank can be; saturated ones are steeper than dark
    tall = soft = settled = 0
    for k in range(count):
        first, second, third = abs(rays[k, 0]), abs(rays[k, 1]), abs(rays[k, 2])
        tall += second > 2 * noise or second == 0
        if second and abs(second - first) > 0.15 * min(first, second) + noise:
            soft += 1 if second > first else -1
        settled += abs(rays[k, 3]) - second < steepest * second and third > 0
    returning, is_stark = returns / (2 * count), abs(level) > 5 * noise

    # A border that interpolation has blended with the next pixel.
    found = is_border and is_stark and tall > 0.9 * count and returning < 0.05
    if found and settled > 0.5 * count and slope > 0.03 * step + 2 * noise * math.sqrt(clear):
        return _BLENDED, level, noise
    # A sheer step, which stands well clear of the noise.
    found = tall > 0.8 * count and scatter < 0.5 * step
    found &= abs(slope) < 0.1 * step and soft < 0.2 * count
    if found:
        return _STARK if is_stark else _PLATEAU, level, noise
    # A long plateau within the noise's own range. Clipping has neighbours on one side only.
    if solid and is_border and varied > 0.4 * clear and noise > 0.2 * step / clear:
        if 0.2 * count < above < 0.8 * count:
            found = returning < 0.3 and abs(slope) < 0.2 * step and noise > 0.4 * step / clear
        else:
            found = returning < 0.08 and abs(slope + outer_slope) < 0.25 * step
    return _PLATEAU if found else _NATURAL, level, noise


@helper
def _mark(
    plane: np.ndarray,
    usable: np.ndarray,
    runs: np.ndarray,
    value: float,
    box: tuple[int, int, int, int],
    kind: int,
    level: float,
    noise: float,
    marked: np.ndarray,
) -> None:
    """Mark the plateau within the box. If it stands out, so are its specks and its blended rim."""
    height, width = plane.shape
    stark = kind != _PLATEAU
    least = max(5 * noise / abs(level), 0.05) if stark else 1.0
    for y in range(box[0], box[1]):
        for x in range(box[2], box[3]):
            if marked[y, x] or not usable[y, x]:
                continue
            if plane[y, x] == value:
                marked[y, x] = stark or runs[y, x] >= _LONG_RUN
            elif stark:
                share = 1 - (plane[y, x] - value) / level
                if kind != _BLENDED and not least < share < 1 + least:
                    continue
                for j in range(max(y - 1, 0), min(y + 2, height)):
                    for i in range(max(x - 1, 0), min(x + 2, width)):
                        marked[y, x] |= plane[j, i] == value and usable[j, i]
