"""`repair` removes the flaws that an image has, leaves a sound one alone, and obeys its options."""

import json
import pickle

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_adstv as adstv
from napari_adstv._api.options.repair import RepairOptions
from napari_adstv._api.repair import plan_repair
from napari_adstv._core.repair import repairer
from tests import flaws
from tests.blemishes import molecules, strands
from tests.flaws import flawed, gain
from tests.scenes import filaments, white

CELLS = ndimage.gaussian_filter(
    1.0 * (ndimage.gaussian_filter(white((288, 288), 5), 25) > -0.003), 4
)
SPECIMEN = CELLS * (0.5 + filaments((288, 288)))
PLAIN = flaws.exposure(SPECIMEN)
COLUMNS = flawed("columns", PLAIN)
GAINS = {
    **dict(zip(flaws.FLAWS, (10, 10, 4, 4, 3.5, 30, 20, 30), strict=True)),
    **dict(zip(flaws.OTHERS, (3, 3, 15, 12), strict=True)),
}


def found(image, **options):
    return plan_repair(image, RepairOptions(**options)).estimates["flaws"]


@pytest.mark.parametrize("kind", GAINS)
def test_each_flaw_goes(kind, caplog):
    marred = flawed(kind, PLAIN)
    result = adstv.repair(marred)
    if "stripes=True" in caplog.text and kind == "few shadows":
        result = adstv.repair(marred, stripes=True)
    assert gain(result, marred, PLAIN) > GAINS[kind]
    assert result.mean() == pytest.approx(PLAIN.mean(), rel=0.03)
    assert "Removed" in caplog.text


@pytest.mark.parametrize(
    "kinds",
    [
        ("rows", "columns", "hot pixels"),
        ("shadows", "ripple"),
        ("curtains", "scan offset"),
        ("scan offset", "columns", "ripple"),
    ],
)
def test_flaws_go_together(kinds):
    marred = PLAIN
    for seed, kind in enumerate(kinds):
        marred = flawed(kind, marred, seed)
    assert gain(adstv.repair(marred), marred, PLAIN) > min(map(GAINS.get, kinds))


@pytest.mark.parametrize("turn", [-40, 30, 75])
def test_curtains_at_any_angle(turn):
    marred = flawed("curtains", PLAIN, turn=turn)
    (stripes,) = found(marred)[0]["stripes"]
    assert abs((stripes["angle"] - turn) % 180 - 90) < 0.7
    told = adstv.repair(marred, stripes=90 + turn)
    assert gain(told, marred, PLAIN) > 4.5


def test_an_angle_is_physical():
    (stripes,) = found(PLAIN, stripes=45, spacing=(2, 1))[0]["stripes"]
    assert stripes["angle"] == pytest.approx(np.degrees(np.arctan(0.5)), abs=0.01)


def counted(light):
    return np.random.default_rng(0).poisson(light).astype(np.float32)


