"""The layers of single fibres."""

import numpy as np
import pytest
from napari.layers import Image

from napari_adstv import layers
from tests.tangles import drawn, segment

FORK = [segment((20, 8), (20, 70)), segment((20, 40), (55, 60))]


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_lines_and_branch_points_lie_on_the_image(axes):
    if axes == "ZYX":
        pixels = drawn([np.c_[0 * path[:, 0] + 16, path] for path in FORK], (18, 64, 80))
    else:
        pixels = np.stack([drawn(FORK * (t == 8), (64, 80), seed=t) for t in range(9)])
    image = Image(pixels, scale=(1, 0.5, 0.5), translate=(0, 5, -9), axis_labels=tuple(axes))
    lines, points = layers.traces(image, volumetric=axes == "ZYX", colour_by="length")
    starts = np.array([image.world_to_data(lines.data_to_world(at)) for at in lines.data[:, 0]])
    assert np.quantile(pixels[*np.rint(starts).astype(int).T], 0.1) > 35
    assert points.data_to_world(points.data[0]) == pytest.approx((8, 15, 11), abs=1.5)
    drawn_length = np.linalg.norm(lines.data[:, 1] * lines.scale, axis=1).sum()
    assert drawn_length == pytest.approx(lines.metadata["table"]["length"].sum(), rel=0.01)
    longest = lines.features["length"] == lines.features["length"].max()
    assert lines.edge_color[longest, 0].min() > 0.9 > lines.edge_color[~longest, 0].max()


def test_no_fibres_give_empty_layers_and_a_wrong_column_is_named():
    image = Image(drawn([], (48, 48)))
    assert [len(each.data) for each in layers.traces(image)] == [0, 0]
    with pytest.raises(ValueError, match=r"choose one of .*straightness"):
        layers.traces(image, colour_by="size")
