"""The design: guessed from paths, or read from a sheet."""

import pytest

from napari_adstv._experiment.design import fields_of, guess
from napari_adstv._experiment.sheet import Line, read_sheet
from tests.experiment.making import entries

IMAGES = entries("control/dish1/a.tif", "control/dish2/b.tif", "µ/dish1/a.tif", "µ/B03_s1.tif")
SHEET = "image,condition,replicate\ncontrol/dish1/a.tif,control,1\nb,control,2\nµ/dish1,5 µM,1\n"


@pytest.mark.parametrize(
    ("paths", "conditions", "replicates"),
    [
        ("wt/dish1/a wt/dish2/a ko/dish1/a", "wt,wt,ko", "dish1,dish2,dish1"),
        ("wt/dish1/a wt/dish1/b ko/dish1/a", "wt,wt,ko", "dish1,dish1,dish1"),
        ("exp1/wt/a exp1/ko/a exp2/wt/a", "wt,ko,wt", "exp1,exp1,exp2"),
        ("240105/wt/a 240105/ko/a 240212/wt/a", "wt,ko,wt", "240105,240105,240212"),
        ("wt/1/a wt/2/a ko/1/a", "wt,wt,ko", "1,2,1"),
        ("wt/x/rep1/a wt/y/rep1/a ko/x/rep2/a", "wt x,wt y,ko x", "rep1,rep1,rep2"),
        ("wt/cell1 wt/cell2 ko/cell1", "wt,wt,ko", ""),
        ("wt_01 wt_02 low_dose_01", "wt,wt,low_dose", ""),
        ("wt_mouse1_1 wt_mouse2_1 ko-2_Mouse1_7", "wt,wt,ko-2", "mouse1,mouse2,mouse1"),
        ("p_B02_s1 p_B03_s1 p_C02_s2", "B,B,C", "B2,B3,C2"),
        ("img1 img2 img3", "", ""),
    ],
)
def test_the_guess(paths, conditions, replicates):
    parts = [path.split("/") for path in paths.split()]
    fields = fields_of([x[:-1] for x in parts], [x[-1] for x in parts], [""] * len(parts))
    assert [",".join(fields.get(name, ())) for name in guess(fields)] == [conditions, replicates]


@pytest.mark.parametrize(
    "content",
    [
        SHEET.encode(),
        SHEET.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
        SHEET.replace(",", "\t").encode("utf-16"),
        f"My plate, in May\n\n{SHEET},,\n".replace(",", " , ").encode("utf-8-sig"),
        SHEET.replace("image,condition,replicate", "File Name,GROUP,Dish no.").encode(),
        SHEET.replace("b,control", "DISH2\\B.TIF,Control").encode(),
    ],
)
def test_a_sheet_is_read_as_people_save_it(content, tmp_path):
    (tmp_path / "sheet.csv").write_bytes(content)
    lines = [Line("control", "1", ""), Line("control", "2", ""), Line("5 µM", "1", "")]
    assert read_sheet(tmp_path / "sheet.csv", IMAGES) == dict(enumerate(lines))


def test_a_sheet_may_name_wells_and_leave_images_out(tmp_path):
    (tmp_path / "sheet.csv").write_text("well,condition,exclude\nb03,'=x,blurred\n")
    assert read_sheet(tmp_path / "sheet.csv", IMAGES) == {3: Line("=x", "", "blurred")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("image,condition\na.tif,x", "line 2 names 'a.tif', which may mean"),
        ("image,condition\ndish1,x", "write its folders too"),
        ("image,condition\n\nc.tif,x", "line 3 names 'c.tif', which is no image"),
        ("image,condition\nb,x\ncontrol,y", "line 3 and line 2 disagree"),
        ("image,condition\nb,", "line 2 has no condition"),
        ("image,condition\nb,0,5 mM", "more cells than there are headings"),
        ("image,genotype,treatment\nb,x,y", "'genotype' or 'treatment' may be the condition"),
        ("b,x", "no row of headings"),
    ],
)
def test_a_sheet_that_is_unclear_is_refused(text, message, tmp_path):
    (tmp_path / "sheet.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_sheet(tmp_path / "sheet.csv", IMAGES)
