"""The search for the settings with the least estimated error."""

import numpy as np
import pytest

import napari_adstv as adstv
from tests.scenes import exposed, phantom, psnr

SHAPE = (16, 64, 64)


@pytest.mark.parametrize("brightness", [(3,), (1, 1.5, 2)], ids=["grey", "joint colours"])
def test_planes_further_apart_than_the_spacing_says_are_coupled_more_loosely(brightness):
    truth = phantom("fibres", SHAPE, 4)[..., None] * np.array(brightness)
    noisy, options = exposed(truth), {"axes": "ZYXS", "spacing": (1, 1, 1), "volumetric": True}
    settings = adstv.calibrate(noisy, **options)
    assert 0 < settings.channels[0].coupling <= 0.5
    tight = settings.to_dict()
    tight["channels"][0]["coupling"] = 1
    loose, tight = (
        psnr(adstv.denoise(noisy, settings=each, **options), truth)
        for each in (settings, adstv.Settings.from_dict(tight))
    )
    assert loose > tight + 0.1


def test_planes_as_close_as_the_spacing_says_stay_fully_coupled():
    noisy = exposed(phantom("fibres", SHAPE, 1))
    assert adstv.calibrate(noisy, spacing=(1, 1, 1), volumetric=True).channels[0].coupling == 1
