import pandas as pd

from napari_adstv._runs.tables import write_csv


def test_names_stay_text_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame({"=name": ["=1+1", "+a", "-b", "@c", "d-e"], "angle": -30.5})
    table = pd.read_csv(write_csv(frame, tmp_path / "a.csv"))
    assert list(table["'=name"]) == ["'=1+1", "'+a", "'-b", "'@c", "d-e"]
    assert list(table["angle"]) == [-30.5] * 5
    assert frame["=name"][0] == "=1+1"


def test_accents_are_marked_for_excel(tmp_path):
    path = write_csv(pd.DataFrame({"file": ["é"]}), tmp_path / "a.csv")
    assert path.read_text("utf-8").splitlines() == ["\ufefffile", "é"]
