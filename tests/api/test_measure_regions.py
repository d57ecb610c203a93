"""What tables say of small regions and of cells: chance, a cell's axis, and its rim."""

from functools import cache

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import napari_adstv as adstv
from napari_adstv._core.orientation.chance import chance_order
from tests.truth import angle_between, draw, expose

MEASURES = {
    "fibres": (adstv.find_fibres, adstv.measure_fibres),
    "edges": (adstv.estimate_directions, adstv.measure_directions),
}


@cache
def network(measure, spread):
    angles = np.random.default_rng(0).uniform(-spread, spread, 560)
    return MEASURES[measure][0](expose(10 + 30 * draw(angles, 0, 768)[0], 0))


def passing(measure, spread, side):
    y, x = np.indices((768, 768)) // side
    table = MEASURES[measure][1](network(measure, spread), 1 + 100 * y + x)
    return np.mean(table.order > table.order_chance)


@pytest.mark.parametrize("side", [32, 48])
def test_random_fibres_pass_their_chance_level_in_one_region_of_twenty(side):
    assert 0.03 <= passing("fibres", 90, side) <= 0.08


@pytest.mark.parametrize("measure", MEASURES)
def test_the_chance_level_parts_aligned_networks_from_random_ones(measure):
    assert 0.01 < passing(measure, 90, 64) < 0.09
    assert passing(measure, 40, 128) > 0.9


def test_one_fibre_never_passes_its_chance_level():
    table = adstv.measure_fibres(adstv.find_fibres(expose(10 + 60 * draw([30], 1, 128)[0], 0)))
    assert table.order_chance[0] == 1 >= table.order[0] > 0.99


def test_the_chance_level_of_many_axes_in_a_volume():
    axes = np.random.default_rng(0).normal(size=(3000, 60, 3))
    axes /= np.linalg.norm(axes, axis=-1, keepdims=True)
    orders = 1.5 * np.linalg.eigvalsh(np.einsum("tna,tnb->tab", axes, axes) / 60)[:, -1] - 0.5
    level = chance_order(np.array([60.0]), np.array([60.0]), 3)
    assert np.mean(orders > level) == pytest.approx(0.05, abs=0.015)


def cell(spacing=(1, 1)):
    """An ellipse at 30 degrees with a bright rim, around fibres at -40: (image, labels)."""
    y, x = (np.indices((192, 256))[:, :: spacing[0]].T - (96, 128)).T

    def turned(angle):
        sin, cos = np.sin(np.radians(angle)), np.cos(np.radians(angle))
        return x * cos - y * sin, x * sin + y * cos

    along, across = turned(30)
    radius = np.hypot(along / 120, across / 40)
    depth = (1 - radius) * radius / np.hypot(along / 120**2, across / 40**2).clip(1e-9)
    fibres = np.exp(-((turned(-40)[1] % 40 - 20) ** 2) / 4) * (radius < 1)
    rim = np.exp(-((depth - 2) ** 2) / 4) * (radius > 0.5)
    return expose(10 + 40 * fibres + 150 * rim, 0), 5 * (radius < 1)


@pytest.mark.parametrize("spacing", [(1, 1), (2, 1)])
@pytest.mark.parametrize("measure", MEASURES)
def test_a_cells_axis_and_the_fibres_within_its_rim(measure, spacing):
    (image, labels), (find, tabulate) = cell(spacing), MEASURES[measure]
    found = find(image, spacing=spacing)
    whole, inner = (tabulate(found, labels, shrink=shrink).iloc[0] for shrink in (None, 20))
    assert whole.cell_angle == inner.cell_angle == pytest.approx(30, abs=0.5)
    assert inner.cell_elongation == pytest.approx(3, rel=0.02)
    assert whole.angle_to_cell < 45
    assert angle_between(inner.angle, -40) < 3
    assert inner.angle_to_cell == pytest.approx(70, abs=3)


def test_shrinking_is_physical_and_the_same_across_tiles(caplog):
    labels = np.zeros((40, 1100), int)
    labels[10:30, 400:1000], labels[10:30, 1000:], labels[:4, :4] = 1, 2, 3
    image = expose(np.full((2, *labels.shape), 20.0), 0)
    found = adstv.estimate_directions(da.from_array(image), axes="TYX", spacing=(0.5, 0.5))
    table = adstv.measure_directions(found, labels, shrink=2.5)
    # The image's border is no outline, and the one between two cells is.
    assert table.area.tolist() == [10 * 590 / 4, 10 * 95 / 4, 0] * 2
    assert table.cell_angle.isna().tolist() == [False, False, True] * 2
    assert "nothing of 2 of the 6 regions" in caplog.text


def test_a_cell_in_a_volume_has_an_elevation():
    z, y, x = np.indices((24, 48, 48)) * np.reshape((2, 1, 1), (3, 1, 1, 1)) - 24
    labels = ((z + x) / 28) ** 2 + ((z - x) / 10) ** 2 + (y / 7) ** 2 < 1
    image = expose(20 + 60 * np.exp(-(z**2 + y**2) / 8), 0)
    found = adstv.estimate_directions(image, axes="ZYX", spacing=(2, 1, 1), volumetric=True)
    table = adstv.measure_directions(found, labels)
    wanted = pd.Series({"cell_angle": 0, "cell_elevation": 45, "angle_to_cell": 45})
    np.testing.assert_allclose(table[wanted.index].iloc[0], wanted, atol=2)


@pytest.mark.parametrize(
    ("labels", "shrink", "message"),
    [(None, 2, "no regions to shrink"), (1, -1, "shrink is -1"), (1, 5000, "at most 1000")],
)
def test_a_bad_shrink_is_refused(labels, shrink, message):
    found = adstv.find_fibres(np.zeros((16, 16)))
    with pytest.raises(ValueError, match=message):
        adstv.measure_fibres(found, labels and np.ones((16, 16)), shrink=shrink)
