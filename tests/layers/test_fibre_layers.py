import numpy as np
import pytest
from napari.layers import Image, Labels, Shapes

import napari_adstv as adstv
from napari_adstv._layers.results.fibres import fibre_layers
from napari_adstv._runs.progress import Cancelled, ProgressMonitor
from tests import truth

PLACE = {"scale": (0.5, 0.5), "translate": (10, -20), "rotate": 25, "units": "um"}


@pytest.fixture
def layer():
    return Image(truth.around_circle(90, 0, size=160, radius=40)[0], name="spokes", **PLACE)


@pytest.mark.parametrize("on_disk", [False, True])
def test_layers_show_the_lines_on_their_source(layer, on_disk, tmp_path):
    made = adstv.layers.fibres(layer, output=tmp_path / "maps" if on_disk else None)
    found = adstv.find_fibres(layer.data, spacing=(0.5, 0.5))
    assert [each.visible for each in made] == [True, False, False]
    for each, name in zip(made, ("angle", "width", "alignment"), strict=True):
        assert each.name == f"spokes fibre {name}"
        np.testing.assert_array_equal(
            each.data[0] if each.multiscale else each.data, getattr(found, name)
        )
        np.testing.assert_allclose(each.data_to_world((7, 90)), layer.data_to_world((7, 90)))
        assert each.colormap.map(np.array([np.nan]))[0, 3] == 0
        assert each.metadata["table"].equals(adstv.measure_fibres(found))


@pytest.mark.parametrize("kind", ["labels", "ellipse", "path"])
def test_a_boundary_may_be_painted_or_drawn(layer, kind):
    turn = np.linspace(0, 2 * np.pi, 90)
    shapes = {
        "ellipse": 79.5 + 40 * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]),
        "path": 79.5 + 40 * np.c_[np.cos(turn), np.sin(turn)],
    }
    if kind == "labels":
        boundary = Labels(truth.around_circle(90, 0, size=160, radius=40)[1].astype(int), **PLACE)
    else:
        boundary = Shapes([shapes[kind]], shape_type=kind, **PLACE)
    (made,) = adstv.layers.fibres(layer, maps=["width"], boundary=boundary, distance=15)
    row = made.metadata["table"].iloc[0]
    assert row.boundary_angle == pytest.approx(90, abs=2.5)
    assert row.boundary_length == pytest.approx(16 * 15, rel=0.15)


def test_a_cancelled_run_leaves_nothing(layer, tmp_path):
    monitor = ProgressMonitor(lambda step, *_: "width" in step and monitor.cancel())
    with pytest.raises(Cancelled), fibre_layers(layer, {"output": tmp_path / "maps"}, monitor):
        pass
    assert not any(tmp_path.iterdir())


def test_other_maps_are_refused(layer):
    with pytest.raises(ValueError, match="angle, width, alignment"):
        adstv.layers.fibres(layer, maps=["vectors"])
