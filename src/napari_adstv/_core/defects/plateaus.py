"""Borders and burnt-in drawings: pixels of one exact value that no camera recorded.

A camera cannot make a plateau without noise, except where it clips, and optics cannot make a step
of one pixel. So a plateau is judged by its rim. From each of its pixels on the rim, the next few
pixels outward form a *ray*. Beside saturated or dark specimen, rays slope away or return to the
plateau's value. Beside a border or a drawing, they jump at once to a level, noisy field.

Every decision rests on a window of fixed size, so that tiles agree with the whole image.
The shares in `_judge` were set by hand, on the borders and specimens of `tests/core/defects`.
"""

import math

import numpy as np

from ..numerics.compiling import helper, kernel
from .steps import STEEP, WAYS, Plane, Steps, offsets

# px, of the window in which rays are compared and a plateau is marked; chosen: 8 misjudges 5 and 18
# misjudges 4 cases
RADIUS = 12
_RAY = 5  # px; chosen: the least that `_judge` reads; no case changes at 7

# Equal pixels in a line; chosen: a small letter's stroke; no case changes at 3 or 6
_SHORTEST_RUN = 4
_LONG_RUN = 12  # equal pixels; chosen: noise seldom makes so many; no case changes at 8 or 18
_FEWEST_RAYS = 12  # in a window that is judged; chosen: no case changes at 8 or 18
# Unnatural rays in a window that is judged; chosen: chance makes fewer; no case changes at 3 or 6
_FEWEST_SEEDS = 4
# px, along a ray and to its side; derived: a square as long as a ray
_PATCH = np.mgrid[1:6, -2:3][..., None]
_AT_ONCE = 2**13  # patches; chosen: bounds the memory, and changes no result

REACH = 2 * RADIUS + _LONG_RUN  # px; derived: a window around a seed, and a run beyond it

# What a window holds:
_NATURAL, _PLATEAU, _STARK, _BLENDED = range(4)


def plateaus(plane: Plane, steps: Steps, roughness: float) -> np.ndarray | None:
    """Mark plateaus with an unnatural rim, and the pixels blended with them; None if there is none.

    `roughness` is as in `Screen`.
    """
    bold = STEEP * roughness if roughness else 1e300
    places, long = _stroke_seeds(plane, steps, bold), _long_runs(plane, steps)
    if long is not None:
        places = np.union1d(places, _rim_seeds(plane, steps, long, bold))
    if places.size:
        places = places[plane.crowds(places, places, RADIUS, RADIUS) >= _FEWEST_SEEDS]
    if not places.size:
        return None
    shape = plane.values.shape
    long = np.zeros(shape, bool) if long is None else long.reshape(shape)
    usable = np.ones(shape, bool) if plane.usable is None else plane.usable
    marked = np.zeros(shape, bool)
    rays = np.empty((4 * (2 * RADIUS + 1) ** 2, _RAY + 1))
    _mark_around(places, plane.values, usable, long, bold, rays, marked)
    return marked if marked.any() else None


def _run_starts(flags: np.ndarray, stride: int, count: int) -> np.ndarray:
    """Mark where `count` flags in a row begin. The result lacks the end, where none can."""
    done = 1
    while done < count:
        more = min(done, count - done)
        flags, done = flags[: -more * stride] & flags[more * stride :], done + more
    return flags


def _stroke_seeds(plane: Plane, steps: Steps, bold: float) -> np.ndarray:
    """Return the places in short runs that have a sheer side. Few images have any."""
    ways, numbers = np.divmod(np.flatnonzero(steps.steady_leaps), len(steps.places))
    down, across = offsets(ways ^ 1)  # back the way that the leap came
    strides = np.where(down, *steps.strides)
    runs = steps.places[numbers] + strides * np.arange(_SHORTEST_RUN)[:, None]
    values = plane.values.take(runs, mode="clip")
    # No step off the plane, or to a pixel that does not count, is calm.
    joined = np.where(down, *(calm.take(runs[1:], mode="clip") for calm in steps.calm))
    even = np.flatnonzero((joined & (values[1:] == values[0])).all(axis=0))
    if not even.size:
        return even
    runs, back = runs[:, even], np.tile([down[even], across[even]], _SHORTEST_RUN)
    sheer = _are_sheer(plane, runs.ravel(), back[0], back[1], bold)[0]
    return np.unique(runs[:, sheer.reshape(runs.shape).sum(axis=0) > 1])


