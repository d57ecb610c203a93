import itertools
import pickle
import shutil

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_adstv import read
from napari_adstv._io.readers import tiff
from tests.files import hyperstack


def save(folder, names, shape=(6, 7)):
    """Fill each file with its place in `names`."""
    paths = [folder / f"{name}.tif" for name in names]
    for number, path in enumerate(paths):
        path.parent.mkdir(exist_ok=True)
        tifffile.imwrite(path, np.full(shape, number, np.uint16))
    return paths


def corners(source):
    return source.data[..., 0, 0].compute().tolist()


def test_a_folder_or_list_is_in_natural_order(tmp_path):
    paths = save(tmp_path, [f"cell_t{t}" for t in range(12)])
    for clutter in ("Thumbs.db", "._cell_t1.tif", "metadata.txt"):
        (tmp_path / clutter).write_text("x")
    for given in (tmp_path, sorted(paths), [str(path) for path in paths[::-1]]):
        source = read(given)
        assert (source.axes, corners(source)) == ("TYX", list(range(12)))
    assert read(paths[3:4]).axes == "YX"


@pytest.mark.parametrize(
    ("pattern", "axes"),
    [
        ("a_z{0:02}_c{1}", "ZC"),
        ("a_c{1}_z{0:02}", "ZC"),
        ("Series004_t{0}_ch{1:02}", "TC"),
        ("img_channel{1:03}_position000_time{0:09}_z000", "TC"),
        ("imgT{0}Z{1}", "TZ"),
        ("C{1}-film{0:04}", "QC"),
        ("t{0}/plane{1}", "TZ"),
        ("{2:04}_t{0}_z{1}", "TZ"),
        ("film_w{1}{3}_s1_t{0}", "TC"),
        ("img_{0:09}_{1}{3}_000", "TC"),
    ],
)
def test_counters_give_the_axes(tmp_path, pattern, axes):
    places = enumerate(itertools.product(range(11), range(2)))
    names = [pattern.format(a, b, 99 - at, ["DAPI", "Cy5"][b]) for at, (a, b) in places]
    source = read(save(tmp_path, names))
    assert source.axes == f"{axes}YX"
    assert corners(source) == np.arange(22).reshape(11, 2).tolist()


@pytest.mark.parametrize(
    "names",
    [
        ["actin", "dapi", "tubulin"],
        ["a 2024-01-05_10-59-58", "a 2024-01-05_11-00-03", "a 2024-01-05_11-00-09"],
        ["img0", "img5", "img10"],
    ],
)
def test_names_without_axes(tmp_path, names, caplog):
    save(tmp_path, names)
    assert (read(tmp_path).axes, corners(read(tmp_path))) == ("QYX", [0, 1, 2])
    assert not caplog.text


@pytest.mark.parametrize("pattern", ["a_w{c}{dye}_t{t}", "img_{t:09}_{dye}_000"])
def test_dyes_name_the_channels(tmp_path, pattern):
    dyes = ("Cy5", "DAPI")
    save(tmp_path, [pattern.format(t=t, c=c + 9, dye=dyes[c]) for t, c in np.ndindex(2, 2)])
    assert (read(tmp_path).channels, corners(read(tmp_path))) == (dyes, [[0, 1], [2, 3]])


def test_a_list_of_words_says_that_it_was_sorted(tmp_path, caplog):
    assert corners(read(save(tmp_path, ["dapi", "actin"]))) == [1, 0]
    assert "order of their names: actin, dapi" in caplog.text


def test_stage_positions_are_series(tmp_path):
    save(tmp_path, [f"a_s{s}_t{t}" for s in (1, 2) for t in range(3)])
    source = read(tmp_path, series=1)
    assert (source.axes, source.series_name, corners(source)) == ("TYX", "Pos2", [3, 4, 5])


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a_1_1", "a_1_2", "a_2_1", "a_2_2"], "2 counters .* ambiguous"),
        (["t1", "t2", "overview"], "overview is not named like t1"),
        (["ctrl_t1", "ctrl_t2", "drug_t3"], "drug_t3 is not named like"),
        (["t1", "t01", "t2"], "t01 and t1, claim one place"),
        (["z1_c1", "z1_c2", "z2_c2", "z3_c1", "z3_c2"], "z2 c1 is missing"),
        (["z0.0", "z0.5", "z1.0", "z1.5"], "2 counters .* ambiguous"),
        ([], "holds no image"),
        (["Pos0/t1"], "holds no image; open one of the folders in it, such as Pos0"),
    ],
)
def test_what_is_ambiguous_or_missing_is_named(tmp_path, names, message):
    save(tmp_path, names)
    with pytest.raises(ValueError, match=message):
        read(tmp_path)


