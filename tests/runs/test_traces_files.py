"""Single fibres in files: they are read back by other code, and lie on the image."""

import numpy as np
import pandas as pd
import pytest
import roifile
from scipy import ndimage

import napari_adstv as adstv
from tests.tangles import drawn, segment

FORK = [segment((20, 8), (20, 70)), segment((20, 40), (55, 60))]
PLANE = drawn(FORK, (64, 80))
VOLUME = drawn([np.c_[10 + path[:, 0] / 2, path] for path in FORK], (24, 64, 80))
SPACING = (0.4, 0.2, 0.2)


def traced(image, axes):
    spacing = SPACING[-3 if axes == "ZYX" else -2 :]
    fibres = adstv.find_fibres(image, axes=axes, spacing=spacing, volumetric=axes == "ZYX")
    return adstv.trace_fibres(fibres)


def is_on_fibres(image, pixels):
    return np.quantile(ndimage.map_coordinates(image, pixels.T, order=1), 0.1) > 35


@pytest.mark.parametrize(("image", "axes"), [(PLANE, "YX"), (VOLUME, "ZYX")])
def test_swc_holds_one_tree_that_lies_on_the_image(tmp_path, image, axes):
    traces = traced(image, axes)
    rows = np.loadtxt(traces.save(tmp_path / "a.swc"))
    places, parents = rows[:, 4:1:-1], rows[:, 6].astype(int)
    assert rows[:, 0].tolist() == list(range(1, len(rows) + 1))
    assert parents[0] == -1
    assert ((parents[1:] > 0) & (parents[1:] < rows[1:, 0])).all()
    assert np.count_nonzero(np.bincount(parents[1:]) > 1) == 1
    length = np.linalg.norm(places[1:] - places[parents[1:] - 1], axis=1).sum()
    assert length == pytest.approx(traces.table["length"].sum(), rel=0.02)
    assert is_on_fibres(image, (places / SPACING)[:, -image.ndim :])


def test_imagej_lines_lie_in_their_slices(tmp_path):
    rois = roifile.roiread(traced(VOLUME, "ZYX").save(tmp_path / "a.zip"))
    assert {roi.roitype for roi in rois} == {roifile.ROI_TYPE.POLYLINE}
    pixels = [(roi.position - 1, y, x) for roi in rois for x, y in roi.coordinates()]
    assert is_on_fibres(VOLUME, np.array(pixels))


def test_frames_are_kept_apart(tmp_path):
    traces = traced(np.stack([drawn([], PLANE.shape), PLANE])[:, None].repeat(2, 1), "TCYX")
    rois = roifile.roiread(traces.save(tmp_path / "a.zip"))
    assert [(roi.t_position, roi.c_position) for roi in rois] == [(2, 1)] * 2 + [(2, 2)] * 2
    np.testing.assert_allclose(rois[3].coordinates()[:, ::-1] * 0.2, traces.paths[3], atol=1e-4)
    with pytest.raises(ValueError, match="T=0, C=0"):
        traces.save(tmp_path / "a.swc")
    with pytest.raises(ValueError, match="T from 0 to 1"):
        traces.save(tmp_path / "a.swc", T=2)
    with pytest.raises(ValueError, match=r"\.swc, \.zip or \.csv"):
        traces.save(tmp_path / "a.tif")
    rows = np.loadtxt(traces.save(tmp_path / "a.swc", T=1, C=1))
    assert len(rows) == sum(map(len, traces.paths[2:]))
    assert np.count_nonzero(rows[:, 6] < 0) == 1
    assert traces.save(tmp_path / "none.swc", T=0, C=0).read_text().count("\n") == 3
    pd.testing.assert_frame_equal(pd.read_csv(traces.save(tmp_path / "a.csv")), traces.table)


def test_a_batch_writes_the_same_tables(tmp_path):
    (raw := tmp_path / "raw").mkdir()
    for name in ("a.tif", "b.tif"):
        adstv.write(VOLUME, raw / name, axes="ZYX", spacing=SPACING, units="um")
    out, traces = tmp_path / "out", traced(VOLUME, "ZYX")
    adstv.run_batch("fibres", raw, out, volumetric=True, traces=True)
    rows, table = pd.read_csv(out / "a_fibres_traces.csv"), pd.read_csv(out / "all_fibres.csv")
    pd.testing.assert_frame_equal(rows[list(traces.table)], traces.table)
    pd.testing.assert_frame_equal(table[list(traces.summary)][:1], traces.summary)
    assert set(rows["length_unit"]) == {"um"}
    for suffix in ("swc", "zip"):
        saved = traces.save(tmp_path / f"own.{suffix}")
        assert (out / f"a_fibres_traces.{suffix}").read_bytes() == saved.read_bytes()
