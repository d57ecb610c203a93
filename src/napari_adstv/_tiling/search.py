"""The search for a specimen that the sample's evenly spread windows missed."""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from .._core import cancellation
from .._core.region import Region, divided
from .._core.specimen import Survey
from .axes import Layout
from .graph import local_map, read_regions
from .inputs import Inputs, Place
from .windows import region_at, spread, window_count, window_shape

_BUDGET = 2**26  # pixels per channel: all of 8192 x 8192
_EDGE = 1024  # of the pieces that are read, so that few chunks are decoded twice
_MOST_PIECES, _AT_ONCE = 512, 16
_MOST_PLACES = 4096

_log = logging.getLogger("napari_adstv")


def find_specimen(inputs: Inputs, channel: int, background: float) -> tuple[Place, ...]:
    """Return the middles of cells that stand out from a `background` contrast."""
    planes = inputs.layout.solving("YX")
    pieces, share = _pieces(inputs.layout, channel)
    places: list[Place] = []
    for start in range(0, len(pieces), _AT_ONCE):
        cancellation.check()
        batch = pieces[start : start + _AT_ONCE]
        read = zip(batch, *(read_regions(each, batch) for each in inputs.arrays[:2]), strict=True)
        marked = local_map(lambda piece: _marked(inputs, planes, background, *piece), list(read))
        places += itertools.chain(*marked)
    if background and not places and share < 1:
        _log.warning(
            "No specimen was found in the %.2g%% of channel %d that was searched, so the settings "
            "suit an empty field. If there is one, calibrate on a crop that holds it, and pass "
            "those settings.",
            *(100 * share, channel),
        )
    return tuple(places[:: 1 + len(places) // _MOST_PLACES])


def windows_around(layout: Layout, channel: int, places: Sequence[Place]) -> list[Region]:
    """Return the windows of a regular grid that hold most of `places`."""
    axes, size = layout.plane_axes + layout.space, window_shape(layout)
    edges = [1] * len(layout.plane_axes) + size
    held = Counter(
        tuple(
            min(place[axis] // edge * edge, layout.shape[axis] - edge)
            for axis, edge in zip(axes, edges, strict=True)
        )
        for place in places
    )
    most = held.most_common(window_count(layout))
    return [region_at(layout, channel, corner, size) for corner, _ in most]


def _pieces(layout: Layout, channel: int) -> tuple[list[Region], float]:
    """List pieces of single planes, and the share of the channel that they make."""
    outer = [axis for axis in layout.plane_axes + layout.space if layout.axes[axis] not in "YX"]
    size = [min(layout.shape[axis], _EDGE) for axis in layout.space[-2:]]
    counts = [layout.shape[axis] for axis in outer]
    counts += [math.ceil(layout.shape[axis] / _EDGE) for axis in layout.space[-2:]]
    most = min(_MOST_PIECES, _BUDGET // math.prod(size))
    indices: Iterator[tuple[int, ...]] = np.ndindex(*counts)
    if math.prod(counts) > most:
        varied = np.flatnonzero(np.array(counts) > 1)
        chosen = np.zeros((most, len(counts)))
        chosen[:, varied] = spread(most, len(varied))
        indices = iter(sorted(set(map(tuple, (chosen * counts).astype(int).tolist()))))
    size = [1] * (len(layout.space) - 2) + size
    pieces = [
        region_at(layout, channel, (*plane, y * _EDGE, x * _EDGE), size) for *plane, y, x in indices
    ]
    return pieces, len(pieces) / math.prod(counts)


def _marked(
    inputs: Inputs,
    planes: Layout,
    background: float,
    piece: Region,
    image: np.ndarray | None,
    mask: np.ndarray | None,
) -> list[Place]:
    """Survey one piece. Blocks are not made of it, as filling their gaps takes long."""
    assert image is not None
    splitter = inputs.splitter(planes)
    first = (0,) * len(planes.outer)
    colours = splitter.arranged(image)[first][: planes.colours]
    valid = None
    if mask is not None:
        valid = (splitter.arranged(mask, splitter.array_axes[1])[first] != 0).all(axis=0)
    grey = colours[0] if len(colours) == 1 else colours.sum(axis=0, dtype=float)
    cells = Survey.of(grey, valid).specimen(background)
    rows, columns = (
        divided(piece[axis], count) for axis, count in zip(planes.space, cells.shape, strict=True)
    )
    place, places = [part.start for part in piece], []
    for y, x in np.argwhere(cells):
        for axis, part in zip(planes.space, (rows[y], columns[x]), strict=True):
            place[axis] = (part.start + part.stop) // 2
        places.append(tuple(place))
    return places
