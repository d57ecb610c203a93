"""Fibres as SWC, the format of neurons' tracings (Cannon et al., 1998).

Each network is one tree. A tree has no loops, so each loop is opened at one place.
"""

from collections.abc import Sequence

import numpy as np

_UNDEFINED = 0  # the type of structure


def swc_bytes(
    places: np.ndarray, radii: np.ndarray, links: np.ndarray, spacing: Sequence[float]
) -> bytes:
    """Encode vertices at ([z,] y, x), and the pairs of them that are linked."""
    order, parents = _trees(len(places), links)
    numbers = np.full(len(places) + 1, -1)
    numbers[order] = np.arange(1, len(order) + 1)
    xyz = np.pad(places[:, ::-1], [(0, 0), (0, 3 - places.shape[1])])
    sizes = " ".join(f"{size:.9g}" for size in spacing[::-1])
    lines = [
        "# Traced by napari-adstv. The middle of the first pixel is at 0.",
        f"# Pixel size along {' '.join('xyz'[: len(spacing)])}, in the unit used here: {sizes}",
        "# index type x y z radius parent",
    ]
    for vertex in order:
        values = " ".join(f"{value:.8g}" for value in (*xyz[vertex], radii[vertex]))
        lines.append(f"{numbers[vertex]} {_UNDEFINED} {values} {numbers[parents[vertex]]}")
    return "\n".join([*lines, ""]).encode()


def _trees(count: int, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order the vertices so that parents come first, and give each its parent, or `count`."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, depth_first_order

    def graph(pairs: np.ndarray) -> csr_array:
        return csr_array((np.ones(len(pairs)), tuple(pairs.T.astype(np.int32))), (count + 1,) * 2)

    tree = connected_components(graph(links), directed=False)[1][:count]
    by_degree = np.argsort(np.bincount(links.ravel(), minlength=count), kind="stable")
    roots = by_degree[np.unique(tree[by_degree], return_index=True)[1]]
    rooted = graph(np.r_[links, np.c_[np.full(len(roots), count), roots]])
    order, parents = depth_first_order(rooted, count, directed=False)
    return order[1:], parents