def _long_runs(plane: Plane, steps: Steps) -> np.ndarray | None:
    """Mark the pixels of the flattened plane that lie in a long run; None if none does."""
    flat, long = plane.values.reshape(-1), None
    for calm, stride in zip(steps.calm, steps.strides, strict=True):
        if not _run_starts(calm, stride, 8).any():
            continue
        equal = calm[stride:].copy()
        equal[:-stride] &= flat[stride:] == flat[:-stride]
        starts = _run_starts(equal, stride, _LONG_RUN - 1)
        if starts.any():
            outside = np.ones(flat.size + (_LONG_RUN - 1) * stride, bool)
            outside[(_LONG_RUN - 1) * stride :][: len(starts)] = ~starts
            inside = ~_run_starts(outside, stride, _LONG_RUN)
            long = inside if long is None else long | inside
    return long


def _rim_seeds(plane: Plane, steps: Steps, long: np.ndarray, bold: float) -> np.ndarray:
    """Return the places in long runs from which a ray looks unnatural."""
    flat, sides = plane.values.reshape(-1), []
    for stride in steps.strides:
        ahead, behind = long.copy(), long.copy()
        sides += [ahead, behind]
        for depth in stride * np.arange(1, 4):
            differs = flat[depth:] != flat[:-depth]
            ahead[:-depth] &= differs
            behind[depth:] &= differs
    ways, places = np.divmod(np.flatnonzero(sides), flat.size)
    down, across = offsets(ways)
    found, varied = _are_sheer(plane, places, down, across, bold)
    others = np.flatnonzero(varied & ~found)
    for start in range(0, len(others), _AT_ONCE):
        some = others[start : start + _AT_ONCE]
        found[some] = _face_a_field(plane, places[some], down[some], across[some])
    return places[found]


def _are_sheer(
    plane: Plane, places: np.ndarray, down: np.ndarray, across: np.ndarray, bold: float
) -> tuple[np.ndarray, np.ndarray]:
    """Tell which rays jump at once to a level, and which vary after they have left the plateau."""
    depths = np.arange(1, 4)[:, None]
    rays, known = plane.at(places, depths * down, depths * across)
    rays -= plane.values.take(places)
    clear, spread = (known & (rays != 0)).all(axis=0), np.ptp(rays, axis=0)
    return clear & (np.abs(rays[0]) > np.where(spread > 0, 4 * spread, bold)), clear & (spread > 0)


def _face_a_field(
    plane: Plane, places: np.ndarray, down: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """Tell whether a patch some way along each ray is level and noisy, as no flank is."""
    along, aside = _PATCH
    patch, known = plane.at(places, along * down + aside * across, along * across + aside * down)
    changes = patch[1:] - plane.values.take(places)
    ties, above, repeats = (
        flags.sum(axis=(0, 1)) for flags in (changes == 0, changes > 0, patch[1:] == patch[:-1])
    )
    near, far = np.abs(changes).reshape(2, 10, -1).sum(axis=1)
    both_sides = (above >= 4) & (above <= 16 - ties)
    level = np.abs(far - near) < np.where(both_sides, 0.4, 0.25) * near
    return known.all(axis=(0, 1)) & (ties <= np.where(both_sides, 5, 2)) & (repeats <= 8) & level


@kernel
def _mark_around(
    seeds: np.ndarray,
    plane: np.ndarray,
    usable: np.ndarray,
    long: np.ndarray,
    bold: float,
    rays: np.ndarray,
    marked: np.ndarray,
) -> None:
    """Judge the window around each seed, and set `marked` within it. `rays` is scratch space."""
    height, width = plane.shape
    for seed in seeds:
        y, x = seed // width, seed % width
        top, left = max(y - RADIUS, 0), max(x - RADIUS, 0)
        box = top, min(y + RADIUS + 1, height), left, min(x + RADIUS + 1, width)
        value = plane[y, x]
        count, solid, is_border = _cast_rays(plane, usable, long, value, box, rays)
        if count < _FEWEST_RAYS:
            continue
        kind, level, noise = _judge(rays[:count], solid >= 2 * RADIUS, is_border, bold)
        if kind != _NATURAL:
            _mark(plane, usable, long, value, box, kind, level, noise, marked)


@helper
def _cast_rays(
    plane: np.ndarray,
    usable: np.ndarray,
    long: np.ndarray,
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
            if long[y, x]:
                solid += 1
                at_edge += y == 0 or x == 0 or y == height - 1 or x == width - 1
            for dy, dx in WAYS:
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
                if whole and long[y, x]:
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
    long: np.ndarray,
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
                marked[y, x] = stark or long[y, x]
            elif stark:
                share = 1 - (plane[y, x] - value) / level
                if kind != _BLENDED and not least < share < 1 + least:
                    continue
                for j in range(max(y - 1, 0), min(y + 2, height)):
                    for i in range(max(x - 1, 0), min(x + 2, width)):
                        marked[y, x] |= plane[j, i] == value and usable[j, i]
