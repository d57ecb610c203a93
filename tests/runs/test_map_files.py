import numpy as np
import pandas as pd
import pytest
from PIL import Image

from napari_adstv import (
    direction_histogram,
    directions_file,
    estimate_directions,
    measure_directions,
    read,
)
from napari_adstv._runs.files import maps as run_directions
from napari_adstv._tiling.plan import TileRunner
from tests.files import CancelledError, contents, hyperstack, names, specimen, stop_after


@pytest.mark.parametrize(("format", "on_disk"), [("tif", False), ("ome.zarr", True)])
def test_maps_and_tables_equal_the_api_from_one_pass(tmp_path, monkeypatch, format, on_disk):
    image, labels = specimen((2, 64, 80)), np.indices((64, 80))[1].astype(np.uint8) // 30
    raw = hyperstack(tmp_path / "=raw.tif", image, Labels=["dna", "actin"])
    # Label images often come with a palette of arbitrary colours.
    picture = Image.fromarray(labels)
    picture.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0])
    picture.save(tmp_path / "labels.png")
    expected = estimate_directions(image, axes="CYX", spacing=(0.25, 0.25), tile=40)

    tiles, run = [], TileRunner.run
    monkeypatch.setattr(TileRunner, "run", lambda *given: tiles.append(given[1]) or run(*given))
    if on_disk:
        monkeypatch.setattr(run_directions, "MOST_IN_MEMORY", 0)
    outputs = directions_file(
        raw, tmp_path / "out", format=format, labels=tmp_path / "labels.png", bins=18, tile=40
    )
    assert len(tiles) == 8
    assert names(tmp_path / "out") == sorted(path.name for path in outputs.values())
    for name in ("angle", "coherence", "energy", "weight"):
        source = read(tmp_path / "out" / f"=raw_{name}.{format}")
        np.testing.assert_array_equal(source.data, getattr(expected, name))
        assert (source.spacing, source.channels) == ((0.25, 0.25), ("dna", "actin"))
    for name, frame in (
        ("table", measure_directions(expected, labels)),
        ("histogram", direction_histogram(expected, labels, 18)),
    ):
        found = pd.read_csv(outputs[name])
        pd.testing.assert_frame_equal(found[frame.columns], frame, check_dtype=False)
    table = pd.read_csv(outputs["table"])
    assert list(table["channel"]) == ["dna", "dna", "actin", "actin"]
    assert (set(table["file"]), set(table["area_unit"])) == ({"'=raw.tif"}, {"um^2"})
    assert list(table["area"]) == [120, 80] * 2
    np.testing.assert_allclose(table["angle"], 30, atol=1)


def test_the_angle_pyramid_of_upright_fibres_stays_upright(tmp_path):
    rows, columns = np.indices((300, 64))
    image = np.cos(columns * 0.7) + np.random.default_rng(0).normal(0, 0.1, rows.shape)
    np.save(tmp_path / "a.npy", image)
    outputs = directions_file(tmp_path / "a.npy", tmp_path, format="ome.zarr", maps=["angle"])
    fine, coarse = (level.compute() for level in read(outputs["angle"]).levels)
    assert 0.1 < (fine < 0).mean() < 0.9
    assert np.abs(coarse).min() > 80


def test_a_volume_takes_its_spacing_from_the_file(tmp_path):
    image = specimen((12, 32, 32))
    raw = hyperstack(tmp_path / "a.tif", image, "ZYX", spacing=0.5)
    outputs = directions_file(raw, tmp_path, volumetric=True)
    expected = estimate_directions(image, spacing=(0.5, 0.25, 0.25), volumetric=True)
    np.testing.assert_array_equal(read(outputs["elevation"]).data, expected.elevation)
    table = pd.read_csv(outputs["table"])
    assert (table["volume"].item(), table["volume_unit"].item()) == (image.size / 32, "um^3")


def test_done_refused_resumed_and_replaced_as_a_set(tmp_path, monkeypatch):
    monkeypatch.setattr(run_directions, "MOST_IN_MEMORY", 0)
    raw, folder, seen = hyperstack(tmp_path / "a.tif", specimen((64, 80))), tmp_path / "out", []
    with pytest.raises(CancelledError):
        directions_file(raw, folder, tile=16, progress=stop_after(7))
    assert names(folder) == ["a_directions.partial"]
    directions_file(raw, folder, tile=16, progress=lambda done, _: seen.append(done))
    assert seen[0] >= 7
    before = contents(folder)
    directions_file(raw, folder, tile=16, progress=pytest.fail)
    with pytest.raises(ValueError, match="window was 15, and is now 7"):
        directions_file(raw, folder, tile=16, window=7)
    assert contents(folder) == before
    directions_file(raw, folder, window=7, overwrite=True)
    assert all(data != before[name] for name, data in contents(folder).items())


@pytest.mark.parametrize(
    "options", [{"maps": ["hue"]}, {"format": "png"}, {"bins": 0}, {"labels": np.ones((3, 3))}]
)
def test_refusals_come_before_any_work(tmp_path, options):
    raw = hyperstack(tmp_path / "a.tif", specimen((16, 16)))
    with pytest.raises(ValueError, match=f"^{next(iter(options))} "):
        directions_file(raw, tmp_path / "out", **options)
    assert names(tmp_path) == ["a.tif"]
