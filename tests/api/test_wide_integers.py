"""Values that float32 would round."""

import numpy as np
import pytest

import napari_adstv as adstv

NOISY = np.random.default_rng(0).poisson(20 + 10 * np.cos(np.indices((64, 64)).sum(axis=0) / 3))
JOBS = {
    "denoise": adstv.denoise,
    "with settings": lambda image: adstv.denoise(image, settings=adstv.calibrate(image)),
    "deconvolve": lambda image: adstv.deconvolve(image, 1.2),
    "solve": lambda image: adstv.solve(image, 2, method="tv"),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(("dtype", "offset"), [("u4", 2**31), ("i4", -(2**25)), ("i8", 2**40)])
def test_a_large_offset_changes_nothing(job, dtype, offset):
    plain, raised = JOBS[job](NOISY), JOBS[job]((NOISY + offset).astype(dtype))
    assert (plain.dtype, raised.dtype) == (np.float32, np.float64)
    assert np.std(raised - offset - plain) < 0.02 * np.sqrt(20)


@pytest.mark.parametrize("dtype", ["i4", "f8"])
@pytest.mark.parametrize("name", ["a.tif", "a.ome.zarr"])
def test_a_file_keeps_every_digit(dtype, name, tmp_path):
    image = (NOISY + 2**30).astype(dtype)
    raw = adstv.write(image, tmp_path / "raw.ome.tif")
    result = adstv.denoise_file(raw, tmp_path / name, strength=0)
    np.testing.assert_array_equal(adstv.read(result).data, image)
