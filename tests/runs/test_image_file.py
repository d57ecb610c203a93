import json
import os
import shutil

import dask
import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr

from napari_adstv import Settings, calibrate, denoise, denoise_file, read, solve, write
from napari_adstv._runs import build, fingerprint
from napari_adstv._runs.request import Request
from tests.files import CancelledError, contents, hyperstack, names, specimen, stop_after

QUICK = {"method": "tv", "tau": 5, "max_iter": 5}


@pytest.fixture
def raw(tmp_path):
    return hyperstack(tmp_path / "raw.tif", specimen((64, 80)))


def pixels(path):
    return read(path).data.compute()


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".ome.zarr"])
def test_equals_the_api_and_repeats_from_its_output(tmp_path, raw, suffix):
    image = tifffile.imread(raw)
    saved = tmp_path / "s.json"
    first = denoise_file(raw, tmp_path / f"a{suffix}", strength=1.5, gain=1, save_settings=saved)
    assert Settings.load(saved) == calibrate(image, gain=1)
    np.testing.assert_array_equal(pixels(first), denoise(image, strength=1.5, gain=1))
    assert (read(first).spacing, read(first).units) == ((0.25, 0.25), "µm")
    for name, options in (("b", {"settings": first}), ("c", {"settings": saved, "strength": 1.5})):
        again = denoise_file(raw, tmp_path / f"{name}.tif", **options)
        np.testing.assert_array_equal(pixels(again), pixels(first))


def test_a_repeat_takes_what_describes_the_image_only_for_that_image(tmp_path, raw):
    mask = np.indices((64, 80))[0] > 20
    options = {"method": "dstv", "norm": np.inf, "bounds": (60, None), "max_iter": 5}
    place = {"mask": write(mask, tmp_path / "mask.png"), "spacing": (1, 2)}
    first = denoise_file(raw, tmp_path / "a.ome.zarr", **options, **place)
    json.loads((first / ".zattrs").read_text(), parse_constant=pytest.fail)
    expected = solve(tifffile.imread(raw), **options, mask=mask, spacing=(1, 2))
    np.testing.assert_array_equal(pixels(first), expected)
    np.testing.assert_array_equal(
        pixels(denoise_file(raw, tmp_path / "b.tif", settings=first)), expected
    )
    other = specimen((50, 40), 1)[::-1]
    third = denoise_file(write(other, tmp_path / "other.tif"), tmp_path / "c.tif", settings=first)
    tau = read(first).record["decided"]["tau"]
    np.testing.assert_array_equal(pixels(third), solve(other, tau, **options))


def test_masks_and_guides_are_matched_by_their_axes(tmp_path):
    image = specimen((2, 2, 40, 40))
    mask = np.zeros(image.shape, bool)
    mask[0, 1] = True
    raw = hyperstack(tmp_path / "raw.tif", image, Labels=["dna", "actin"] * 2)
    stored = write(mask, tmp_path / "mask.ome.zarr", axes="ZCYX")  # which stores CZYX
    options = QUICK | {"method": "eadtv"}
    expected = solve(image, axes="ZCYX", mask=mask, guide=image[:, 0], **options)
    for name, guide in (
        ("a", {"guide_channel": "dna"}),
        ("b", {"guide": raw, "guide_channel": 0}),
        ("c", {"guide": image[:, 0]}),
    ):
        result = denoise_file(raw, tmp_path / f"{name}.tif", mask=stored, **guide, **options)
        np.testing.assert_array_equal(pixels(result), expected)
    with pytest.raises(ValueError, match=r"guide_channel is 'tubulin'; .* or 'actin'"):
        denoise_file(raw, tmp_path / "d.tif", guide_channel="tubulin")


def test_the_input_type_is_kept_on_request_and_in_png(tmp_path):
    image = np.moveaxis(specimen((4, 40, 40)) * 200, 0, -1)
    (tmp_path / "raw.png").write_bytes(imagecodecs.png_encode(image.copy()))
    expected = np.rint(solve(image, **QUICK))
    for name, keep_type in (("a.png", False), ("a.ome.tif", True)):
        result = denoise_file(tmp_path / "raw.png", tmp_path / name, keep_type=keep_type, **QUICK)
        assert (pixels(result).dtype, read(result).record["clipped"]) == (np.uint16, 0)
        np.testing.assert_array_equal(pixels(result), expected)
        np.testing.assert_array_equal(pixels(result)[..., 3], image[..., 3])


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".ome.zarr", ".png"])
def test_an_output_that_exists(tmp_path, raw, monkeypatch, suffix):
    output = denoise_file(raw, tmp_path / f"a{suffix}", **QUICK)
    before = contents(output)
    with monkeypatch.context() as patch:
        patch.setattr(Request, "planned", pytest.fail)
        denoise_file(shutil.copy(raw, tmp_path / "copy.tif"), output, norm=1, **QUICK)
    with pytest.raises(ValueError, match=r"exists, .*\(tau was 5, and is now 6\); .*overwrite"):
        denoise_file(raw, output, **QUICK | {"tau": 6})
    with pytest.raises(ValueError, match="made with no mask"):
        denoise_file(raw, output, mask=raw, **QUICK)
    hyperstack(raw, specimen((64, 80), 1))
    with pytest.raises(ValueError, match="before the input changed"):
        denoise_file(raw, output, **QUICK)
    assert contents(output) == before
    assert contents(denoise_file(raw, output, overwrite=True, **QUICK)) != before


