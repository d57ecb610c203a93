"""Every denoising run says how much it removed, and warns when that is too little or too much."""

import logging

import dask.array as da
import numpy as np
import pytest
import tifffile

import napari_adstv as adstv
from napari_adstv._cli import main
from tests.blemishes import strands
from tests.scenes import exposed, rms, with_noise

TRUTH = 10 + 30 * strands()
NOISY = exposed(TRUTH)


@pytest.fixture
def said(caplog):
    """Denoise, and return the level and the words of the one thing that is logged."""
    caplog.set_level(logging.INFO, "napari_adstv")

    def run(image, **options):
        np.asarray(adstv.denoise(image, **options))
        (record,) = caplog.records
        return record.levelname, record.getMessage()

    return run


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_good_run_says_how_much_was_removed(said, wrap):
    level, words = said(wrap(NOISY))
    assert level == "INFO"
    assert float(words.split()[1]) == pytest.approx(rms(NOISY - adstv.denoise(NOISY)), rel=0.01)


@pytest.mark.parametrize(
    ("image", "options", "problem", "remedy"),
    [
        (TRUTH, {}, "Almost nothing", "raw image"),
        (NOISY, {"strength": 0.01}, "Almost nothing", "raise the strength"),
        (NOISY, {"strength": 30}, "holds structure", "lower the strength"),
    ],
    ids=["clean", "weak", "strong"],
)
def test_a_poor_run_warns_with_a_remedy(said, image, options, problem, remedy):
    level, words = said(image, **options)
    assert level == "WARNING"
    assert problem in words
    assert remedy in words


def test_removing_more_than_the_noise_is_a_warning(said):
    settings = adstv.calibrate(with_noise(TRUTH, "white", 1))
    chequers = 1.6 * (-1) ** np.indices(TRUTH.shape).sum(axis=0)  # the blurred residual lacks them
    level, words = said(with_noise(TRUTH, "white", 1) + chequers, settings=settings)
    assert (level, "holds structure" in words) == ("WARNING", True)


def test_a_blank_channel_is_no_warning(said):
    level, words = said(np.stack([NOISY, 0 * NOISY]), axes="CYX")
    assert level == "INFO"
    assert "Channel 0: Removed" in words
    assert "Channel 1: The image is blank" in words


def test_the_command_prints_and_records_its_findings(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    image = 100 + NOISY
    image[:2], image[60, 60] = 0, 4000
    tifffile.imwrite("a.tif", image)
    assert main(["denoise", "a.tif", "-o", "b.tif", "--keep-spots"]) == 0
    printed, record = capsys.readouterr().err, adstv.read("b.tif").record
    assert (record["left_out"]["borders_and_overlays"], record["left_out"]["hot_pixels"]) == (
        256,
        1,
    )
    assert record["left_out"]["text"].replace("set keep_defects", "add --keep-defects") in printed
    assert record["verdict"]["text"] in printed
    np.testing.assert_array_equal(adstv.read("b.tif").data, adstv.denoise(image, keep_spots=True))

    assert main(["denoise", "a.tif", "-o", "c.tif", "--keep-defects"]) == 0
    assert "left_out" not in adstv.read("c.tif").record
