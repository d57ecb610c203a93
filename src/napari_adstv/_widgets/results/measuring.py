"""The two ways to measure, and rows from a layer or from a file's tables."""

import uuid
import weakref
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari.layers import Image, Layer

from ..._api.jobs import DIRECTIONS, FIBRES, Job
from ..._api.tables import directions, fibres
from ..._experiment.entries import read_rows
from ..._io.formats import stem_of
from ..._io.reading import peek
from ..._io.stored_record import Record, made_from
from ..._io.units import symbol
from ..._layers.channels import file_of, names_of
from ..._layers.geometry import axes_of
from ..._layers.inputs import record_in
from ..._layers.results.fibres import fibre_layers, fibres_bytes
from ..._layers.results.maps import direction_layers, maps_bytes
from ..._layers.storing import description_of
from ..._runs.batch.run import Outcome
from ..._runs.progress import ProgressMonitor
from ..._tiling.axes import UNNAMED, Layout
from .rows import Measurement, Origin, Tables

_TABLES = ("table", "histogram")
# These belong to one image, or change no row, so rows that differ in them are still comparable.
_IDLE = ("axes", "spacing", "units", "series", "bins", "tile", "guide_channel")


@dataclass(frozen=True)
class Measure:
    """A job that measures, with the functions that give its layers, tables and need of memory."""

    job: Job
    label: str
    layers: Callable[
        [Image, Mapping[str, object], ProgressMonitor],
        AbstractContextManager[tuple[list[Layer], object, Record]],
    ]
    tabulate: Callable[..., Tables]
    size: Callable[[Layout], int]

    def words(self, keywords: Mapping[str, object]) -> tuple[str, ...]:
        """Say how something is measured: the job, and the options that are not at their default."""
        words = [self.job.name]
        for name, option in self.job.described.items():
            value = keywords.get(name)
            if name in _IDLE or option.kind == "image" or value in (None, option.default):
                continue
            words.append(name.replace("_", " ") + f" {value}" * (option.kind != "switch"))
        return tuple(words)


MEASURES = {
    each.job.name: each
    for each in (
        Measure(
            DIRECTIONS,
            "edges (DPE), by their contrast",
            direction_layers,
            directions.tabulate,
            maps_bytes,
        ),
        Measure(FIBRES, "fibres, by their length", fibre_layers, fibres.tabulate, fibres_bytes),
    )
}
_keys: "weakref.WeakKeyDictionary[Layer, str]" = weakref.WeakKeyDictionary()


def key_of(layer: Layer) -> str:
    """Return what tells a layer from every other, also from one that later takes its name."""
    return _keys.setdefault(layer, uuid.uuid4().hex)


def renew_key(layer: Layer) -> None:
    """Take a layer for another image from now on, since its pixels were replaced."""
    _keys[layer] = f"edited {uuid.uuid4().hex}"


def origin_of(layer: Image, channels: list[Image]) -> Origin:
    """Describe a layer, which is one of `channels`."""
    (image, channel), file = names_of(layer), file_of(layer)
    if len(channels) > 1 and not channel:  # napari's own channels have only their layers' names
        image, channel = channels[0].name, f"C{channels.index(layer)}"
    if len(channels) > 1 and file is None and "channel" not in layer.metadata:
        image = layer.name
    known = file and "channel_index" in layer.metadata and "edited" not in key_of(layer)
    key = (str(file), layer.metadata.get("series") or 0) if known else key_of(layer)
    source = layer.metadata.get("source")
    return Origin(
        key,
        layer.metadata.get("channel_index", 0),
        layer.name,
        image,
        channel,
        file or (Path(source) if source else None),
        symbol(layer.units[-1]) or "px",
        description_of(layer, axes_of(layer)).time_step,
    )


def layer_rows(
    origin: Origin,
    layer: Image,
    layout: Layout,
    words: tuple[str, ...],
    tables: Tables,
    regions: Layer | None,
) -> list[Measurement]:
    """Make rows of a layer's tables."""
    words += _history(record_in(layer)) + ("regions",) * (regions is not None)
    named = () if regions is None else (key_of(regions), regions.name)
    whole = Measurement(origin, words, tables["table"], tables["histogram"], *named)
    letters = ((axis, layout.axes[axis]) for axis in layout.channel_axes if layout.channels > 1)
    return list(whole.by_channel([f"axis{at}" if x in UNNAMED else x for at, x in letters]))


def file_rows(outcome: Outcome, words: tuple[str, ...]) -> list[Measurement]:
    """Make rows of the tables that a folder's run has written for one image."""
    a_map = peek(next(path for name, path in outcome.outputs.items() if name not in _TABLES), 0)
    record = a_map.record or {}
    file, series = Path(made_from(record) or ""), record["options"].get("series") or 0
    source = peek(file, series)
    tables, notes = {}, []
    for name in _TABLES:
        frame = read_rows(outcome.outputs[name])
        notes += frame["warnings"][:1].tolist()
        # Names and units go in columns of their own, which are the same for layers.
        own = [*frame.select_dtypes("number"), "model", "polarity", "region"]
        tables[name] = frame[[x for x in frame if x in own and x not in ("seconds", "depth")]]
    tag = outcome.label.partition(file.name)[2]
    origin = Origin(
        (str(file), series),
        0,
        outcome.label,
        stem_of(file) + tag,
        source.channels[0] if source.channels else "",
        file,
        a_map.units or "px",
        source.time_step,
    )
    words += _history(source.record or {}) + ("regions",) * ("labels" in record["inputs"])
    whole = Measurement(origin, words, tables["table"], tables["histogram"])
    whole.stored, whole.warnings = outcome.outputs["table"], "".join(notes)
    if "C" not in whole.places:
        return [whole]
    parts = list(whole.by_channel(["C"]))
    for part in parts:
        at = int(part.table["C"].iat[0])
        name = source.channels[at] if source.channels else f"C{at}" * (len(parts) > 1)
        part.origin = replace(origin, index=at, channel=name)
        part.table, part.histogram = part.table.drop(columns="C"), part.histogram.drop(columns="C")
    return parts


def guesses(estimates: Mapping[str, Any], layer: Image) -> str:
    """Say what a plan took the fibres, or the blur along Z, to be."""
    unit = symbol(layer.units[-1]) or "px"
    if "blur_along_z" in estimates:
        blur = estimates["blur_along_z"]
        widths = " and ".join(f"{each:.3g} {unit}" for each in blur["widths"] if each is not None)
        return widths and f"Allowed for a blur along Z of {widths}, from the {blur['taken_from']}."
    kinds = "; ".join(
        f"{x['polarity']} fibres about {x['width']:.2g} {unit} wide, as {x['model']}s"
        for x in estimates.get("fibres", ())
    )
    return kinds and f"Looked for {kinds}."


def _history(record: Mapping[str, object]) -> tuple[str, ...]:
    return {"denoise": ("denoised",), "deconvolve": ("deconvolved",)}.get(
        str(record.get("task")), ()
    )
