"""The layers that show fibres."""

import contextlib
import math
from collections.abc import Iterator, Mapping

from napari.layers import Image, Layer

from ..._api.fibres import Fibres, fibres_of
from ..._api.jobs import FIBRES
from ..._api.options.fibres import FibreTableOptions
from ..._api.tables.fibres import tabulate
from ..._api.tables.traces import trace_tables, tracing_of
from ..._core.fibres.maps import FIELDS
from ..._runs.progress import ProgressMonitor
from ..._runs.record import Record, reported
from ..._runs.traces import Traces
from ..._tiling.axes import Layout
from ..inputs import layer_request
from .maps import MapLayers, checked_maps, computed_fields, new_folder
from .traces import trace_layers

MAPS = FIBRES.maps["YX"]


def fibres_bytes(layout: Layout) -> int:
    """Return the memory that the fibres of an image take, with the layers' own copies."""
    return 4 * (len(FIELDS) + len(MAPS)) * math.prod(layout.shape) // layout.samples


@contextlib.contextmanager
def fibre_layers(
    layer: Image, keywords: Mapping[str, object], monitor: ProgressMonitor, measure: bool = False
) -> Iterator[tuple[list[Layer], Fibres, Record]]:
    """Do the work of `layers.fibres`. If the `with` block fails, nothing stays on disk."""
    given = dict(keywords)
    maps, output = given.pop("maps", None), given.pop("output", None)
    request = layer_request(FIBRES, layer, given)
    known, result = FIBRES.maps[request.layout.solved], request.result
    assert isinstance(result, FibreTableOptions)
    names = checked_maps(known if maps in (None, MAPS) else maps, known, request.layout)
    with new_folder(output, request.layout, fibres_bytes(request.layout), known) as folder:
        monitor.step("Estimating the noise")
        plan, record = request.planned(monitor=monitor)
        stack = computed_fields(plan, folder, monitor.step(FIBRES.doing))
        record = record | reported(plan, layer.name)
        found, maker = fibres_of(plan, stack), MapLayers(layer, plan, stack, folder, record)
        layers: list[Layer] = []
        for name in names:
            # All three mark the same pixels, so one would hide the others.
            new = maker.image(
                name, not (layers or result.traces), monitor.step(f"Making the {name} layer")
            )
            new.name = f"{layer.name} fibre {name}"
            if name == "width":
                new.contrast_limits = 0, 2 * max(found.typical_width)
            layers.append(new)
        if result.traces:
            tracing = tracing_of(found, monitor.step("Tracing single fibres"))
            layers += trace_layers(
                layer, Traces(tracing, *trace_tables(tracing, result.labels)), record
            )
        if measure:
            tables = tabulate(found, result, monitor.step("Measuring"))
            for new in layers:
                new.metadata.update(table=tables["table"], histogram=tables["histogram"])
        yield layers, found, record
