import os
import subprocess
import sys

import numpy as np
import pytest
from llvmlite import binding
from scipy import ndimage

from napari_adstv._core.numerics.filters import blur, gaussian_taps


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (37, 61), (5, 9, 70), (1, 5000), (3, 64)])
@pytest.mark.parametrize("sd", [0, 0.3, 0.6, 1.0, 2.5])
def test_blur_equals_scipy_with_a_mirrored_border(shape, sd):
    image = np.random.default_rng(0).random(shape, np.float32)
    taps = gaussian_taps(sd)
    result = blur(image, [taps] * len(shape))
    expected = ndimage.gaussian_filter(image, sd, mode="reflect", radius=len(taps) // 2)
    np.testing.assert_allclose(result, expected, atol=1e-6)
    assert not np.shares_memory(result, image)


def test_rows_of_every_short_length_are_blurred():
    taps = gaussian_taps(1.0)
    for width in range(1, 70):
        image = np.random.default_rng(width).random((2, width), np.float32)
        expected = ndimage.gaussian_filter(image, 1.0, mode="reflect", radius=len(taps) // 2)
        np.testing.assert_allclose(blur(image, [taps, taps]), expected, atol=1e-6)


def test_also_when_compiled_for_an_intel_processor(tmp_path):
    """Its code generator rewrites addresses in a way that AMD's does not: see `lanes._define`."""
    target = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    if not binding.get_host_cpu_features().get("avx2"):
        target = {"NUMBA_CPU_NAME": "generic"}
    check = test_rows_of_every_short_length_are_blurred.__name__
    subprocess.run(
        [sys.executable, "-c", f"import runpy; runpy.run_path({__file__!r})[{check!r}]()"],
        env=os.environ | target | {"NUMBA_CACHE_DIR": str(tmp_path)},
        check=True,
    )
