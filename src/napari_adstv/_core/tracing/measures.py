"""What is measured of each fibre, in physical units."""

from collections.abc import Iterator

import numpy as np

from ..numerics.tensor import halved_angle
from ..orientation.dpe_volume import azimuth_and_elevation
from .curves import dot, norm, unit
from .network import CONTACT, Network

_CHORD = 3.0  # widths; chosen: over which a turn is measured; a shorter chord measures noise
# widths, in planes and in volumes; chosen: how far short of an edge a line may stop.
# It only decides `cut`
_BEYOND = {2: 1.5, 3: 0.6}


def fibre_columns(network: Network) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the columns that follow from the paths alone."""
    fibres = network.fibres
    first, last = fibres.place[fibres.ends.T]
    yield "length", fibres.lengths
    yield "straightness", np.minimum(norm(last - first) / fibres.lengths, 1)
    yield "curvature", _curvatures(network)
    # Where fibres touch, the image shows their sum.
    for name, values in zip(("width", "brightness"), fibres.traits.T, strict=False):
        everywhere, apart = (_means(network, values, use) for use in (True, ~network.crowded))
        yield name, np.where(np.isnan(apart), everywhere, apart)
    axis = _mean_axes(network).T
    if len(axis) == 3:
        yield from zip(("angle", "elevation"), azimuth_and_elevation(axis), strict=True)
    else:
        yield "angle", halved_angle(axis[1] ** 2 - axis[0] ** 2, -2 * axis[0] * axis[1])
    yield "crowded", _means(network, network.crowded, True)


def _means(network: Network, values: np.ndarray, use: np.ndarray | bool) -> np.ndarray:
    """Average the vertices' values along each fibre, by length; NaN if none is known."""
    fibres = network.fibres
    weights = fibres.shares * (use & ~np.isnan(values))
    total = np.bincount(fibres.curve, weights, len(fibres))
    sums = np.bincount(fibres.curve, weights * np.nan_to_num(values), len(fibres))
    return sums / np.where(total > 0, total, np.nan)


def _curvatures(network: Network) -> np.ndarray:
    """Return the mean turn per length, in radians, between the chords behind and ahead."""
    fibres, reach = network.fibres, _CHORD * network.width[-1]
    low, high = fibres.window(reach)
    behind, ahead = fibres.place - fibres.place[low], fibres.place[high] - fibres.place
    turn = np.arccos(dot(unit(behind), unit(ahead)).clip(-1, 1))
    span = (fibres.arc[high] - fibres.arc[low]) / 2
    # Short chords near an end would be mostly noise.
    least = np.minimum(0.8 * reach, fibres.lengths[fibres.curve] / 4)
    return _means(network, turn / span.clip(1e-300), np.minimum(norm(behind), norm(ahead)) > least)


def _mean_axes(network: Network) -> np.ndarray:
    """Return each fibre's mean axis, with lengths as the weights."""
    fibres, rank = network.fibres, len(network.width)
    a, b = fibres.links.T
    steps, tensors = fibres.place[b] - fibres.place[a], np.zeros((len(fibres), rank, rank))
    np.add.at(tensors, fibres.curve[a], steps[:, :, None] * unit(steps)[:, None])
    return np.linalg.eigh(tensors)[1][:, :, -1]


def cut_ends(network: Network, size: np.ndarray, rim: np.ndarray) -> np.ndarray:
    """Mark the ends that run out of a field which spans 0 to `size`, or into its `rim` of gaps."""
    from scipy.spatial import cKDTree

    fibres, width = network.fibres, network.width
    tips = fibres.place[fibres.ends] / width
    heading = unit(fibres.tangents(2 * width[-1])[fibres.ends] / width) * [[-1], [1]]
    margin = _BEYOND[len(width)] / 3
    ahead = tips + 2 * margin * heading
    leaves = (np.minimum(tips, ahead) < margin) | (np.maximum(tips, ahead) > size / width - margin)
    masked = cKDTree(rim / width).query(ahead, distance_upper_bound=1)[0] < np.inf
    return (leaves.any(axis=-1) | masked) & (network.stops_on < 0)


def loose_ends(network: Network) -> np.ndarray:
    """Mark the ends that neither stop on a fibre, nor have another stop on them."""
    fibres, loose = network.fibres, network.stops_on < 0
    vertex = network.stops_on[~loose]
    parent = fibres.curve[vertex]
    from_ends = np.c_[fibres.arc[vertex], fibres.lengths[parent] - fibres.arc[vertex]]
    which, side = np.nonzero(from_ends <= CONTACT * network.width[-1])
    loose[parent[which], side] = False
    return loose
