import dask.array as da
import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from napari_adstv import solve
from napari_adstv._api.options.solve import PAPER_METHODS, SolveOptions
from napari_adstv._api.solve import plan_solve
from tests.jacobian_matrix import PATCH, POINT, fgp, steer_of
from tests.orientations import angle_error, grating, rings

NOISE = 0.2


def noisy(clean, deviation=NOISE, seed=0):
    return (clean + np.random.default_rng(seed).normal(0, deviation, clean.shape)).astype("f4")


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


def scene(shape):
    """Stripes, smooth hills and flat steps."""
    hills = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), 8)
    hills /= hills.std()
    return np.where(hills > 0.5, grating(25, 9, shape), np.where(hills < -0.5, 1.0, hills))


@pytest.mark.parametrize(
    ("name", "tau", "norm", "bounds"),
    [
        ("grey_nuclear", 0.06, 1, None),
        ("grey_frobenius", 0.08, 2, None),
        ("grey_spectral", 0.1, np.inf, None),
        ("grey_schatten3", 0.08, 3, None),
        ("colour_nuclear", 0.09, 1, (0, 1)),
    ],
)
def test_stv_equals_its_authors_code(data, name, tau, norm, bounds):
    with np.load(data / "reference" / "stv.npz") as stored:
        image, expected = stored[name.split("_")[0]], stored[name]
    found = solve(image, tau, method="stv", norm=norm, bounds=bounds, max_iter=3000, tol=0)
    assert np.abs(found - expected).max() < 1e-4


@pytest.mark.parametrize(("method", "taps"), [("dtv", POINT), ("dstv", PATCH)])
def test_an_oblique_angle_equals_a_solver_on_a_sparse_matrix(method, taps):
    image = noisy(grating(30, shape=(13, 17)))
    expected = fgp(image[None], 0.05, steer_of(image.shape, 30, 4, 1), taps, 1, 400, alpha=4)
    found = solve(image, 0.05, method=method, alpha=4, angle=30, max_iter=1000, tol=0)
    assert np.abs(found - expected[0]).max() < 1e-3


@pytest.mark.parametrize(("directed", "plain"), [("dstv", "stv"), ("dtv", "tv")])
def test_alpha_one_has_no_direction(directed, plain):
    image = noisy(grating(30))
    expected = solve(image, 0.1, method=plain)
    np.testing.assert_array_equal(solve(image, 0.1, method=directed, alpha=1), expected)
    # Just above 1 the gradient really is rotated.
    nearly = solve(image, 0.1, method=directed, alpha=1.00001)
    np.testing.assert_allclose(nearly, expected, atol=1e-4)


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_every_method_denoises_by_default_and_keeps_the_mean(method):
    clean = grating(30, 16, (96, 96))
    image = noisy(clean)
    result = solve(image, method=method)
    assert rms(result - clean) < 0.75 * NOISE
    assert result.mean() == pytest.approx(image.mean(), abs=1e-6)


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_default_tau_is_near_the_best(method):
    clean = skimage.data.coins()[:128, :128] / 255
    image = noisy(clean, 0.08)
    tau = plan_solve(image, SolveOptions(method=method)).estimates["tau"]
    errors = [rms(solve(image, k * tau, method=method) - clean) for k in (1, 0.5, 2)]
    assert np.argmin(errors) == 0


def test_directions_help_and_come_from_the_guide():
    clean = rings(96)[0]
    image = noisy(clean, 1.0)
    guides = clean, None, grating(0, shape=clean.shape)
    guided, steered, misled = (rms(solve(image, 0.2, guide=guide) - clean) for guide in guides)
    assert guided < steered < 0.8 * misled
    assert rms(solve(image) - clean) < 0.9 * rms(solve(image, method="stv") - clean)


@pytest.mark.parametrize("spacing", [(1, 1), (2, 1), (0.1, 0.15)])
@pytest.mark.parametrize("angle", [0, 30, -45, 90])
def test_the_dominant_angle_is_found_and_is_physical(angle, spacing):
    clean = grating(angle, 10 * max(spacing), spacing=spacing)
    image = noisy(clean, 0.5)
    plan = plan_solve(image, SolveOptions(tau=0.1, method="dstv", spacing=spacing, max_iter=30))
    assert angle_error(plan.estimates["angle"], angle) < 1
    errors = [
        rms(solve(image, 0.3, method="dstv", spacing=spacing, angle=turn, max_iter=30) - clean)
        for turn in (angle, angle - 15, angle + 15)
    ]
    assert np.argmin(errors) == 0


