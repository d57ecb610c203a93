"""Every job can repair first, and says when it should."""

import dask.array as da
import numpy as np
import pytest
import tifffile

import napari_adstv as adstv
from napari_adstv._api import steps
from tests import flaws
from tests.blemishes import strands
from tests.scenes import fitted_psnr

PLAIN = 100 + np.random.default_rng(0).poisson(20 + 25 * strands(192)).astype(np.float32)
STRIPED = flaws.flawed("columns", PLAIN)


def measured(image, **options):
    return adstv.measure_directions(adstv.estimate_directions(image, **options)).iloc[0]


@pytest.mark.parametrize("kind", ["rows", "curtains", "ripple"])
def test_directions_are_as_without_the_flaw(kind, caplog):
    sound = measured(PLAIN)
    assert "repair" not in caplog.text
    marred = flaws.flawed(kind, PLAIN, strength=3 if kind == "ripple" else 1)
    misled = measured(marred)
    assert "repair=True" in caplog.text
    assert abs(misled.angle - sound.angle) > 2 or abs(misled.order - sound.order) > 0.03
    repaired = measured(marred, repair=True)
    assert repaired.angle == pytest.approx(sound.angle, abs=2)
    assert repaired.order == pytest.approx(sound.order, abs=0.03)


def test_it_is_the_same_as_repairing_beforehand(monkeypatch):
    expected = adstv.denoise(adstv.repair(STRIPED))
    np.testing.assert_array_equal(adstv.denoise(STRIPED, repair=True), expected)
    for held in (0, STRIPED.size):
        monkeypatch.setattr(steps, "_HELD", held)
        lazy = adstv.denoise(da.from_array(STRIPED, 70), repair=True)
        assert isinstance(lazy, da.Array)
        np.testing.assert_array_equal(lazy, expected)


def test_saved_settings_hold_what_was_found(tmp_path):
    path = tmp_path / "settings.json"
    adstv.calibrate(STRIPED, repair=True).save(path)
    assert "uneven columns" in str(adstv.Settings.load(path))
    expected = adstv.denoise(STRIPED, repair=True)
    np.testing.assert_array_equal(adstv.denoise(STRIPED, settings=path), expected)
    np.testing.assert_array_equal(adstv.repair(STRIPED, settings=path), adstv.repair(STRIPED))
    with pytest.raises(ValueError, match="hold no flaws"):
        adstv.repair(STRIPED, settings=adstv.calibrate(PLAIN))


def test_a_dim_scmos_image_has_uneven_lines_and_does_not_lose(data, caplog):
    noisy, clean = (tifffile.imread(data / f"camera/nucleus_{n}.tif") for n in ("noisy", "clean"))
    plain, repaired = (adstv.denoise(noisy, repair=repair) for repair in (False, True))
    assert "Removed uneven rows and uneven columns" in caplog.text
    assert fitted_psnr(repaired, clean.astype(float)) >= fitted_psnr(plain, clean.astype(float))
