"""Python source that repeats a run."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from pprint import pformat

from napari.layers import Image, Layer

from .._api.jobs import Job
from .._api.settings.settings import Settings
from .._runs.batch.run import Batch
from .opening import file_behind

Call = tuple[Image, Mapping[str, object]]
"""A layer, and the keywords for it."""


def image_script(job: Job, calls: Sequence[Call]) -> str:
    """Return a script for napari's console. Layers that came from files are opened if missing."""
    lines = _opening(calls)
    for layer, options in calls:
        lines += call_lines(f"result = adstv.layers.{job.done}", [layer], options)
        lines += ["viewer.add_layer(result)"]
    return "\n".join(lines) + "\n"


def solved_script(calls: Sequence[Call]) -> str:
    """Return a script that adds the result of one of the paper's models, and its maps."""
    lines = _opening(calls)
    for layer, options in calls:
        lines += call_lines("result, *maps = adstv.layers.solved", [layer], options)
        lines += ["for layer in (result, *maps):", "    viewer.add_layer(layer)"]
    return "\n".join(lines) + "\n"


def maps_script(job: Job, calls: Sequence[Call]) -> str:
    """Return a script that adds each call's layers, and joins their tables in `table`."""
    lines = [*_opening(calls, "import pandas as pd"), "tables = []"]
    for layer, options in calls:
        # The table travels with the layers, so one is made even if none is wanted.
        maps = options["maps"] or job.maps["YX"][:1]
        lines += call_lines(f"layers = adstv.layers.{job.name}", [layer], {**options, "maps": maps})
        if options["maps"]:
            lines += ["for layer in layers:", "    viewer.add_layer(layer)"]
        lines += [f"tables.append(layers[0].metadata['table'].assign(layer={layer.name!r}))"]
    return "\n".join([*lines, "table = pd.concat(tables, ignore_index=True)"]) + "\n"


def batch_script(batch: Batch) -> str:
    """Return a script that runs a folder."""
    switches = {name: True for name in ("overwrite", "shared_calibration") if getattr(batch, name)}
    values = batch.job.name, *batch.inputs, batch.output
    lines = ["import napari_adstv as adstv", ""]
    lines += call_lines("results = adstv.run_batch", values, {**switches, **batch.keywords})
    return "\n".join(lines) + "\n"


def call_lines(start: str, values: Iterable[object], keywords: Mapping[str, object]) -> list[str]:
    """Write a call, with a line for each argument."""
    arguments = [*map(_source, values), *(f"{k}={_source(v)}" for k, v in keywords.items())]
    return [f"{start}(", *(f"    {argument}," for argument in arguments), ")"]


def _opening(calls: Sequence[Call], *imports: str) -> list[str]:
    lines = ["import napari", *imports, "import napari_adstv as adstv", ""]
    lines += ["viewer = napari.current_viewer() or napari.Viewer()"]
    used = (each for layer, options in calls for each in (layer, *options.values()))
    for layer in dict.fromkeys(each for each in used if isinstance(each, Layer)):
        if sample := layer.source.sample:
            lines += [f"if {layer.name!r} not in viewer.layers:"]
            lines += [f"    viewer.open_sample{tuple(sample)!r}"]
        elif file_behind(layer) and "channel_index" not in layer.metadata and layer.ndim > 2:
            # Other readers do not say whether they stacked several files.
            shape = tuple(map(int, layer.data.shape))
            lines += [f"assert {_finder(layer)}.data.shape == {shape}, 'Open the whole stack.'"]
    return lines


def _finder(layer: Layer) -> str:
    """Files of two folders often have one name, so a file's layer is found by its path."""
    if (path := file_behind(layer)) is None:
        return f"viewer.layers[{layer.name!r}]"
    if (channel := layer.metadata.get("channel_index")) is None:
        which = f"plugin={layer.source.reader_plugin!r}"
    else:
        which = f"channel={channel}"
    return f"adstv.layers.opened(viewer, {path!r}, {layer.name!r}, {which})"


def _source(value: object) -> str:
    if isinstance(value, Layer):
        return _finder(value)
    if isinstance(value, Settings):  # spelt out, because its file may change
        text = pformat(value.to_dict(), width=90, compact=True, sort_dicts=False)
        return "adstv.Settings.from_dict(\n        " + text.replace("\n", "\n        ") + "\n    )"
    if isinstance(value, tuple):
        return f"({', '.join(map(_source, value))}{',' * (len(value) == 1)})"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return repr(str(value) if isinstance(value, Path) else value)
