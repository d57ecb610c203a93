import inspect
import re
import sys
import types

import dask
import numpy as np
import pandas as pd
import pytest
import tifffile
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader

import napari_adstv as adstv
from napari_adstv._cli import main
from napari_adstv._cli.parser import parser
from napari_adstv._cli.report import reporting
from napari_adstv._core.suspicion import Suspicion
from napari_adstv._runs.batch import run as batch
from tests.files import contents, hyperstack, names, specimen

QUICK = "--method tv --tau 5 --max-iter 5"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line beside a.tif, and return its status and the lines that it printed."""
    monkeypatch.chdir(tmp_path)
    hyperstack(tmp_path / "a.tif", specimen((48, 48)))

    def command(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as exit:
            status = exit.code
        printed = capsys.readouterr()
        return status, (printed.out + printed.err).splitlines()

    return command


def test_every_option_of_the_api_is_a_flag():
    for command, functions in (
        ("denoise", (adstv.denoise, adstv.calibrate, adstv.solve)),
        ("directions", (adstv.estimate_directions, adstv.direction_histogram)),
    ):
        wanted = {name for each in functions for name in [*inspect.signature(each).parameters][1:]}
        assert wanted <= set(vars(parser().parse_args([command, "a", "-o", "b"])))


def test_version_and_examples(run):
    assert run("--version") == (0, [f"adstv {adstv.__version__}"])
    for command in ("", "denoise", "directions", "view"):
        status, lines = run(f"{command} --help")
        assert status == 0
        assert lines[lines.index("examples:") + 1 :]
        for example in lines[lines.index("examples:") + 1 :]:
            parser().parse_args(example.split()[1:])


def test_flags_reach_the_solver_and_progress_is_shown(run):
    flags = "--method dstv --tau 2 --alpha 3 --angle -30 --norm inf --bounds -inf 1.2e2"
    status, lines = run(f"denoise a.tif -o b.tif {flags} --max-iter 9 --tol 0 --spacing 1 2")
    options = {"alpha": 3, "angle": -30, "norm": np.inf, "bounds": (None, 120), "max_iter": 9}
    expected = adstv.solve(specimen((48, 48)), 2, method="dstv", tol=0, spacing=(1, 2), **options)
    np.testing.assert_array_equal(tifffile.imread("b.tif"), expected)
    assert status == 0
    assert "a.tif: 100%, 1/1 tiles, 00:00 left" in lines
    assert all(line.strip() for line in lines)  # a log file cannot wipe a bar
    assert run("denoise a.tif -o c.tif --psf 1 --gain 1 --offset 0 --read-noise 0 -q") == (0, [])
    expected = adstv.denoise(specimen((48, 48)), psf=1, gain=1, offset=0, read_noise=0)
    np.testing.assert_array_equal(tifffile.imread("c.tif"), expected)


def test_volumetric_takes_the_spacing_from_the_file(run):
    image = specimen((8, 32, 32))
    hyperstack("stack.tif", image, "ZYX", spacing=0.5)
    assert run("denoise stack.tif -o b.tif --volumetric --quiet") == (0, [])
    expected = adstv.denoise(image, spacing=(0.5, 0.25, 0.25), volumetric=True)
    np.testing.assert_array_equal(tifffile.imread("b.tif"), expected)


def test_a_real_stack_runs_as_a_volume(run, data):
    path = data / "samples" / "neubias_xyz_calibrated_16bit__golgi_bfa.tif"
    assert run("denoise -o b.tif --volumetric --quiet", path) == (0, [])
    noisy, clean = adstv.read(path), adstv.read("b.tif")
    assert (clean.axes, clean.spacing) == (noisy.axes, pytest.approx(noisy.spacing))
    assert adstv.Settings.from_dict(clean.record["decided"]["settings"]).volumetric
    noisy, clean = np.asarray(noisy.data, float), np.asarray(clean.data, float)
    assert clean.mean() == pytest.approx(noisy.mean(), rel=1e-3)
    assert np.diff(clean, axis=0).std() < np.diff(noisy, axis=0).std()


def test_workers_and_view(run, monkeypatch):
    seen = []

    def spy(*_):
        seen.append(dask.config.get("num_workers"))
        return {}

    monkeypatch.setattr(batch._Run, "_make", spy)
    monkeypatch.setitem(
        sys.modules, "napari_adstv._viewer", types.SimpleNamespace(view=seen.append)
    )
    assert run("denoise a.tif -o b.tif --workers 3") == run("view a.tif") == (0, [])
    assert seen == [3, ["a.tif"]]


def test_a_folder_goes_on_after_a_bad_file_and_skips_what_is_done(run, tmp_path):
    folder = tmp_path / "raw données [1]"
    folder.mkdir()
    for name in ("A b.TIF", "é.tiff", "z.tif"):
        hyperstack(folder / name, specimen((32, 32)))
    adstv.write(specimen((32, 32)), folder / "z.png")
    adstv.write(specimen((32, 32)), folder / "y.ome.zarr")
    for name in ("Thumbs.db", "._z.tif", "notes.txt"):
        (folder / name).write_text("clutter")
    (folder / "cut.tif").write_bytes((folder / "z.tif").read_bytes()[:900])
    status, lines = run(f"denoise {QUICK} -q -o out", folder)
    assert (status, len(lines)) == (1, 1)
    assert "cut.tif: the file is truncated" in lines[0]
    assert names(tmp_path / "out") == ["A b.tif", "y.ome.zarr", "z_png.tif", "z_tif.tif", "é.tif"]
    (folder / "cut.tif").unlink()
    status, lines = run(f"denoise {QUICK} -o out", folder)
    assert (status, [line.endswith("is already done.") for line in lines]) == (0, [True] * 5)


def test_patterns_keep_files_of_one_name_apart(run, tmp_path):
    for name in ("day1", "day2"):
        adstv.write(specimen((32, 32)), tmp_path / "raw" / name / "cell.tif")
    assert run(f"denoise raw/**/*.tif a.tif a.tif -o out --format ome.tif -q {QUICK}") == (0, [])
    assert names(tmp_path / "out") == [
        "a.ome.tif",
        "raw_day1_cell.ome.tif",
        "raw_day2_cell.ome.tif",
    ]


def test_planes_need_the_stack_flag(run, tmp_path):
    film = specimen((11, 32, 32))
    paths = [adstv.write(frame, f"film/t{t}.tif") for t, frame in enumerate(film)]
    assert run(f"denoise film -o b.tif -q {QUICK}")[0] == 1
    assert run(f"denoise film --stack -o b.tif -q {QUICK}") == (0, [])
    options = {"method": "tv", "tau": 5, "max_iter": 5}
    adstv.denoise_file(sorted(paths), "c.tif", **options)
    for name in ("b.tif", "c.tif"):
        np.testing.assert_array_equal(tifffile.imread(name), adstv.solve(film, **options))


def test_a_batch_can_share_one_calibration(run):
    other = specimen((40, 56), 1) * 3
    hyperstack("b.tif", other)
    line = "denoise a.tif b.tif -o out --shared-calibration --save-settings s.json --psf 1 -q"
    # These settings remove less than they might of the brighter image's noise, and no specimen.
    assert run(line) == run(line) == (0, [])
    settings = adstv.Settings.load("s.json")
    assert settings == adstv.calibrate(specimen((48, 48)), psf=1) != adstv.calibrate(other, psf=1)
    expected = adstv.denoise(other, settings=settings)
    np.testing.assert_array_equal(tifffile.imread("out/b.tif"), expected)


def test_a_batch_into_its_own_folder_spares_the_inputs(run, tmp_path):
    adstv.write(specimen((32, 32)), "b.png")
    before = contents(tmp_path)
    status, lines = run(f"denoise . -o . --overwrite --format png -q {QUICK}")
    assert (status, len(lines)) == (1, 1)
    assert before.items() <= contents(tmp_path).items()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("denoise gone.tif -o b.tif", "gone.tif: No such file"),
        ("denoise *.nd2 -o out", "*.nd2 holds no image"),
        ("denoise a.tif -o a.tif --overwrite", "is an input"),
        ("denoise a.tif -o b.jpg", "end its name with"),
        ("denoise a.tif b.tif -o c.tif", "give a folder"),
        ("denoise a.tif b.tif -o out --save-settings s.json", "--shared-calibration"),
        ("denoise a.tif -o b.tif --format png", "format is png"),
        ("denoise a.tif -o b.tif --strength 1e9", "strength is 1000000000.0; give a number from"),
        ("denoise a.tif -o b.tif --strength strong", "--strength"),
        ("denoise a.tif -o b.tif --workers 0", "workers is 0"),
        ("denoise a.tif -o b.tif --tau 3", "tau"),
        ("denoise a.tif -o b.tif --series 1", "series is 1"),
        ("denoise a.tif -o b.tif --axes ZYX", "axes is 'ZYX'"),
        ("denoise a.tif -o b.tif --volumetric", "no Z"),
        ("denoise a.tif -o b.tif --settings a.tif", "records no denoising"),
        ("denoise a.tif -o b.tif --settings gone.json", "gone.json"),
        ("denoise a.tif -o b.tif --save-settings a.tif/s.json", "save_settings is"),
        ("denoise a.tif -o b.tif --guide-channel 1", "guide_channel is 1"),
        ("denoise a.tif -o a.tif/b.tif", "a.tif"),
        ("directions a.tif -o b.csv", "give a folder"),
        ("directions a.tif -o . --window 8", "window is 8"),
    ],
)
def test_a_mistake_gets_one_line(run, tmp_path, line, words):
    status, lines = run(line)
    assert status != 0
    assert len(lines) == 1
    assert words in lines[0]
    assert names(tmp_path) == ["a.tif"]


def elsewhere(path):
    """Read a result with tifffile or ome-zarr: each long axis' length, and the steps."""
    if path.is_dir():
        node = next(iter(Reader(parse_url(path))()))
        axes = [axis["name"].upper() for axis in node.metadata["axes"]]
        steps = dict(
            zip(axes, node.metadata["coordinateTransformations"][0][0]["scale"], strict=True)
        )
        return dict(zip(axes, node.data[0].shape, strict=True)), steps, node.data[0].compute()
    with tifffile.TiffFile(path) as tiff:
        if tiff.is_ome:
            tags = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
            steps = {letter: tags.get(f"PhysicalSize{letter}", 1) for letter in "ZYX"}
            steps["T"] = tags.get("TimeIncrement")
        else:
            tags, (across, down) = tiff.imagej_metadata, tiff.pages[0].resolution
            steps = {"Z": tags.get("spacing", 1), "Y": 1 / down, "X": 1 / across}
            steps["T"] = tags.get("finterval")
        series = tiff.series[0]
        return dict(zip(series.axes, series.shape, strict=True)), steps, series.asarray()


