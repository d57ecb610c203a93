"""Deconvolution from file to file, by the function and by the command."""

from concurrent.futures import CancelledError

import numpy as np
import pytest
import tifffile

import napari_adstv as adstv
from napari_adstv._cli import main
from tests.optics_files import ome_with_optics
from tests.truth import airy, blurred

IMAGE = (blurred("fibres", 300, 0, 64)[0] + 100).astype(np.uint16)
SIZE = {"spacing": (0.1, 0.1), "units": "um"}


def pixels(path):
    return np.asarray(adstv.read(path).data)


def run(*arguments):
    return main(["deconvolve", *map(str, arguments)])


@pytest.fixture
def raw(tmp_path):
    return adstv.write(IMAGE, tmp_path / "raw.tif", **SIZE)


@pytest.fixture
def bead(tmp_path):
    finer = airy(0.11, 61).astype(np.float32)
    return adstv.write(finer, tmp_path / "bead.ome.tif", spacing=(50, 50), units="nm")


def test_the_optics_of_a_file_are_printed_used_and_recorded(tmp_path, capsys):
    raw = ome_with_optics(tmp_path / "a.ome.tif", np.stack([IMAGE, IMAGE]), (460, 670), pixel=40)
    assert run(raw, "-o", tmp_path / "b.tif", "--na", 1.2) == 0
    told = capsys.readouterr().err
    line = (
        "channel 1: widefield, NA 1.2, refractive index 1.515, wavelength 0.67 µm; pixels of 0.04"
    )
    assert told.index(line) < told.index("tiles")
    psf = adstv.optical_psf((0.04, 0.04), na=1.2, wavelength=0.67)
    np.testing.assert_allclose(
        pixels(tmp_path / "b.tif")[1], adstv.deconvolve(IMAGE, psf), atol=0.05
    )
    optics = adstv.read(tmp_path / "b.tif").record["optics"]
    assert [(each["na"], each["wavelength"]) for each in optics] == [(1.2, 0.46), (1.2, 0.67)]


