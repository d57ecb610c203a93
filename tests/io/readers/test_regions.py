import numpy as np
import pytest
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiwrite
from skimage.draw import polygon2mask

from napari_adstv._io.readers.regions import read_regions
from tests.files import box


def saved(folder, *rois):
    roiwrite(folder / "RoiSet.zip", rois, mode="w")
    return read_regions(folder / "RoiSet.zip")


def drawn(regions, shape=(40, 50), axes="YX", **options):
    return regions.drawn(shape, axes, **options)[()]


def test_a_rectangle_has_imagejs_pixels(tmp_path):
    box("cell", 3, 5, 13, 25).tofile(tmp_path / "cell.roi")
    expected = np.zeros((40, 50))
    expected[3:13, 5:25] = 1
    regions = read_regions(tmp_path / "cell.roi")
    assert regions.names == ("cell",)
    np.testing.assert_array_equal(drawn(regions), expected)


def test_an_oval(tmp_path):
    y, x = np.indices((40, 50)) + 0.5
    labels = drawn(saved(tmp_path, box("o", 4, 5, 24, 45, roitype=ROI_TYPE.OVAL)))
    np.testing.assert_array_equal(labels, np.hypot((y - 14) / 10, (x - 25) / 20) < 1)


@pytest.mark.parametrize("seed", range(5))
def test_polygons_whole_and_in_tiles(tmp_path, seed):
    corners = np.random.default_rng(seed).uniform(0, 40, (7, 2)).astype("f4")
    labels = saved(tmp_path, ImagejRoi.frompoints(corners, name="p")).drawn((40, 50), "YX")
    np.testing.assert_array_equal(labels[()], polygon2mask((40, 50), corners[:, ::-1] - 0.5))
    tiles = [[labels[y : y + 10, x : x + 25] for x in (0, 25)] for y in range(0, 40, 10)]
    np.testing.assert_array_equal(np.block(tiles), labels[()])


def test_a_hole_stays_open(tmp_path):
    path = [[0, a, a, 1, b, a, 1, b, b, 1, a, b, 4] for a, b in ((0, 20), (5, 10))]
    ring = box("ring", 0, 0, 20, 20, shape_roi_size=26, multi_coordinates=np.float32(path).ravel())
    labels = drawn(saved(tmp_path, ring))
    assert (labels.sum(), labels[5:10, 5:10].sum()) == (375, 0)


def test_a_spline_is_fitted_to_its_nodes(tmp_path):
    turn = np.arange(6) * np.pi / 3
    roi = ImagejRoi.frompoints(20 + 15 * np.stack([np.cos(turn), np.sin(turn)], 1), name="s")
    roi.options |= ROI_OPTIONS.SPLINE_FIT
    assert drawn(saved(tmp_path, roi)).sum() == pytest.approx(np.pi * 15**2, rel=0.02)


def test_lines_count_only_when_asked_for(tmp_path, caplog):
    line = ImagejRoi(roitype=ROI_TYPE.LINE, name="edge", x1=2, y1=30, x2=40, y2=30)
    regions = saved(tmp_path, line, box("cell", 0, 0, 5, 5))
    assert np.unique(drawn(regions)).tolist() == [0, 2]
    assert "no area, and are left out: edge" in caplog.text
    assert np.argwhere(drawn(regions, lines=True) == 1).tolist() == [[30, x] for x in range(2, 41)]
    with pytest.raises(ValueError, match="no region with an area"):
        drawn(saved(tmp_path, line))


def test_regions_of_another_image(tmp_path, caplog):
    far, astride = box("far", 100, 100, 120, 120), box("astride", 30, 40, 60, 60)
    assert (drawn(saved(tmp_path, far, astride)) == 2).sum() == 100
    assert "are left out: far" in caplog.text
    assert "only inside it: astride" in caplog.text
    with pytest.raises(ValueError, match="all lie outside"):
        drawn(saved(tmp_path, far))


