"""A mask for each image, and what else a folder's tables must tell."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from roifile import ImagejRoi

import napari_adstv as adstv
from tests.batches import directions, listing, made, put, table

IMAGES = ("raw/control/dish1/a.tif", "raw/treated/dish1/a.tif")


def mask(path, label):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, np.pad(np.full((16, 16), label, np.uint8), 8))


@pytest.mark.parametrize(
    ("folder", "pattern"),
    [
        ("masks", "masks/{}/dish1/a_cp_masks.tif"),
        ("masks", "masks/{}_dish1_A.tif"),
        ("raw", "raw/{}/dish1/a_cp_masks.tif"),
        ("raw", "raw/{}/dish1/masks/a.tif"),
        ("raw/masks", "raw/masks/{}/dish1/a.tif"),
    ],
)
def test_each_image_gets_its_own(folder, pattern):
    put(*IMAGES)
    mask(pattern.format("control"), 3)
    mask(pattern.format("treated"), 7)
    Path("raw/control/dish1/a_seg.npy").write_bytes(b"a pickle")
    assert len(made(directions("raw/**/*", keywords={"labels": folder}))) == 2
    assert table().label.tolist() == ["3", "7"]


def test_an_image_with_no_mask_or_two_or_anothers_is_not_measured():
    put("raw/a1.tif", "raw/a10.tif", "raw/b.tif", "raw/x/c.tif", "raw/y/c.tif", "raw/d.tif")
    for name in ("a10_masks", "b_masks", "b_labels", "c"):
        mask(f"masks/{name}.tif", 1)
    ImagejRoi.frompoints([[4, 4], [4, 20], [20, 20]], name="cell").tofile("masks/d_RoiSet.zip")
    result = adstv.run_batch(
        "directions", "raw/**/*", "out", labels="masks", maps=["angle"], format="ome.tif"
    )
    errors = dict(zip(result.input, result.error, strict=True))
    assert "no file for this image" in errors["a1.tif"]
    assert "b_labels.tif and b_masks.tif" in errors["b.tif"]
    assert all("for 2 images" in errors[f"{folder}/c.tif"] for folder in "xy")
    assert [x for x in listing() if x.endswith("tif")] == ["a10_angle.ome.tif", "d_angle.ome.tif"]
    assert table().region.tolist() == ["", "cell"]


def test_a_folder_of_planes_is_still_one_stack_of_labels():
    put("raw/z0.tif", "raw/z1.tif")
    mask("drawn/z0.tif", 1)
    mask("drawn/z1.tif", 2)
    made(directions("raw", keywords={"labels": "drawn"}, stack=True))
    assert table("raw_table.csv").label.tolist() == ["1", "2"]


def test_warnings_stand_beside_their_rows_also_after_a_second_run():
    put("raw/a.tif", "b.tif")
    adstv.denoise_file("b.tif", "raw/b.tif", method="tv", tau=5, max_iter=2)
    for _ in range(2):
        directions("raw")
        assert ["already denoised" in text for text in table().warnings] == [False, True]


@pytest.mark.parametrize(("old", "new"), [(b"order", b"Order"), (b",0,", b",1,")])
def test_an_edited_table_is_noticed(old, new):
    put("raw/a.tif", "raw/b.tif")
    directions("raw")
    before, edited = Path("out/all_directions.csv").read_bytes(), Path("out/a_table.csv")
    edited.write_bytes(edited.read_bytes().replace(old, new, 1))
    (failure,) = directions("raw").failures
    assert "a_table.csv has been edited" in str(failure.error)
    assert Path("out/all_directions.csv").read_bytes() == before
