from pathlib import Path

import pytest

from napari_adstv._runs.paths import names_file, result_names


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ("/r/a.ome.tif /r/b.1.nd2", "a b.1"),
        ("/r/a.tif /r/A.png /r/b.tif", "a_tif A_png b"),
        ("/r/x/a.tif /r/y/a.tif /r/y/a.png", "x_a y_a_tif y_a_png"),
    ],
)
def test_results_get_distinct_names(inputs, expected):
    assert result_names([Path(name) for name in inputs.split()]) == expected.split()


def test_which_outputs_are_files():
    assert all(map(names_file, ["a.tif", "a.ome.zarr/", "a.jpg", "a.nd2"]))
    assert not any(map(names_file, ["out", "out/", "run.2024", "strength_1.5", "a.old/", "."]))