def test_every_real_file_goes_through_both_commands(run, data, tmp_path):
    paths = sorted([*(data / "formats").iterdir(), *(data / "samples").iterdir()])
    assert len(paths) > 20
    for command in ("denoise", "directions --maps angle"):
        status, lines = run(f"{command} -q -o out", data / "formats", data / "samples")
        # Many are drawings or have flaws, and are told so. Reading and saving must be silent.
        assert status == 0
        assert not [
            line
            for line in lines
            if not re.search("(?i)removed|left out|noise|mixes|--repair", line)
        ]
    for path in paths:
        source, stem = adstv.read(path), path.name.partition(".")[0]
        lengths = dict(zip(source.axes, source.data.shape, strict=True))
        (clean,), (angle,) = (list(tmp_path.glob(f"out/{stem}{end}.*")) for end in ("", "_angle"))
        found, steps, values = elsewhere(clean)
        assert found == {"C" if letter == "S" else letter: n for letter, n in lengths.items()}
        assert values.mean(dtype=float) == pytest.approx(source.data.mean().compute(), rel=2e-3)
        lengths.pop("S", None)
        assert elsewhere(angle)[0] == lengths
        for letter in source.steps.keys() & lengths.keys():
            assert (
                steps[letter] == elsewhere(angle)[1][letter] == pytest.approx(source.steps[letter])
            )
        table = pd.read_csv(f"out/{stem}_table.csv")
        assert len(table) * lengths["Y"] * lengths["X"] == np.prod(list(lengths.values()))


def test_a_remedy_is_given_as_flags(capsys):
    with reporting(quiet=True):
        Suspicion("Stripes.", "Remove them", {"repair": True, "scan_offset": 1.5}, 2).warn()
    said = "adstv: Channel 2: Stripes. To remove them, add --repair --scan-offset 1.5.\n"
    assert capsys.readouterr().err == said
