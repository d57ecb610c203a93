"""Single fibres, against paths that are known."""

import logging

import dask.array as da
import numpy as np
import pytest
from scipy.spatial import cKDTree

import napari_adstv as adstv
from tests import tangles
from tests.tangles import drawn, segment


def traced(image, spacing=None, labels=None, **options):
    if image.ndim == 3 and "axes" not in options:
        options |= {"axes": "ZYX", "volumetric": True}
    return adstv.trace_fibres(adstv.find_fibres(image, spacing=spacing, **options), labels)


@pytest.mark.parametrize(("shape", "count"), [((384, 384), 30), ((40, 128, 128), 30)])
def test_tangles_are_traced_whole(shape, count):
    image, spacing, paths = tangles.tangle(shape, count, 40)
    found = traced(image, spacing)
    precision, recall, whole = tangles.agreement(found.paths, paths)
    assert min(precision, recall) > 0.95
    assert whole > 0.75
    assert found.table["length"].sum() == pytest.approx(sum(map(tangles.length, paths)), rel=0.07)
    assert found.table["length"].tolist() == pytest.approx(list(map(tangles.length, found.paths)))
    assert found.table["width"].median() == pytest.approx(3.2, abs=0.3)


@pytest.mark.parametrize("shape", [(192, 192), (32, 96, 96)])
def test_branch_points_are_found(shape):
    image, spacing, _, points = tangles.arbour(shape, 4, 41)
    found = traced(image, spacing)
    assert len(found.branch_points) == 4
    assert cKDTree(found.branch_points).query(points)[0].max() < 5
    assert found.summary.loc[0, ["branch_points", "networks"]].tolist() == [4, 1]


@pytest.mark.parametrize("degrees", [20, 45, 90])
def test_a_crossing_is_no_branch_point(degrees):
    way = 50 * np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    paths = [segment((64, 14), (64, 114)), segment(64 - way, 64 + way)]
    found = traced(drawn(paths, (128, 128)))
    assert tangles.agreement(found.paths, paths)[2] == 1
    counts = found.summary.loc[0, ["fibres", "branch_points", "free_ends", "networks"]]
    assert counts.tolist() == [2, 0, 4, 2]


def test_a_short_gap_is_bridged_and_a_long_one_is_not():
    ends = [
        ((30, 10), (30, 58)),
        ((30, 65), (30, 118)),
        ((90, 10), (90, 44)),
        ((90, 84), (90, 118)),
    ]
    found = traced(drawn([segment(*each) for each in ends], (128, 128)))
    assert sorted(found.table["length"]) == pytest.approx([34, 34, 108], abs=4)


def test_an_arc_is_measured_in_physical_units():
    turn = np.linspace(0, np.pi, 252)
    arc = np.c_[80 - 40 * np.sin(turn), 64 + 40 * np.cos(turn)]
    row = traced(drawn([arc], (128, 128), photons=200), (0.1, 0.1)).table.squeeze()
    assert row["length"] == pytest.approx(4 * np.pi, rel=0.03)
    assert row["straightness"] == pytest.approx(2 / np.pi, abs=0.02)
    assert row["curvature"] == pytest.approx(1 / 4, rel=0.07)
    assert row["width"] == pytest.approx(0.32, rel=0.1)
    assert row["brightness"] == pytest.approx(195, rel=0.05)


def test_a_ring_is_closed_and_has_no_free_end():
    turn = np.linspace(0, 2 * np.pi, 377)
    found = traced(drawn([48 + 30 * np.c_[np.sin(turn), np.cos(turn)]], (96, 96)))
    assert found.table["length"].tolist() == pytest.approx([60 * np.pi], rel=0.02)
    assert found.summary.loc[0, ["branch_points", "free_ends"]].tolist() == [0, 0]


def test_a_volume_gives_angle_elevation_and_length_per_volume():
    start, stop = np.array([[14, 50, 12], [44, 20, 42]])
    image = drawn([segment(start, stop)], (30, 64, 64))
    fibres = adstv.find_fibres(image, axes="ZYX", spacing=(0.2, 0.1, 0.1), volumetric=True)
    for table in (adstv.trace_fibres(fibres).table, adstv.measure_fibres(fibres)):
        row = table.squeeze()
        assert (row["angle"], row["elevation"]) == pytest.approx((45, 35.3), abs=2)
        assert row["length"] == pytest.approx(5.2, rel=0.08)
        assert row["width"] == pytest.approx(0.32, rel=0.15)
    assert row["density"] == pytest.approx(row["length"] / (6 * 6.4 * 6.4))
    assert row["order"] > 0.95


