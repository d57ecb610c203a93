"""The layers that show directions."""

import contextlib
import math
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from napari.layers import Image, Layer, Vectors

from ..._api.directions import Directions, directions_of
from ..._api.jobs import DIRECTIONS
from ..._api.options.directions import USUAL_LAYERS, VectorOptions
from ..._arrays import Array
from ..._core.block import luminance_weights
from ..._core.orientation import dpe, dpe_volume
from ..._io.formats import path_of
from ..._runs.progress import ProgressMonitor
from ..._runs.record import Record, reported
from ..._runs.staging import stored
from ..._runs.writing import as_dask, check_room, field_of
from ..._tiling.axes import Layout
from ..._tiling.plan import Plan, Progress
from ..colours import colour_survey, map_look
from ..geometry import full_resolution, placement
from ..inputs import layer_request
from ..storing import (
    check_fits,
    computed_pixels,
    contrast_sample,
    description_of,
    free_path,
    in_memory,
)
from .vectors import cell_shape, cell_vectors, opacities

_SPARE_MAPS = 3  # room for the layers' own copies, and for the survey


def maps_of(solved: str) -> tuple[str, ...]:
    """Name the layers that can be made, for the axes that are solved together."""
    return (*DIRECTIONS.maps[solved], "survey", "vectors")


def maps_bytes(layout: Layout) -> int:
    """Return the memory that the directions of an image take."""
    fields = dpe_volume.FIELDS if "Z" in layout.solved else dpe.FIELDS
    return 4 * (len(fields) + _SPARE_MAPS) * math.prod(layout.shape) // layout.samples


@contextlib.contextmanager
def direction_layers(
    layer: Image, keywords: Mapping[str, object], monitor: ProgressMonitor, measure: bool = False
) -> Iterator[tuple[list[Layer], Directions, Record]]:
    """Do the work of `layers.directions`. If the `with` block fails, nothing stays on disk."""
    given = dict(keywords)
    maps, output = given.pop("maps", USUAL_LAYERS), given.pop("output", None)
    vectors, fade = VectorOptions.taken_from(given), bool(given.pop("fade", False))
    request = layer_request(DIRECTIONS, layer, given)
    layout = request.layout
    names = checked_maps(maps, maps_of(layout.solved), layout)
    cell = cell_shape(layout, vectors.grid) if "vectors" in names else ()
    with new_folder(output, layout, maps_bytes(layout), maps_of(layout.solved)) as folder:
        monitor.step("Estimating the noise")
        plan, record = request.planned(monitor=monitor)
        stack = computed_fields(plan, folder, monitor.step(DIRECTIONS.doing))
        record = record | reported(plan, layer.name)
        maker = MapLayers(layer, plan, stack, folder, record)
        # Opaque maps hide one another and the image, so at most one starts visible.
        pictures = [] if "vectors" in names else names
        shown = "survey" if "survey" in names else next(iter(pictures), None)
        layers: list[Layer] = []
        for name in names:
            progress = monitor.step(f"Making the {name} layer")
            if name == "vectors":
                layers.append(maker.vectors(cell, vectors.threshold, fade, progress))
            else:
                layers.append(maker.image(name, name == shown, progress))
        if measure:
            tables = DIRECTIONS.measure(plan, stack, request.result, monitor.step("Measuring"))
            for new in layers:
                new.metadata.update(tables)
        yield layers, directions_of(plan, stack), record


def checked_maps(maps: object, offered: Sequence[str], layout: Layout) -> list[str]:
    """Return the names of the layers that are wanted, each once, with the vectors last."""
    names = list(maps) if isinstance(maps, list | tuple | set) else [maps]
    if not all(isinstance(name, str) and name in offered for name in names):
        kind = "a volume" if "Z" in layout.solved else "planes"
        raise ValueError(f"maps is {maps!r}; for {kind}, give any of {', '.join(offered)}.")
    return sorted(dict.fromkeys(map(str, names)), key=lambda name: name == "vectors")


@contextlib.contextmanager
def new_folder(
    output: object, layout: Layout, size: int, names: Sequence[str]
) -> Iterator[Path | None]:
    """Make room for maps of `size` bytes, in memory or in `output`, and tidy up after a failure."""
    if output is None:
        check_fits(size, "directions")
        yield None
        return
    folder = path_of("output", output)
    existed = folder.exists()
    if existed and (folder.is_file() or any(folder.iterdir())):
        raise ValueError(
            f"output {folder} exists; name a new folder, such as {free_path(folder).name}."
        )
    folder.mkdir(parents=True, exist_ok=True)
    ours = {folder / f"{name}.ome.zarr" for name in names}
    try:
        copies = size // (4 * math.prod(layout.shape))
        check_room(layout, np.dtype(np.float32), folder / "angle.ome.zarr", copies)
        yield folder
    except BaseException:
        for path in (*ours, *folder.glob(".fields-*")):
            shutil.rmtree(path, ignore_errors=True)
        if not existed and not any(folder.iterdir()):
            folder.rmdir()
        raise