SOUND = {
    "filaments": PLAIN,
    "noise": white((128, 128)),
    "fibres along the rows": counted(5 + 100 * flaws.aligned(0, 60, 70)),
    "dense fibres along the columns": counted(5 + 30 * flaws.aligned(90, 400, 150)),
    "dark fibres": counted(300 * np.exp(-0.5 * flaws.aligned(90, 60, 70))),
    "molecules": molecules(0.35, 1000),
    "dim molecules": molecules(0.5, 100),
    "photons": counted(0.02 + 0.5 * strands()),
    "a mask": 255 * (flaws.aligned(90, 60, 150) > 0.5),
    "a counting grid": counted(100 + 30 * SPECIMEN - 60 * (np.indices((288, 288)) % 64 < 3).any(0)),
    "constant": np.full((64, 64), 7),
    "tiny": white((2, 5)),
    "one row": white((1, 300)),
    "huge values": 1e37 * np.tanh(white((64, 64))),
    **{f"bands {seed}": flaws.bands(seed) for seed in range(10)},
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_image_comes_back_unchanged(name):
    np.testing.assert_array_equal(adstv.repair(SOUND[name]), SOUND[name])


@pytest.mark.parametrize("name", ["noise", "constant", "tiny", "one row", "huge values"])
def test_anything_can_be_forced(name):
    every = dict.fromkeys(
        ("hot_pixels", "stripes", "rows", "shadows", "ripple", "scan_offset"), True
    )
    assert np.isfinite(adstv.repair(SOUND[name], **every)).all()


def test_real_planes_come_back_unchanged(data):
    for path in sorted((data / "planes").glob("*.tif")):
        assert found(tifffile.imread(path)) == [{}], path.name


@pytest.mark.parametrize(("kind", "least"), [("columns", 11), ("curtains", 5.5), ("shadows", 3.5)])
def test_the_mean_gain_on_real_specimens(data, kind, least):
    gains = []
    for seed, name in enumerate(("actin", "microtubules", "neuron", "membranes", "stress_fibres")):
        plain = flaws.exposure(tifffile.imread(data / "planes" / f"{name}.tif")[:384, :384], seed)
        marred = flawed(kind, plain, seed)
        gains.append(gain(adstv.repair(marred), marred, plain))
    assert np.mean(gains) > least


def test_a_bare_grating_is_asked_about(caplog):
    noise = 100 + 5 * white((128, 128))
    grating = flawed("ripple", noise)
    np.testing.assert_array_equal(adstv.repair(grating), grating)
    assert "ripple=True" in caplog.text
    assert gain(adstv.repair(grating, ripple=True), grating, noise) > 20


@pytest.mark.parametrize(
    ("kind", "option"),
    [
        ("columns", "stripes"),
        ("rows", "rows"),
        ("curtains", "curtains"),
        ("shadows", "shadows"),
        ("ripple", "ripple"),
        ("scan offset", "scan_offset"),
        ("hot pixels", "hot_pixels"),
    ],
)
def test_each_kind_can_be_turned_off(kind, option):
    assert found(flawed(kind, PLAIN), **{option: False}) == [{}]


def test_a_given_scan_offset_moves_the_odd_rows_exactly():
    result = adstv.repair(PLAIN, scan_offset="2")
    np.testing.assert_array_equal(result[::2], PLAIN[::2])
    np.testing.assert_array_equal(result[1::2, :-2], PLAIN[1::2, 2:])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ripple": 3}, "ripple is 3"),
        ({"stripes": "upright"}, "an angle in degrees"),
        ({"scan_offset": 99}, "-32 to 32"),
        ({"dark": np.zeros((5, 5))}, "does not fit"),
        ({"flat": np.zeros(PLAIN.shape)}, "no light"),
        ({"dark": np.full(PLAIN.shape, np.nan)}, "NaN"),
        ({"dark": 5000}, "brighter than the image"),
        ({"flaws": [{}, {}]}, "2 channel"),
        ({"flaws": [{"stripes": [{"kind": "rain", "angle": 0}]}]}, "kind is 'rain'"),
        ({"flaws": [{}], "rows": True}, "leave one out"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        adstv.repair(PLAIN, **options)


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 30_000)])
def test_units_do_not_matter(scale, offset):
    result = adstv.repair(COLUMNS * np.float32(scale) + offset)
    np.testing.assert_allclose((result - offset) / scale, adstv.repair(COLUMNS), atol=0.1)


def test_what_does_not_count_stays_and_does_not_spread():
    marred, mask = COLUMNS.copy(), np.indices(PLAIN.shape)[0] < 250
    marred[40:60, 100:140], marred[:, :30], marred[~mask] = np.nan, 0, 1e9
    result = adstv.repair(marred, mask=mask)
    left = ~mask | np.isnan(marred) | (marred == 0)
    np.testing.assert_array_equal(result[left], marred[left])
    assert gain(result[~left], marred[~left], PLAIN[~left]) > 9