def test_a_large_input_is_known_by_its_size_and_date(raw, monkeypatch):
    monkeypatch.setattr(fingerprint, "_MOST_HASHED_BYTES", 0)
    before = fingerprint.fingerprint(read(raw))
    assert fingerprint.fingerprint(read(raw)) == before
    os.utime(raw, (0, 0))
    assert fingerprint.fingerprint(read(raw)) != before


def test_inputs_and_strangers_are_never_replaced(tmp_path, raw):
    mask = write(np.ones((64, 80), bool), tmp_path / "mask.ome.zarr")
    os.link(raw, tmp_path / "link.tif")
    hyperstack(tmp_path / "stranger.tif", specimen((8, 8)))
    before = contents(tmp_path)
    for output in (raw, tmp_path / "link.tif", mask, mask / "inner.tif"):
        with pytest.raises(ValueError, match="the input"):
            denoise_file(raw, output, mask=mask, overwrite=True)
    with pytest.raises(ValueError, match="is not a result"):
        denoise_file(raw, tmp_path / "stranger.tif")
    with pytest.raises(ValueError, match=r"ends in \.json"):
        denoise_file(raw, tmp_path / "a.tif", save_settings=raw)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", [".ome.zarr", ".ome.tif", ".tif"])
def test_a_broken_run_goes_on(tmp_path, raw, monkeypatch, suffix):
    monkeypatch.setattr(build, "MOST_IN_MEMORY", 0)
    output, seen = tmp_path / f"a{suffix}", []
    with dask.config.set(scheduler="synchronous"), pytest.raises(CancelledError):
        denoise_file(raw, output, tile=16, gain=1, progress=stop_after(7))
    assert names(tmp_path) == [f"a{suffix}.partial", "raw.tif"]
    with pytest.raises(ValueError, match=r"Cannot resume .*strength was 1, and is now 2"):
        denoise_file(raw, output, tile=16, gain=1, strength=2)
    denoise_file(raw, output, tile=16, gain=1, progress=lambda *counts: seen.append(counts))
    assert sorted(set(seen)) == [(done, 20) for done in range(7, 21)]
    assert names(tmp_path) == [output.name, "raw.tif"]
    np.testing.assert_array_equal(pixels(output), denoise(tifffile.imread(raw), tile=16, gain=1))


def test_a_changed_input_is_not_resumed(tmp_path, raw):
    output = tmp_path / "a.ome.zarr"
    with pytest.raises(CancelledError):
        denoise_file(raw, output, tile=16, progress=stop_after(7), **QUICK)
    hyperstack(raw, specimen((64, 80), 1))
    with pytest.raises(ValueError, match=r"Cannot resume .*before the input changed"):
        denoise_file(raw, output, tile=16, **QUICK)
    denoise_file(raw, output, tile=16, overwrite=True, **QUICK)
    np.testing.assert_array_equal(pixels(output), solve(tifffile.imread(raw), tile=16, **QUICK))


def test_records_of_a_newer_format(tmp_path, raw):
    done, broken = denoise_file(raw, tmp_path / "a.zarr", **QUICK), tmp_path / "b.zarr"
    with pytest.raises(CancelledError):
        denoise_file(raw, broken, tile=16, progress=stop_after(2), **QUICK)
    for file in (done / ".zattrs", tmp_path / "b.zarr.partial" / "run.json"):
        file.write_text(file.read_text().replace('"format": 1', '"format": 2'))
    assert pixels(done).shape == (64, 80)
    for output, options in (
        (done, QUICK),
        (broken, QUICK),
        (tmp_path / "c.tif", {"settings": done}),
    ):
        with pytest.raises(ValueError, match=r"format 2, .*upgrade"):
            denoise_file(raw, output, **options)


def test_a_result_that_cannot_fit_on_the_disk_is_refused_before_any_work(tmp_path, monkeypatch):
    zarr.create_array(tmp_path / "a.zarr", shape=(3 * 10**6,) * 2, chunks=(512, 512), dtype="u1")
    monkeypatch.setattr(Request, "planned", pytest.fail)
    with pytest.raises(ValueError, match=r"takes 36,000\.0 GB, but its disk has"):
        denoise_file(tmp_path / "a.zarr", tmp_path / "b.ome.tif")