def with_channels(path, *channels):
    names = {key for each in channels for key in each}
    said = {name: [each.get(name, 0) for each in channels] for name in names}
    metadata = {"axes": "CYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "Channel": said}
    tifffile.imwrite(path, np.stack([IMAGE] * len(channels)), metadata=metadata)
    return path


def test_the_users_laser_wins_over_the_files(tmp_path):
    raw = with_channels(tmp_path / "a.ome.tif", {"ExcitationWavelength": 488.0})
    optics = {"mode": "two-photon", "na": 1.0, "wavelength": 0.92}
    result = adstv.deconvolve_file(raw, tmp_path / "b.tif", **optics)
    assert adstv.read(result).record["optics"] == [optics]


@pytest.mark.parametrize(("name", "mode"), [("DIC", "confocal"), ("Mono", None)])
def test_transmitted_light_is_only_denoised(tmp_path, caplog, name, mode):
    channels = {"Name": "GFP", "EmissionWavelength": 510.0}, {"Name": name}
    raw = with_channels(tmp_path / "a.ome.tif", *channels)
    result = adstv.deconvolve_file(raw, tmp_path / "b.tif", na=1.0, mode=mode)
    modes = [each.get("mode") for each in adstv.read(result).record["optics"]]
    assert (modes, "only denoised" in caplog.text) == ([mode, "transmitted light"], True)
    assert "The file says" not in caplog.text


def test_what_is_missing_is_named(tmp_path, raw, capsys):
    assert run(raw, "-o", tmp_path / "b.tif", "--na", 1.2) == 1
    assert "wavelength must be given" in capsys.readouterr().err
    plain = adstv.write(IMAGE, tmp_path / "plain.tif")
    assert run(plain, "-o", tmp_path / "b.tif", "--na", 1.2, "--wavelength", 0.5) == 1
    assert "spacing is not known" in capsys.readouterr().err
    assert not list(tmp_path.glob("b*"))


def test_a_bead_is_resampled_by_the_pixel_size_of_its_file(tmp_path, raw, bead):
    assert run(raw, "-o", tmp_path / "b.tif", "--psf", bead, "-q") == 0
    expected = adstv.deconvolve(IMAGE, airy())
    assert np.abs(pixels(tmp_path / "b.tif") - expected).max() < 0.02 * np.ptp(expected)
    with pytest.raises(ValueError, match="is the input"):
        adstv.deconvolve_file(raw, bead, bead, overwrite=True)


def test_each_channel_may_have_its_own_widths(tmp_path, capsys):
    raw = adstv.write(np.stack([IMAGE, IMAGE]), tmp_path / "a.tif", axes="CYX")
    assert run(raw, "-o", tmp_path / "b.tif", "--psf", 1, 1.8) == 0
    assert "or 1x1 1.8x1.8 in the command" in capsys.readouterr().err
    assert run(raw, "-o", tmp_path / "c.tif", "--psf", "1x1", "1.8x1.8") == 0
    again = adstv.deconvolve_file(raw, tmp_path / "d.tif", settings=tmp_path / "c.tif")
    for result in (tmp_path / "c.tif", again):
        np.testing.assert_allclose(pixels(result)[1], adstv.deconvolve(IMAGE, 1.8), atol=0.05)


def test_a_record_repeats_the_result_and_notices_another_bead(tmp_path, raw, bead, caplog):
    first = adstv.deconvolve_file(raw, tmp_path / "a.tif", bead, sharpness=0.7, offset=100)
    again = adstv.deconvolve_file(raw, tmp_path / "b.tif", settings=first)
    np.testing.assert_allclose(pixels(again), pixels(first), atol=0.01)
    adstv.deconvolve_file(raw, first, bead, sharpness=0.7, offset=100, progress=pytest.fail)
    adstv.write(airy().astype(np.float32), bead, overwrite=True)
    with pytest.raises(ValueError, match="before the psf changed"):
        adstv.deconvolve_file(raw, first, bead, sharpness=0.7, offset=100)
    assert "has changed" not in caplog.text
    adstv.deconvolve_file(raw, tmp_path / "c.tif", settings=first)
    assert "The psf has changed since a.tif was made" in caplog.text


@pytest.mark.parametrize("mode", ["widefield", "confocal"])
def test_a_mode_that_contradicts_the_file_is_pointed_out(tmp_path, capsys, mode):
    raw = ome_with_optics(tmp_path / "a.ome.tif", IMAGE[None], (520,), pixel=40)
    assert run(raw, "-o", tmp_path / "b.tif", "--mode", mode) == 0
    assert ("The file says widefield" in capsys.readouterr().err) == (mode != "widefield")


def test_an_array_has_to_be_given_again(tmp_path, raw):
    first = adstv.deconvolve_file(raw, tmp_path / "a.tif", airy())
    with pytest.raises(ValueError, match="an array as psf; give it too"):
        adstv.deconvolve_file(raw, tmp_path / "b.tif", settings=first)
    again = adstv.deconvolve_file(raw, tmp_path / "b.tif", airy(), settings=first)
    np.testing.assert_allclose(pixels(again), pixels(first), atol=0.01)


def test_a_batch_can_share_its_iterations_but_not_its_background(tmp_path, raw):
    dim = adstv.write(IMAGE // 2, tmp_path / "dim.tif", **SIZE)
    assert run(raw, dim, "-o", tmp_path / "out", "--psf", 1.8, "--shared-calibration", "-q") == 0
    first, second = (
        adstv.read(tmp_path / "out" / each.name).record["decided"] for each in (raw, dim)
    )
    assert first["iterations"] == second["iterations"]
    assert second["background"][0] < 70 < first["background"][0]


def test_a_cancelled_run_with_a_mask_goes_on(tmp_path, raw):
    inside, starts = np.indices(IMAGE.shape)[1] < 40, []
    options = {"tile": 16, "mask": adstv.write(inside.astype(np.uint8), tmp_path / "mask.tif")}

    def progress(done, total):
        starts.append(done)
        if len(starts) == 7:
            raise CancelledError

    with pytest.raises(CancelledError):
        adstv.deconvolve_file(raw, tmp_path / "a.ome.zarr", 1.8, progress=progress, **options)
    result = adstv.deconvolve_file(raw, tmp_path / "a.ome.zarr", 1.8, progress=progress, **options)
    assert starts[7] > 3
    np.testing.assert_allclose(pixels(result), adstv.deconvolve(IMAGE, 1.8, mask=inside), atol=0.15)
    np.testing.assert_array_equal(pixels(result)[~inside], IMAGE[~inside])
