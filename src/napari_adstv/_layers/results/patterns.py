"""The layer that shows what was repaired before a job."""

from collections.abc import Mapping

from napari.layers import Image

from ..._api.jobs import REPAIR
from ..._runs.progress import ProgressMonitor
from ..._runs.record import new_record
from ..storing import Output
from .images import difference_layer, planned


def pattern_layer(
    layer: Image, keywords: Mapping[str, object], output: Output, monitor: ProgressMonitor
) -> Image:
    """Show the layer minus its repair, with the keywords of `repair`."""
    _, plan, made = planned(REPAIR, layer, keywords, monitor, None)
    record = new_record("residual", of=made, layers={"image": layer.name})
    return difference_layer(layer, plan.lazy(), "pattern", record, output, monitor)