def computed_fields(plan: Plan, folder: Path | None, progress: Progress) -> Array:
    """Compute all fields once. On disk they last only as long as something can still read them."""
    if folder is None:
        return plan.compute(progress=progress)
    axes = plan.inputs.layout.axes.replace("S", "")
    scratch = Path(tempfile.mkdtemp(prefix=".fields-", dir=folder))
    stack = stored(plan.lazy(), scratch, progress, plane=[1 + axes.index(a) for a in "YX"])
    weakref.finalize(stack, shutil.rmtree, scratch, ignore_errors=True)
    return stack


@dataclass(frozen=True)
class MapLayers:
    """Makes each kind of layer from a plan's computed fields."""

    layer: Image
    plan: Plan
    stack: Array
    folder: Path | None
    record: Record

    def image(self, name: str, visible: bool, progress: Progress) -> Image:
        """Make the layer of a map, or the colour survey."""
        layout = self.plan.inputs.layout
        survey, angles = name == "survey", name in ("angle", "elevation")
        axes = layout.axes.replace("S", "") + "S" * survey
        if self.folder is None and not survey:
            # A copy, or the layer would keep all the other fields in memory.
            field = self.stack[self.plan.fields.index(name)].copy()
            pixels = in_memory(field, axes, progress, angles)
        else:
            about = description_of(self.layer, layout.axes, layout.spacing).updated(axes=axes)
            path = None if self.folder is None else self.folder / f"{name}.ome.zarr"
            lazy = self._survey() if survey else self._field(name)
            pixels = computed_pixels(
                lazy, about, path, self.record | {"map": name}, progress, angles
            )
        look = {} if survey else map_look(name)
        if name == "energy":
            look["contrast_limits"] = (
                0,
                float(np.percentile(contrast_sample(pixels, axes), 99.5)) or 1,
            )
        return Image(**pixels, **look, rgb=survey, visible=visible, **self._common(name))

    def vectors(
        self, cell: Sequence[int], threshold: float, fade: bool, progress: Progress
    ) -> Vectors:
        """Make the layer with a line for each cell."""
        layout, fields = self.plan.inputs.layout, self.plan.fields
        lines, coherence, signal = cell_vectors(
            self.stack, fields, layout, cell, threshold, progress
        )
        axes = layout.axes.replace("S", "")
        grid, colours = cell[axes.index("X")], np.tile([1.0, 1, 0, 1], (len(lines), 1))
        if fade and len(lines):
            outer = lines[:, 0] * [letter not in layout.solved for letter in axes]
            planes = np.unique(outer, axis=0, return_inverse=True)[1].ravel()
            colours[:, 3] = opacities(coherence, signal, planes)
            lines, coherence, colours = (a[colours[:, 3] > 0] for a in (lines, coherence, colours))
        return Vectors(
            lines,
            ndim=len(cell),
            features={"coherence": coherence},
            vector_style="line",
            edge_color=colours if fade and len(lines) else "yellow",
            edge_width=grid / 10,
            opacity=1,
            blending="translucent_no_depth" if "Z" in layout.solved else "translucent",
            **self._common("vectors", grid=grid, threshold=threshold),
        )

    def _common(self, name: str, **more: object) -> dict[str, object]:
        sample = self.plan.inputs.layout.sample
        dropped = None if self.layer.rgb else sample
        return {
            "name": f"{self.layer.name} {name}",
            "metadata": {"adstv": self.record | {"map": name, **more}},
            **placement(self.layer, dropped),
        }

    def _field(self, name: str) -> da.Array:
        return field_of(self.stack, self.plan.fields.index(name))

    def _survey(self) -> da.Array:
        layout, angle = self.plan.inputs.layout, self._field("angle")
        image = as_dask(full_resolution(self.layer))
        if layout.sample is not None:
            colours = da.moveaxis(image, layout.sample, -1)[..., : layout.colours]
            image = (colours * luminance_weights(layout.colours)).sum(axis=-1)
        return da.map_blocks(
            partial(colour_survey, limits=tuple(self.layer.contrast_limits)),
            angle,
            self._field("coherence"),
            image.rechunk(angle.chunks),
            chunks=(*angle.chunks, (3,)),
            new_axis=angle.ndim,
            meta=np.empty((0,) * (angle.ndim + 1), np.uint8),
        )