def test_channels_are_apart_and_alpha_passes():
    result = adstv.repair(np.stack([COLUMNS, 1000 * PLAIN]), axes="CYX")
    np.testing.assert_array_equal(result, [adstv.repair(COLUMNS), 1000 * PLAIN])
    picture = np.stack([COLUMNS] * 4, axis=-1)
    result = adstv.repair(picture)
    np.testing.assert_array_equal(result[..., 3], COLUMNS)
    assert gain(result[..., 1], COLUMNS, PLAIN) > 10


@pytest.mark.parametrize("lazy", [False, True])
def test_dark_and_flat(lazy):
    dark = 100 + 5 * white(PLAIN.shape, 1)
    response = 1 + 0.3 * np.cos(np.arange(288) / 50) + 0.02 * white(PLAIN.shape, 2)
    film = np.stack([PLAIN, PLAIN[::-1]])
    recorded = film * response / response.mean() + dark
    image = da.from_array(recorded, 100) if lazy else recorded
    result = adstv.repair(image, axes="TYX", dark=dark, flat=900 * response + dark)
    assert isinstance(result, da.Array) == lazy
    np.testing.assert_allclose(result, film, atol=0.01)


FILM = np.array(
    [flaws.exposure(np.roll(SPECIMEN, 9 * t, (0, 1))[:128, :128], t) for t in range(24)]
)


def test_all_planes_show_what_is_fixed_in_the_camera():
    rng = np.random.default_rng(0)
    warm = 40 * (rng.random((128, 128)) < 0.002)
    marred = FILM + rng.normal(0, 2, 128) + warm
    assert found(marred, axes="TYX")[0]["fixed"] == ["hot_pixels", "columns"]
    together, alone = adstv.repair(marred, axes="TYX")[0], adstv.repair(marred[0])
    assert gain(together, marred[0], FILM[0]) > gain(alone, marred[0], FILM[0]) + 3


def test_rows_that_change_from_frame_to_frame():
    marred = FILM[:6] + np.random.default_rng(0).normal(0, 6, (6, 128, 1))
    assert gain(adstv.repair(marred, axes="TYX"), marred, FILM[:6]) > 7


def test_spikes_that_move_are_left_unless_asked_for(caplog):
    marred = np.array([flawed("hot pixels", frame, t) for t, frame in enumerate(FILM[:6])])
    np.testing.assert_array_equal(adstv.repair(marred, axes="TYX"), marred)
    assert "hot_pixels=True" in caplog.text
    assert gain(adstv.repair(marred, axes="TYX", hot_pixels=True), marred, FILM[:6]) > 20


def test_tiles_equal_the_whole(monkeypatch):
    marred = flawed("ripple", flawed("columns", flawed("scan offset", PLAIN)))
    whole = adstv.repair(marred)
    np.testing.assert_array_equal(adstv.repair(da.from_array(marred, 70), tile=50), whole)
    plan = plan_repair(marred, RepairOptions())
    np.testing.assert_array_equal(plan.compute(np.s_[31:90, 7:50]), whole[31:90, 7:50])
    pickle.dumps(plan.steps)

    # A plane that is too large for one piece.
    for name, value in {"LARGEST_WHOLE": 100**2, "_CELL": 145, "_HALO": 64}.items():
        monkeypatch.setattr(repairer, name, value)
    pieces = adstv.repair(da.from_array(marred, 70))
    assert pieces.numblocks == (2, 2)
    np.testing.assert_array_equal(pieces, adstv.repair(marred, tile=64))
    assert gain(pieces.compute(), marred, PLAIN) > 15


def test_what_was_found_repeats_the_result_and_serves_other_images():
    marred = flawed("hot pixels", flawed("shadows", flawed("ripple", PLAIN)))
    stored = json.loads(json.dumps(found(marred)))
    np.testing.assert_array_equal(adstv.repair(marred, flaws=stored), adstv.repair(marred))
    other = flawed("columns", PLAIN, seed=3)
    assert gain(adstv.repair(other, flaws=found(COLUMNS)), other, PLAIN) > 10