def test_what_was_decided_repeats_the_run_for_each_channel():
    image = np.stack([noisy(grating(20, 12)), 100 * noisy(grating(-50, 12))])
    plan = plan_solve(image, SolveOptions(method="dtv"))
    assert plan.estimates["tau"][1] == pytest.approx(100 * plan.estimates["tau"][0], rel=0.1)
    assert plan.estimates["angle"] == pytest.approx((20, -50), abs=1)
    np.testing.assert_array_equal(solve(image, method="dtv", **plan.estimates), plan.compute())


def test_bounds_hold_on_either_side():
    image = noisy(grating(0))
    both, above = solve(image, 0.01, bounds=(-0.5, 0.25)), solve(image, 0.01, bounds=(0, None))
    assert (both.min(), both.max(), above.min()) == (-0.5, 0.25, 0)
    assert above.max() > 1


@pytest.mark.parametrize("tau", [0, 1e-200, 1e-9])
def test_a_vanishing_tau_changes_nothing(tau):
    image = noisy(grating(0)).astype(float) / 3
    np.testing.assert_allclose(solve(image, tau), image, rtol=0, atol=1e-7)


def test_a_huge_tau_flattens():
    image = noisy(grating(0, shape=(14, 14)))
    np.testing.assert_allclose(solve(image, 1e12, max_iter=2000, tol=0), image.mean(), atol=3e-3)


def test_the_stopping_rule_stops_near_the_answer():
    image = noisy(scene((64, 64)))
    counts = [
        plan_solve(image, SolveOptions(method="stv", tol=tol, max_iter=500))
        .steps[0][0]
        .work.iterations
        for tol in (1e-3, 1e-5, 0)
    ]
    assert counts[0] < counts[1] < counts[2] == 500
    stopped, full = (solve(image, method="stv", tol=tol, max_iter=500) for tol in (1e-5, 0))
    assert rms(stopped - full) < 0.002 * NOISE


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in PAPER_METHODS),
        {"tol": 1e-2},
        {"tau": 5 * NOISE},
        {"tau": 20 * NOISE, "method": "tv", "max_iter": 300, "tol": 0},
        {"tau": 0.1 * NOISE, "method": "dtv", "angle": 0, "max_iter": 1000, "tol": 0},
    ],
    ids=str,
)
def test_tiles_equal_the_whole(options):
    image = noisy(scene((48, 400)))
    tiled = solve(da.from_array(image, (20, 77)), tile=100, **options).compute()
    assert np.abs(tiled - solve(image, tile=400, **options)).max() < 0.01 * NOISE


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"method": "auto"}, ValueError, "method is 'auto'.*denoise"),
        ({"volumetric": True}, ValueError, "volumetric.*planar.*denoise"),
        ({"tau": -1}, ValueError, "tau is -1"),
        ({"tau": np.nan}, ValueError, "tau is nan"),
        ({"tau": "1"}, TypeError, "tau is '1'"),
        ({"tau": (1, 2)}, ValueError, "tau.*1 channel"),
        ({"alpha": 0.5}, ValueError, "alpha is 0.5"),
        ({"norm": 0.5}, ValueError, "norm is 0.5"),
        ({"angle": 30}, ValueError, "angle is 30.*dstv"),
        ({"angle": np.inf, "method": "dtv"}, ValueError, "angle is inf"),
        ({"guide": np.ones((8, 8)), "method": "stv"}, ValueError, "guide.*adstv"),
        ({"bounds": (1, 0)}, ValueError, r"bounds is \(1, 0\)"),
        ({"bounds": 1}, TypeError, "bounds is 1"),
        ({"max_iter": 0}, ValueError, "max_iter is 0"),
        ({"tol": -1}, ValueError, "tol is -1"),
        ({"tile": 2.5}, ValueError, "tile is 2.5"),
    ],
)
def test_bad_arguments_are_named(options, error, words):
    with pytest.raises(error, match=words):
        solve(np.ones((8, 8)), **options)


def test_a_wider_window_is_steadier_in_noise_and_tiles_still_equal_the_whole():
    clean = grating(30, 9, (96, 128))
    image = noisy(clean, 0.8)
    wide = solve(image, 0.1, window=21, scales=3)
    assert rms(wide - clean) < 0.9 * rms(solve(image, 0.1, window=3, scales=1) - clean)
    assert np.abs(solve(image, 0.1, window=21, scales=3, tile=64) - wide).max() < 0.01 * 0.8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 8}, "window is 8; give an odd number"),
        ({"scales": 0}, "scales is 0"),
        ({"method": "stv", "window": 13}, "window is 13, but method 'stv' does not use DPE"),
    ],
)
def test_bad_parameters_of_dpe_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        solve(np.zeros((8, 8)), **options)
