"""What holds for any shape, type and tile."""

import dask.array as da
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import napari_adstv as adstv

TYPES = st.sampled_from(["bool", "uint8", "int16", "uint32", "float16", "float32", ">f8"])
LEADING = st.lists(st.integers(1, 5), max_size=2)


@st.composite
def images(draw, leading=LEADING, longest=70):
    shape = (*draw(leading), draw(st.integers(1, longest)), draw(st.integers(1, longest)))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    y, x = np.indices(shape[-2:])
    photons = draw(st.sampled_from([0.05, 3, 60])) * (1.2 + np.cos(0.4 * y + 0.3 * x))
    return rng.poisson(photons, shape).astype(draw(TYPES))


def axes_of(image):
    return "CTYX"[-image.ndim :]


@given(images(), st.sampled_from([adstv.denoise, adstv.solve]))
def test_shape_type_sum_and_input_are_kept(image, clean):
    before = image.copy()
    result = clean(image, axes=axes_of(image))
    np.testing.assert_array_equal(image, before)
    assert result.shape == image.shape
    assert result.dtype == (np.float64 if image.dtype.itemsize == 8 else np.float32)
    sums = (array.sum(axis=(-2, -1), dtype=float) for array in (result, image))
    np.testing.assert_allclose(*sums, rtol=1e-3, atol=1e-3)


@given(images(leading=st.just(()), longest=130), st.integers(24, 100), st.integers(7, 90))
def test_neither_tiles_nor_chunks_show(image, tile, chunk):
    settings = adstv.calibrate(image)
    whole = adstv.denoise(image, settings=settings, tile=130)
    tiled = adstv.denoise(da.from_array(image, chunk), tile=tile).compute()
    assert np.abs(tiled - whole).max() <= 0.01 * settings.channels[0].noise.deviation


@given(images(leading=st.tuples(st.integers(1, 9)), longest=24), st.sampled_from([0.3, 1, 4, 50]))
def test_any_volume_keeps_its_sum(image, step):
    result = adstv.denoise(image, axes="ZYX", spacing=(step, 1, 1), volumetric=True)
    np.testing.assert_allclose(result.sum(dtype=float), image.sum(dtype=float), 1e-3, 1e-3)


@given(images(), st.permutations(range(4)))
def test_the_order_of_axes_does_not_matter(image, order):
    order, axes = [axis for axis in order if axis < image.ndim], axes_of(image)
    moved = adstv.denoise(image.transpose(order), axes="".join(axes[axis] for axis in order))
    np.testing.assert_array_equal(moved, adstv.denoise(image, axes=axes).transpose(order))
