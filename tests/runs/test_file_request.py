import os

import numpy as np
import pandas as pd
import pytest
from roifile import roiwrite

import napari_adstv as adstv
from tests.batches import QUICK
from tests.files import CancelledError, box, hyperstack, names, specimen


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("spacing", [0.1, [0.1], (0.1, 0.1)])
def test_axes_and_spacing_as_people_type_them(spacing):
    adstv.write(specimen((3, 32, 32)), "a.ome.tif", axes="ZYX", spacing=(500, 90, 90), units="nm")
    options = QUICK | {"spacing": spacing, "units": "um"}
    result = adstv.read(adstv.denoise_file("a.ome.tif", "b.tif", axes="zyx", **options))
    assert (result.axes, result.spacing) == ("ZYX", pytest.approx((0.5, 0.1, 0.1)))
    adstv.denoise_file("a.ome.tif", "b.tif", axes="ZYX", **options)  # the same, so not refused


@pytest.mark.parametrize(
    ("channels", "typed"),
    [(["405", "488"], 488), (["DAPI", "AF488"], 488), (["DAPI", "Actin"], "actin"), (["", ""], 1)],
)
def test_a_guide_channel_as_people_name_it(channels, typed):
    image = specimen((2, 32, 32))
    adstv.write(image, "a.ome.tif", axes="CYX", channels=channels)
    angle = adstv.directions_file("a.ome.tif", "out", maps="angle", guide_channel=typed)["angle"]
    expected = adstv.estimate_directions(image, axes="CYX", guide=image[1]).angle
    np.testing.assert_array_equal(adstv.read(angle).data, expected)


def test_a_channel_that_is_not_there():
    adstv.write(specimen((2, 32, 32)), "a.ome.tif", axes="CYX", channels=["Cy2", "4880"])
    for typed in (2, 488):
        with pytest.raises(ValueError, match="or 'Cy2'"):
            adstv.denoise_file("a.ome.tif", "b.tif", guide_channel=typed)


def test_imagej_regions_as_labels_and_mask():
    image = specimen((2, 40, 50))
    hyperstack("a.tif", image, "TYX")
    boxes = {"cell": (0, 0, 30, 30), "=nucleus": (5, 5, 25, 25), "007": (30, 0, 40, 50)}
    roiwrite("RoiSet.zip", [box(name, *corners) for name, corners in boxes.items()])
    outputs = adstv.directions_file("a.tif", "out", labels="RoiSet.zip", maps="angle")
    table, histogram = (pd.read_csv(outputs[each]) for each in ("table", "histogram"))
    assert table["region"].tolist() == ["cell", "'=nucleus", "007"] * 2
    assert histogram["region"][::180].tolist() == table["region"].tolist()
    found, inside = adstv.estimate_directions(image, axes="TYX"), np.zeros((3, 40, 50), int)
    for at, (top, left, bottom, right) in enumerate(boxes.values()):
        inside[at, top:bottom, left:right] = 1
        alone = adstv.measure_directions(found, inside[at])
        assert table["order"][at::3].tolist() == pytest.approx(alone["order"].tolist(), rel=1e-5)
        assert table["area"][at] == inside[at].sum() * 0.25**2
    result = adstv.read(adstv.denoise_file("a.tif", "b.tif", mask="RoiSet.zip", **QUICK))
    expected = adstv.solve(image, axes="TYX", mask=inside.any(axis=0), **QUICK)
    np.testing.assert_array_equal(result.data, expected)


@pytest.mark.parametrize("change", ["rewritten", "same date", "cut", "deleted", "mask"])
@pytest.mark.parametrize("output", ["b.ome.zarr", "maps"])
def test_an_input_that_changes_during_the_run(tmp_path, change, output):
    path = hyperstack(tmp_path / "a.tif", specimen((32, 64)))
    mask, before = hyperstack(tmp_path / "mask.tif", np.ones((32, 64), "u1")), path.stat()
    pending = [change]

    def progress(done, total):
        if not (pending and pending.pop()):
            return
        if change == "deleted":
            path.unlink()
        elif change == "cut":
            path.write_bytes(path.read_bytes()[:500])
        else:
            hyperstack(mask if change == "mask" else path, specimen((32, 64), seed=1))
        if change == "same date":
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    run, options = (adstv.directions_file, {}) if output == "maps" else (adstv.denoise_file, QUICK)
    with pytest.raises(ValueError, match=r"\.tif changed during the run"):
        run(path, output, mask=mask, progress=progress, **options)
    assert [
        each.name for each in tmp_path.rglob("*") if each.is_file() and each not in (path, mask)
    ] == []


def test_tiles_of_a_changed_input_are_not_kept_for_later(tmp_path):
    path = hyperstack(tmp_path / "a.tif", specimen((32, 64)))

    def progress(done, total):
        if done:
            hyperstack(path, specimen((32, 65)))
            raise CancelledError

    with pytest.raises(ValueError, match="changed during the run"):
        adstv.denoise_file(path, "b.ome.zarr", tile=32, progress=progress, **QUICK)
    assert names(tmp_path) == ["a.tif"]


@pytest.mark.parametrize(
    ("unit", "given", "warning"),
    [
        ("um", {"units": "nm"}, "the 0.25 µm per pixel of a.tif become 0.25 nm"),
        ("nm", {"spacing": 0.1}, "spacing is taken in nm"),
        ("um", {"units": "micron"}, ""),
        ("um", {"spacing": 0.1}, ""),
        ("nm", {"spacing": 0.1, "units": "um"}, ""),
    ],
)
def test_a_size_or_unit_that_is_given_alone(tmp_path, caplog, unit, given, warning):
    path = hyperstack(tmp_path / "a.tif", specimen((16, 16)), unit=unit)
    adstv.denoise_file(path, tmp_path / "b.tif", **given, **QUICK)
    assert warning in caplog.text if warning else not caplog.text
