"""The options classes, from which everything but the public signatures derives."""

import dataclasses
import inspect
import subprocess
import sys

import pytest

import napari_adstv as adstv
from napari_adstv._api.jobs import DENOISE, JOBS
from napari_adstv._api.options.deconvolve import DeconvolveOptions
from napari_adstv._api.options.denoise import CalibrateOptions, DenoiseOptions
from napari_adstv._api.options.directions import DirectionsOptions, TableOptions
from napari_adstv._api.options.fibres import FibreOptions
from napari_adstv._api.options.repair import RepairOptions
from napari_adstv._api.options.solve import SolveOptions
from napari_adstv._cli.parser import parser

FUNCTIONS = {
    "calibrate": CalibrateOptions,
    "deconvolve": DeconvolveOptions,
    "denoise": DenoiseOptions,
    "repair": RepairOptions,
    "solve": SolveOptions,
    "estimate_directions": DirectionsOptions,
    "find_fibres": FibreOptions,
    "direction_histogram": TableOptions,
}
IDLE = {"calibrate": {"tile"}}  # it makes no tiles


def parameters(name):
    return list(inspect.signature(getattr(adstv, name)).parameters.values())[1:]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_signature_equals_its_options(name):
    described = FUNCTIONS[name].described()
    wanted = {key: each.default for key, each in described.items() if key not in IDLE.get(name, ())}
    assert {each.name: each.default for each in parameters(name)} == wanted


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_reaches_the_options(name, monkeypatch):
    def stop(options):
        raise InterruptedError(options)

    monkeypatch.setattr(FUNCTIONS[name], "__post_init__", stop)
    given = {each.name: object() for each in parameters(name)}
    with pytest.raises(InterruptedError) as stopped:
        getattr(adstv, name)(None, **given)
    assert {key: getattr(stopped.value.args[0], key) for key in given} == given


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_every_option_of_a_job_is_a_flag_and_has_a_public_function(job):
    assert job.described.keys() <= vars(parser().parse_args([job.name, "a", "-o", "b"])).keys()
    assert {method.options for method in job.methods.values()} <= set(FUNCTIONS.values())


def test_options_are_frozen_and_checked():
    with pytest.raises(dataclasses.FrozenInstanceError):
        DenoiseOptions().strength = 2
    with pytest.raises(ValueError, match="psf is -1; give a number from 0"):
        DenoiseOptions(psf=[1, -1])


@pytest.mark.parametrize(
    ("value", "is_on"), [("off", False), ("False", False), ("on", True), (1, True)]
)
def test_a_switch_takes_a_word_as_it_is_meant(value, is_on):
    assert DenoiseOptions(repair=value).repair is is_on


def test_an_option_of_another_method_is_refused_unless_it_is_idle():
    assert DENOISE.options({"method": "tv", "strength": 1, "psf": None}) == SolveOptions(
        method="tv"
    )
    with pytest.raises(ValueError, match="strength does not apply to method 'tv'"):
        DENOISE.options({"method": "tv", "strength": 2})


def test_the_parser_imports_nothing_heavy():
    script = "import sys, napari_adstv._cli as c; c.parser(); sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
