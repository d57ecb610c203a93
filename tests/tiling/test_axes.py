import numpy as np
import pytest

from napari_adstv._tiling.axes import Layout, default_axes, letters_of
from tests.tiling.making import layout_of


@pytest.mark.parametrize(
    ("names", "letters"),
    [
        (("Time", " channel ", "row", "col"), "TCYX"),
        (("well", 0, "y", "x", "rgb"), "QQYXS"),
        (("z", "y", "dim_2"), None),
        (("t", "frame", "y", "x"), None),
    ],
)
def test_names_become_letters_only_if_they_are_unambiguous(names, letters):
    assert letters_of(names) == letters


@pytest.mark.parametrize(
    ("shape", "axes", "channels", "colours"),
    [
        ((64, 3), "YX", 1, 1),
        ((64, 64, 3), "YXS", 1, 3),
        ((64, 64, 4), "YXS", 1, 3),
        ((4, 64, 3), "QYX", 4, 1),
        ((5, 64, 64), "QYX", 1, 1),
        ((5, 2, 64, 64), "QQYX", 2, 1),
    ],
)
def test_unnamed_axes(shape, axes, channels, colours):
    layout = layout_of(shape, default_axes(shape))
    assert (layout.axes, layout.channels, layout.colours) == (axes, channels, colours)


@pytest.mark.parametrize(
    ("solved", "space", "planes"),
    [
        ("YX", (3, 4), (0, 1)),
        ("ZYX", (1, 3, 4), (0,)),
        ("TYX", (0, 3, 4), (1,)),
        ("TZYX", (0, 1, 3, 4), ()),
    ],
)
def test_each_axis_has_one_role(solved, space, planes):
    layout = layout_of((2, 3, 7, 8, 9, 2), "TZCYXS", solved)
    assert (layout.space, layout.plane_axes) == (space, planes)
    assert (layout.channel_axes, layout.sample, layout.channels) == ((2,), 5, 7)
    assert (layout.samples, layout.colours) == (2, 1)


def test_channels_are_numbered_in_the_order_of_their_axes():
    layout = layout_of((2, 9, 3, 8, 8), "QTCYX")
    numbers = [layout.channel_at((q, 5, c, 1, 2)) for q, c in np.ndindex(2, 3)]
    assert numbers == list(range(6))


@pytest.mark.parametrize(
    ("solved", "spacing"), [("YX", (2, 1)), ("TYX", (2, 1)), ("ZYX", (3, 2, 1))]
)
def test_solving_fewer_axes_keeps_their_spacing(solved, spacing):
    layout = Layout((4, 5, 6, 7), "TZYX", (3, 2, 1), "TZYX").solving(solved)
    assert (layout.solved, layout.spacing) == (solved, spacing)
