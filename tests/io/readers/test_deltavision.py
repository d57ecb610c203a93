import numpy as np
import pytest

from napari_adstv import read
from tests.makers import counted, deltavision

PIXELS = counted(3, 2, 4, 8, 10)


@pytest.mark.parametrize("endian", "<>")
@pytest.mark.parametrize("order", range(3))
def test_each_order_of_planes(tmp_path, order, endian):
    source = read(deltavision(tmp_path / "a.dv", PIXELS, order, endian, seconds=[1, 31, 61]))
    assert (source.axes, source.spacing, source.time_step) == ("TCZYX", (0.25, 0.1, 0.1), 30)
    assert [(o.excitation, o.wavelength) for o in source.optics] == [(0.475, 0.523), (0.542, 0.594)]
    np.testing.assert_array_equal(source.data, PIXELS)


@pytest.mark.parametrize("name", ["a.dv", "a.mrc"])
def test_with_no_extended_header(tmp_path, name):
    source = read(deltavision(tmp_path / name, PIXELS, 0))
    assert (source.spacing, source.units, source.time_step) == ((0.25, 0.1, 0.1), "µm", None)
    assert [each.wavelength for each in source.optics] == [0.525, 0.6]
