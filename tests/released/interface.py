"""What programs may rely on, as plain data.

At a release, freeze it: python -m tests.released.interface > tests/released/VERSION/interface.json
"""

import inspect
import json
from pathlib import Path

import numpy as np
import yaml

import napari_adstv as adstv
from napari_adstv._cli.parser import parser

MANIFEST = Path(__file__).parents[2] / "napari.yaml"


def public(thing):
    return sorted(name for name in dir(thing) if not name.startswith("_"))


def signatures():
    things = {name: getattr(adstv, name) for name in adstv.__all__}
    things |= {f"layers.{name}": getattr(adstv.layers, name) for name in adstv.layers.__all__}
    things |= {f"Settings.{name}": getattr(adstv.Settings, name) for name in public(adstv.Settings)}
    return {
        name: {
            each.name: {
                "kind": each.kind.name,
                "default": None if each.default is each.empty else repr(each.default),
            }
            for each in inspect.signature(thing).parameters.values()
        }
        for name, thing in things.items()
        if inspect.isroutine(thing)
    }


def flags():
    commands = next(action for action in parser()._actions if action.dest == "command").choices
    return {
        command: {
            flag: {"nargs": action.nargs, "choices": action.choices and sorted(action.choices)}
            for action in own._actions
            for flag in action.option_strings
        }
        for command, own in commands.items()
    }


def results():
    """Make one of each kind of object and table that users get back."""
    image = np.random.default_rng(0).poisson(20, (2, 2, 6, 24, 24))
    planes, volumes = (
        adstv.estimate_directions(image, axes="TCZYX", volumetric=volumetric)
        for volumetric in (False, True)
    )
    settings = adstv.calibrate(image[0, 0, 0])
    fibres = adstv.find_fibres(image, axes="TCZYX")
    objects = {
        "Fibres": fibres,
        "Directions": planes,
        "Settings": settings,
        "Settings.channels": settings.channels[0],
        "Settings.channels.noise": settings.channels[0].noise,
        "Source": adstv.read(Path(__file__).parent / "0.1.0" / "cells.tif"),
    }
    tables = {
        f"{function.__name__} of {kind}": function(found)
        for function in (adstv.measure_directions, adstv.direction_histogram)
        for kind, found in (("planes", planes), ("volumes", volumes))
    }
    tables["measure_fibres of planes"] = adstv.measure_fibres(fibres)
    tables["direction_histogram of fibres"] = adstv.direction_histogram(fibres)
    return objects, tables


def plugin():
    parts = yaml.safe_load(MANIFEST.read_text("utf-8"))["contributions"]
    return {
        "commands": [each["id"] for each in parts["commands"]],
        "widgets": [each["display_name"] for each in parts["widgets"]],
        "samples": [each["key"] for each in parts["sample_data"]],
        "reads": [pattern for each in parts["readers"] for pattern in each["filename_patterns"]],
        "writes": [ending for each in parts["writers"] for ending in each["filename_extensions"]],
    }


def interface():
    objects, tables = results()
    attributes = {name: public(thing) for name, thing in objects.items()}
    # These are how the package works with them, and no page of the manual names them.
    attributes["Source"] = [name for name in attributes["Source"] if name not in ("but", "updated")]
    attributes["Settings.channels.noise"] = [
        name for name in attributes["Settings.channels.noise"] if name in NOISE_FIELDS
    ]
    return {
        "signatures": signatures(),
        "flags": flags(),
        "attributes": attributes,
        "columns": {name: list(table.columns) for name, table in tables.items()},
        "plugin": plugin(),
    }


NOISE_FIELDS = ("levels", "deviations", "deviation", "centre", "spectrum")

if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))