def test_overlapping_regions_stay_whole(tmp_path):
    rois = box("cell", 0, 0, 20, 20), box("nucleus", 5, 5, 10, 10), box("other", 20, 0, 30, 20)
    images = [each[()] for each in saved(tmp_path, *rois).label_images((40, 50), "YX")]
    assert len(images) == 2
    assert np.bincount(np.ravel(images))[1:].tolist() == [400, 25, 200]


def test_positions_count_only_where_they_differ(tmp_path):
    def planes(*positions):
        rois = [box(f"r{at}", 0, 9 * at, 5, 9 * at + 5, **p) for at, p in enumerate(positions)]
        labels = drawn(saved(tmp_path, *rois), (3, 2, 40, 50), "TCYX")
        return np.broadcast_to(labels, (3, 2, 40, 50))[:, 0, 0, [0, 9]].tolist()

    everywhere, own = [[1, 2]] * 3, [[1, 0], [0, 0], [0, 2]]
    assert planes({"t_position": 2, "c_position": 1}, {"t_position": 2}) == everywhere
    assert planes({"t_position": 1, "c_position": 2}, {"t_position": 3}) == own
    assert planes({"position": 1}, {"position": 3}) == own
    with pytest.raises(ValueError, match="plane 4 along T"):
        planes({"t_position": 1}, {"t_position": 4})


@pytest.mark.parametrize("axes", ["ZCYX", "CZYX", "TZCYX", "TCYX"])
def test_a_plain_position_is_the_slice_or_else_the_frame(tmp_path, axes):
    regions = saved(tmp_path, *(box(f"r{n}", 0, 0, 5, 5, position=n) for n in (2, 3)))
    labels = drawn(regions, (*[3] * (len(axes) - 2), 40, 50), axes)[..., 0, 0]
    along = np.moveaxis(labels, axes.index("Z" if "Z" in axes else "T"), -1)
    assert (along == [0, 1, 2]).all()


BETWEEN = {"xd": 10.6, "yd": 7.3, "widthd": 20.2, "heightd": 12.7, "version": 228}
BETWEEN["options"] = ROI_OPTIONS.SUB_PIXEL_RESOLUTION
BENT = ImagejRoi.frompoints(np.float32([(10.6, 7.3), (30.8, 11.3), (38.8, 30)]))
BENT.roitype, BENT.stroke_width = ROI_TYPE.POLYLINE, 7


@pytest.mark.parametrize(
    ("roi", "area"),  # as ImageJ 1.53 measures it
    [
        (box("a", 7, 10, 20, 31, **BETWEEN), 273),
        (box("a", 7, 10, 20, 31, ROI_TYPE.OVAL, **BETWEEN), 217),
        (box("a", 7, 10, 20, 31, rounded_rect_arc_size=6, **BETWEEN), 269),
        (ImagejRoi(roitype=ROI_TYPE.LINE, x1=10.6, y1=7.3, x2=30.8, y2=20, stroke_width=5), 126),
        (ImagejRoi(roitype=ROI_TYPE.LINE, x1=10, y1=7, x2=30, y2=7, stroke_width=6), 126),
        (BENT, 294),
    ],
)
def test_regions_between_pixels_and_wide_lines(tmp_path, roi, area):
    labels = saved(tmp_path, roi).drawn((40, 50), "YX")
    assert labels[()].sum() == labels[:9].sum() + labels[9:].sum() == area


def test_a_real_set(data):
    regions = read_regions(data / "wild" / "RoiSet.zip")
    assert regions.names == ("1", "2", "3")
    areas = np.bincount(drawn(regions, (256, 256)).ravel())[1:]
    for roi, area in zip(regions.members, areas, strict=True):
        y, x = roi.outlines[0].T
        assert area == pytest.approx(abs(y @ np.roll(x, 1) - x @ np.roll(y, 1)) / 2, rel=0.01)
