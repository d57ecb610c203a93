"""From folders to a report by one command, and the experiment that it leaves."""

import csv
import json
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import napari_adstv as adstv
from napari_adstv._cli import main
from napari_adstv._experiment.experiment import Experiment
from napari_adstv._experiment.pictures import picture_of
from tests.experiment.making import ABOUT, stripes, write_dishes

STORED, REPORT = Path("out/directions_experiment.json"), Path("out/directions_report")
ANGLES = {"control/dish1": 86, "control/dish2": 92, "treated/dish1": 58, "treated/dish2": 62}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*more, top="raw"):
    return main(["directions", f"{top}/**/*", "-o", "out", "--maps", "angle", "--compare", *more])


def texts(svg):
    return [each.text for each in ElementTree.parse(svg).iterfind(".//{*}text")]


def test_one_command_compares_dishes_and_remembers_what_was_left_out(capsys):
    write_dishes(ANGLES)
    assert command("angle", "--labels", "masks") == 0
    assert "Conditions come from folder1 (control, treated)" in capsys.readouterr().err
    result = pd.read_csv(REPORT / "comparison.csv")
    assert result.channel.tolist() == ["actin", "actin", "488", "488"]
    assert result[["n", "images", "rows"]].drop_duplicates().to_numpy().tolist() == [[2, 4, 8]]
    assert result.difference[1::2].tolist() == pytest.approx([-29, 0], abs=1.5)
    again = adstv.compare(pd.read_csv(REPORT / "measurements.csv"), "angle")
    np.testing.assert_allclose(again.p, result.p)
    assert {"angle (°)", "n = 2", "treated"} <= {*texts(REPORT / "angle.svg")}

    experiment = Experiment.open(STORED)
    assert experiment.cautions() == []
    picture = picture_of(experiment, 4)
    down, right = np.median(picture.strokes[:, 1], axis=0)
    assert np.degrees(np.arctan2(-down, right)) == pytest.approx(55, abs=3)
    assert np.unique(picture.regions).tolist() == [0, 1, 2]
    experiment.edit([0, 1], "left_out", "out of focus")
    experiment.edit([7], "replicate", "dish3")
    experiment.save()
    Path("raw").rename("moved")
    assert command("--labels", "masks", top="moved") == 0
    result = pd.read_csv(REPORT / "comparison.csv")
    assert (result.n.tolist(), result.p.isna().all()) == ([1, 3, 1, 3], True)
    page = (REPORT / "report.html").read_text("utf-8")
    assert "2 images were left out (out of focus)" in page
    assert page.count("data:image/jpeg") == 16
    assert not re.search(r'(src|href)="(?!data:)', page)


def test_odd_names_stay_text_and_a_film_is_one_sample():
    names = ['=1+"1"', "<b>$x^$\nnew"]
    for at in range(2):
        film = np.stack([stripes(20 * at + t, t) for t in range(3)])
        adstv.write(film, f"raw/{at}.ome.tif", axes="TYX", time_step=30, **ABOUT)
    with open("sheet.csv", "w", newline="") as file:
        csv.writer(file).writerows([("image", "condition"), *enumerate(names)])
    assert command("--design", "sheet.csv", "--control", names[1]) == 0
    result = pd.read_csv(REPORT / "comparison.csv")
    assert (result.condition.tolist(), result.n.tolist()) == ([names[1], f"'{names[0]}"], [1, 1])
    assert pd.read_csv("out/all_directions.csv").seconds.tolist() == [0, 30, 60] * 2
    assert {names[0], "<b>$x^$ new", "time (s)"} <= {*texts(REPORT / "order_seconds.svg")}
    found, parser = [], HTMLParser()
    parser.handle_data = found.append
    parser.feed((REPORT / "report.html").read_text("utf-8"))
    assert {*names} <= {*found}
    experiment = Experiment.open(STORED)
    experiment.use_sheet(REPORT / "images.csv")
    assert experiment.conditions == names


@pytest.mark.parametrize(
    ("content", "message"),
    [({"format": 2}, "upgrade"), ({"format": 1}, "damaged"), ([], "damaged")],
)
def test_a_file_that_cannot_be_understood_is_refused(content, message):
    Path("stored.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match=message):
        Experiment.open(Path("stored.json"))


def test_flags_that_would_do_nothing_are_refused_before_the_run(capsys):
    assert main(["fibres", "raw", "-o", "out", "--paired"]) == 1
    assert "add --compare" in capsys.readouterr().err


def test_single_fibres_are_compared_by_their_images():
    for name, length in (("control", 20), ("treated", 40)):
        y, x = np.indices((64, 64))
        lines = np.exp(-((y % 32 - 16) ** 2) / 4) * (abs(x - 31.5) < length / 2)
        adstv.write(
            np.random.default_rng(0).poisson(20 + 200 * lines).astype("u2"),
            f"raw/{name}/a.tif",
            **ABOUT,
        )
    assert main(["fibres", "raw/**/*", "-o", "out", "--traces", "--compare", "single_length"]) == 0
    result = pd.read_csv("out/fibres_report/comparison.csv")
    assert (result.n.tolist(), result.rows.tolist()) == ([1, 1], [2, 2])
    assert result.difference[1] == pytest.approx(10, abs=0.5)
    traced = pd.read_csv("out/control_a_fibres_traces.csv")
    assert result["mean"][0] == pytest.approx(traced.length.mean())
    assert "single length (µm)" in texts("out/fibres_report/single_length_distribution.svg")