def test_dark_fibres_in_a_volume_with_the_blur_given():
    image, spacing, paths = tangles.tangle((24, 64, 64), 5, 1)
    found = traced(200 - image, spacing, z_blur=(6.1, 3.1))
    assert min(tangles.agreement(found.paths, paths)[:2]) > 0.9


def test_the_edge_and_the_mask_cut_fibres():
    ends = [((20, -5), (20, 60)), ((60, 20), (60, 70)), ((100, 20), (100, 115))]
    mask = np.indices((128, 128))[1] < 90
    found = traced(drawn([segment(*each) for each in ends], (128, 128)), mask=mask)
    rows = np.argsort([path[0, 0] for path in found.paths])
    assert found.table["cut"][rows].tolist() == [True, False, True]
    assert found.summary.loc[0, ["fibres_cut", "free_ends"]].tolist() == [2, 4]


def test_each_fibre_has_its_frame_and_region():
    one = drawn([segment((20, 10), (20, 60)), segment((70, 10), (70, 85))], (96, 96))
    labels = np.zeros((96, 96), int)
    labels[:40, :50], labels[:40, 50:], labels[85:] = 7, 3, 9
    found = traced(np.stack([drawn([], (96, 96)), one]), labels=labels, axes="TYX")
    assert found.table[["T", "label"]].to_numpy().tolist() == [[1, 7], [1, 0]]
    assert found.summary[["T", "label", "fibres", "free_ends"]].to_numpy().tolist() == [
        *([0, label, 0, 0] for label in (3, 7, 9)),
        *([1, 3, 0, 1], [1, 7, 1, 1], [1, 9, 0, 0]),
    ]
    assert found.summary["median_length"][4] == pytest.approx(50, abs=3)


@pytest.mark.parametrize("shape", [(128, 128), (24, 96, 96), (2, 5), (1, 30, 30), (3, 4, 5)])
@pytest.mark.parametrize("is_constant", [False, True])
def test_nothing_gives_no_fibres(shape, is_constant):
    found = traced(np.ones(shape) if is_constant else drawn([], shape))
    assert (found.paths, found.branch_points.shape) == ([], (0, len(shape)))
    assert found.table.empty
    assert found.summary["fibres"].tolist() == [0]


@pytest.mark.parametrize(("shape", "tile"), [((200, 200), 100), ((24, 64, 160), 64)])
def test_tiles_give_the_same_fibres(shape, tile):
    image, spacing, _ = tangles.tangle(shape, 16, 2)
    whole = traced(image, spacing, tile=256)
    tiled = traced(da.from_array(image, 50), spacing, tile=tile)
    assert len(whole.paths) == len(tiled.paths) > 10
    for a, b in zip(whole.paths, tiled.paths, strict=True):
        np.testing.assert_allclose(a, b, atol=0.05)


@pytest.mark.parametrize(("count", "warns"), [(4, False), (30, True)])
def test_crowded_fibres_are_warned_of(caplog, count, warns):
    with caplog.at_level(logging.WARNING):
        traced(tangles.tangle((160, 160), count, 3)[0])
    assert ("too close to another fibre" in caplog.text) == warns


def test_what_does_not_apply_is_refused():
    volume = {"image": np.ones((8, 16, 16)), "axes": "ZYX", "volumetric": True}
    with pytest.raises(TypeError, match="result of find_fibres"):
        adstv.trace_fibres(volume["image"])
    for option in ({"model": "band"}, {"smoothing": 5}, {"radius": 5}):
        with pytest.raises(ValueError, match="planes only"):
            adstv.find_fibres(**volume, **option)
    for option in ({"boundary": 30}, {"pores": True}):
        with pytest.raises(ValueError, match="planes only"):
            adstv.measure_fibres(adstv.find_fibres(**volume), **option)


def test_a_saturated_fibre_is_traced_once():
    path = segment((30, 20, 6), (30, 40, 74))
    image = np.minimum(drawn([path], (30, 64, 80), photons=20_000), 255)
    found = traced(image, (2, 1, 1), width=3, z_blur=0)
    assert tangles.agreement(found.paths, [path], within=5)[2] == 1
    assert found.table["length"].sum() == pytest.approx(tangles.length(path), rel=0.2)


def test_a_fibre_along_z_is_cut_only_where_it_leaves_the_volume():
    paths = [segment((9, 20, 20), (49, 20, 20)), segment((20, 44, 44), (70, 44, 44))]
    found = traced(drawn(paths, (30, 64, 64)), (2, 1, 1), z_blur=(6.1, 3.1))
    rows = np.argsort([path[0, 1] for path in found.paths])
    assert found.table["cut"][rows].tolist() == [False, True]
