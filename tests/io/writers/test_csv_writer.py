import csv
import io

import pandas as pd
import pytest

from napari_adstv._io.formats import recorded_parts
from napari_adstv._io.writers.csv import csv_bytes


@pytest.mark.parametrize(
    ("name", "cell"),
    [("dna\r=2+2", "dna\r=2+2"), ("\n=2+2", "'\n=2+2"), ("\x01@a", "'\x01@a"), ("a\\b", "a\\b")],
)
def test_a_name_stays_text_in_its_cell(name, cell):
    text = csv_bytes(pd.DataFrame({"channel": [name], "order": [0.5]})).decode()
    assert list(csv.reader(io.StringIO(text, newline=""))) == [["channel", "order"], [cell, "0.5"]]


def test_a_backslash_parts_names_only_in_a_path_of_windows():
    paths = "/raw/a\\b.tif", "C:\\raw\\b.tif", "\\\\server\\raw/b.tif"
    assert [recorded_parts(path)[-1] for path in paths] == ["a\\b.tif", "b.tif", "b.tif"]