def test_gaps_are_reported_and_not_filled(tmp_path, caplog):
    save(tmp_path, ["z1", "z2", "z4", "z9"])
    assert corners(read(tmp_path)) == [0, 1, 2, 3]
    assert "z3 is missing, z4 is followed by z9" in caplog.text


def test_an_aborted_run_gives_its_complete_time_points(tmp_path, caplog):
    save(tmp_path, ["t0_z0", "t0_z1", "t1_z0", "t1_z1", "t2_z0"])
    assert corners(read(tmp_path)) == [[0, 1], [2, 3]]
    assert "t2, is incomplete" in caplog.text


@pytest.mark.parametrize("count", [5, 150])
@pytest.mark.parametrize("fault", ["shape", "turned", "type", "cut", "empty"])
def test_an_odd_plane_is_refused_by_name(tmp_path, count, fault):
    odd = save(tmp_path, [f"t{t}" for t in range(count)])[count - 2]
    if fault in ("cut", "empty"):
        odd.write_bytes(odd.read_bytes()[: -20 if fault == "cut" else 0])
    else:
        shape = {"shape": (6, 8), "turned": (7, 6)}.get(fault, (6, 7))
        tifffile.imwrite(odd, np.ones(shape, np.int16 if fault == "type" else np.uint16))
    with pytest.raises(ValueError, match=rf"^Cannot read \S*{odd.name}: "):
        read(tmp_path).data.compute()


def test_the_pixel_size_is_kept_and_must_agree(tmp_path):
    for t in range(3):
        hyperstack(tmp_path / f"t{t}.tif", np.ones((2, 6, 7), "u1"), "ZYX", spacing=0.5)
    source = read(tmp_path)
    assert (source.axes, source.spacing, source.units) == ("TZYX", (0.5, 0.25, 0.25), "µm")
    hyperstack(tmp_path / "t2.tif", np.ones((2, 6, 7), "u1"), "ZYX", unit="nm")
    with pytest.raises(ValueError, match=r"t2\.tif: its pixel size"):
        read(tmp_path)
    hyperstack(tmp_path / "t2.tif", np.ones((2, 6, 7), "u1"), "ZYX", spacing=2)
    with pytest.raises(ValueError, match=r"t2\.tif: its z step is 2 µm"):
        read(tmp_path)


@pytest.mark.parametrize("sparse", [(0, 2), (2, 3)])
def test_a_warning_about_any_file_is_given_once(tmp_path, caplog, sparse):
    for t in range(6):
        tiles = iter([np.ones((16, 16), "u1"), None if t in sparse else np.ones((16, 16), "u1")])
        tifffile.imwrite(tmp_path / f"t{t}.tif", tiles, shape=(16, 32), dtype="u1", tile=(16, 16))
    pickle.loads(pickle.dumps(read(tmp_path).data)).compute()
    (message,) = caplog.messages
    assert message.startswith(f"t{sparse[0]}.tif stores nothing for 1 of its 2 tiles")


def test_few_files_are_opened_until_they_are_read(tmp_path, monkeypatch):
    (first,) = save(tmp_path, ["t0"])
    for t in range(1, 400):
        shutil.copy(first, tmp_path / f"t{t}.tif")
    opened, real = set(), tiff.FileArray
    monkeypatch.setattr(tiff, "FileArray", lambda *a: opened.add(a[0]) or real(*a))
    source = read(tmp_path)
    assert 1 < len(opened) < 70
    tifffile.imwrite(tmp_path / "t333.tif", np.full((6, 7), 9, np.uint16))
    assert pickle.loads(pickle.dumps(source.data))[333, 0, 0].compute() == 9


def test_colour_pictures(tmp_path):
    film = np.random.default_rng(0).integers(0, 256, (3, 6, 7, 3), np.uint8)
    for t, frame in enumerate(film):
        Image.fromarray(frame).save(tmp_path / f"frame{t}.png")
    assert read(tmp_path).axes == "TYXS"
    np.testing.assert_array_equal(read(tmp_path).data, film)


def test_a_folder_with_a_set_of_ome_files(data):
    assert read(data / "wild" / "ome_master").data.shape == (5, 24, 18)
