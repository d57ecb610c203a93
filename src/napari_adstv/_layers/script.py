"""Python source that repeats a run."""

import math
from collections.abc import Mapping
from pathlib import Path
from pprint import pformat

from napari.layers import Image, Layer

from .._api.jobs import Job
from .._api.settings import Settings


def image_script(job: Job, layer: Image, options: Mapping[str, object]) -> str:
    """Return a script for napari's console. Layers that came from files are opened if missing."""
    lines = [
        "import napari",
        "import napari_adstv as adstv",
        "",
        "viewer = napari.current_viewer() or napari.Viewer()",
    ]
    for used in dict.fromkeys([layer, *(v for v in options.values() if isinstance(v, Layer))]):
        if opening := _opening(used):
            lines += [f"if {used.name!r} not in viewer.layers:", f"    viewer.{opening}"]
    arguments = [_source(layer), *(f"{name}={_source(value)}" for name, value in options.items())]
    lines += [
        f"result = adstv.layers.{job.done}(",
        *(f"    {argument}," for argument in arguments),
        ")",
        "viewer.add_layer(result)",
    ]
    return "\n".join(lines) + "\n"


def _opening(layer: Layer) -> str | None:
    origin = layer.source
    if origin.sample:
        return f"open_sample{tuple(origin.sample)!r}"
    if origin.path and origin.reader_plugin:
        return f"open({origin.path!r}, plugin={origin.reader_plugin!r})"
    return None


def _source(value: object) -> str:
    if isinstance(value, Layer):
        return f"viewer.layers[{value.name!r}]"
    if isinstance(value, Settings):  # spelt out, because its file may change
        text = pformat(value.to_dict(), width=90, compact=True, sort_dicts=False)
        return "adstv.Settings.from_dict(\n        " + text.replace("\n", "\n        ") + "\n    )"
    if isinstance(value, tuple):
        return f"({', '.join(map(_source, value))})"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return repr(str(value) if isinstance(value, Path) else value)
