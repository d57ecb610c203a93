"""Every denoising run says how much it removed, and warns when that is too little or too much."""

import logging
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_adstv as adstv
from napari_adstv._cli import main
from napari_adstv._core.block import Block
from napari_adstv._core.noise.model import Doubt, Noise
from napari_adstv._core.verdict import Verdict, residual_sums
from tests.blemishes import strands
from tests.scenes import enlarged, exposed, filaments, rms, with_noise

TRUTH = 10 + 30 * strands()
NOISY = exposed(TRUTH)


@pytest.fixture
def said(caplog):
    """Denoise, and return the level and the words of the verdict."""
    caplog.set_level(logging.INFO, "napari_adstv")

    def run(image, **options):
        np.asarray(adstv.denoise(image, **options))
        (record,) = (each for each in caplog.records if not hasattr(each, "suspicion"))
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


def test_removing_a_fine_pattern_is_a_warning(said):
    settings = adstv.calibrate(with_noise(TRUTH, "white", 1))
    chequers = 1.6 * (-1) ** np.indices(TRUTH.shape).sum(axis=0)  # the blurred residual lacks them
    level, words = said(with_noise(TRUTH, "white", 1) + chequers, settings=settings)
    assert (level, "holds structure" in words) == ("WARNING", True)


@pytest.mark.parametrize("deviation", [0.01, 3, 1000])
@pytest.mark.parametrize(("blur", "status"), [(0.7, "fine"), (5, "structure")])
def test_the_noise_estimate_has_no_say(deviation, blur, status):
    image = exposed(10 + 30 * filaments())[None]
    noise = Noise((0.0,), (deviation,), deviation, 0.0)
    sums = residual_sums(Block(image), ndimage.gaussian_filter(image, (0, blur, blur)), noise)
    assert Verdict.of(sums, noise).status == status


def test_coarse_noise_is_no_structure(said):
    assert said(enlarged(exposed(10 + 30 * filaments((80, 80))), 3, 1))[0] == "INFO"


def test_settings_that_took_the_actin_for_noise_give_a_warning(said, data):
    image = tifffile.imread(data / "planes" / "actin.tif")
    noise = Noise((0.0,), (229.0,), 229.0, float(image.mean()))  # what release 0.2.0 found
    channel = replace(
        adstv.calibrate(image).channels[0], noise=noise, psf=(1.46, 1.46), weight=1.24
    )
    assert "holds structure" in said(image, settings=adstv.Settings((channel,)))[1]


def test_a_doubt_is_logged_printed_and_saved(caplog):
    shape = (192, 192)
    specimen = 100 + 40 * filaments(shape) + 300 * filaments(shape, blur=3)
    settings = adstv.calibrate(
        with_noise(with_noise(specimen, "blurred, sd 0.7", 6, 9), "white", 1)
    )
    doubt = settings.channels[0].noise.doubt
    assert doubt == Doubt("correlated", doubt.chance)
    assert "noise='correlated'" in str(doubt)
    assert str(doubt) in caplog.messages
    assert str(doubt) in str(settings)
    assert settings.to_dict()["version"] == 3
    assert adstv.Settings.from_dict(settings.to_dict()) == settings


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
