"""The blur along Z is no direction."""

import logging

import numpy as np
import pytest

import napari_adstv as adstv
from tests.orientations import rod_network
from tests.truth import expose

SHAPE, SPACING, FULL_WIDTH = (36, 72, 72), (2, 1, 1), 2.355


def measured(clean, **options):
    image = expose(5 + 60 * clean, 0)
    found = adstv.estimate_directions(
        image, axes="ZYX", spacing=SPACING, volumetric=True, **options
    )
    return found, adstv.measure_directions(found).iloc[0]


@pytest.mark.parametrize("ratio", [1, 2, 4])
def test_a_random_network_stays_random(ratio, caplog):
    clean, order = rod_network(SHAPE, SPACING, (1.3 * ratio, 1.3, 1.3), 70, ratio)
    with caplog.at_level(logging.INFO, "napari_adstv"):
        found, row = measured(clean)
    assert row.order == pytest.approx(order, abs=0.1)
    assert found.z_blur[0] == pytest.approx(FULL_WIDTH * 1.3 * np.sqrt(ratio**2 - 1), abs=2)
    assert "taken from the image" in caplog.text


def test_a_sloping_alignment_is_not_taken_for_blur(caplog):
    clean, order = rod_network(SHAPE, SPACING, (3.9, 1.3, 1.3), 60, 0, (1.4, 0, 1.4))
    row = measured(clean)[1]
    assert row.order == pytest.approx(order, abs=0.1)
    assert row.elevation == pytest.approx(45, abs=10)
    assert "mostly along Z" not in caplog.text


def test_an_alignment_with_z_stays_and_asks_for_the_optics(caplog):
    clean, order = rod_network(SHAPE, SPACING, (3.9, 1.3, 1.3), 60, 0, (2, 0, 0))
    told = measured(clean, z_blur=(3.9 * FULL_WIDTH, 1.3 * FULL_WIDTH))[1]
    assert told.order == pytest.approx(order, abs=0.05)
    assert "mostly along Z" not in caplog.text
    guessed = measured(clean)[1]
    assert guessed.order == pytest.approx(order, abs=0.2)
    assert abs(guessed.elevation) > 80
    assert "mostly along Z" in caplog.text


def test_the_optics_overrule_the_image(caplog):
    clean, order = rod_network(SHAPE, SPACING, (3.9, 1.3, 1.3), 70, 0)
    with caplog.at_level(logging.INFO, "napari_adstv"):
        row = measured(clean, z_blur=(3.9 * FULL_WIDTH, 1.3 * FULL_WIDTH))[1]
    assert row.order == pytest.approx(order, abs=0.1)
    assert "taken from the optics" in caplog.text
    assert measured(clean, z_blur=0)[1].order > order + 0.3


def test_walls_tell_no_blur_and_that_is_said(caplog):
    found, _ = measured(1 + np.cos(np.indices((16, 48, 48))[2] / 2))
    assert found.z_blur == (0,)
    assert "could not be measured" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"z_blur": 2, "volumetric": False}, "set volumetric"),
        ({"z_blur": (1, 2)}, "along Z first"),
        ({"z_blur": (3, 2, 1)}, "give the width along Z"),
        ({"z_blur": -1}, "z_blur is -1"),
        ({"z_blur": 800}, "800 planes"),
    ],
)
def test_a_bad_blur_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        adstv.estimate_directions(np.zeros((8, 8, 8)), axes="ZYX", **{"volumetric": True} | options)
