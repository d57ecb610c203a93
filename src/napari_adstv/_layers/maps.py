"""The layers that show directions."""

import contextlib
import math
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image, Layer, Vectors

from .. import _defaults
from .._api.checks import number
from .._api.directions import Directions, directions_of, plan_directions
from .._api.inputs import checked_inputs
from .._core.block import luminance_weights
from .._core.orientation import dpe, dpe_volume
from .._io.formats import path_of
from .._runs.progress import ProgressMonitor
from .._runs.record import Record
from .._runs.staging import stored
from .._runs.writing import as_dask, check_room
from .._tiling.axes import Layout
from .._tiling.plan import Plan, Progress
from .colours import colour_survey, map_look
from .geometry import full_resolution, placement
from .inputs import array_options, record_for
from .storing import (
    check_fits,
    computed_pixels,
    contrast_sample,
    description_of,
    free_path,
    in_memory,
)
from .vectors import cell_shape, cell_vectors

_SPARE_MAPS = 3  # room for the layers' own copies, and for the survey


def maps_of(volumetric: bool) -> tuple[str, ...]:
    """Name the layers that can be made."""
    return (*(_defaults.VOLUME_MAPS if volumetric else _defaults.PLANE_MAPS), "survey", "vectors")


def maps_bytes(layout: Layout) -> int:
    """Return the memory that the directions of an image take."""
    fields = dpe_volume.FIELDS if layout.volumetric else dpe.FIELDS
    return 4 * (len(fields) + _SPARE_MAPS) * math.prod(layout.shape) // layout.samples


@contextlib.contextmanager
def direction_layers(
    layer: Image,
    *,
    monitor: ProgressMonitor,
    maps: Sequence[str] = _defaults.MAPS,
    grid: int | None = None,
    threshold: float = _defaults.THRESHOLD,
    output: Any = None,
    **options: Any,
) -> Iterator[tuple[list[Layer], Directions]]:
    """Do the work of `layers.directions`. If the `with` block fails, nothing stays on disk."""
    arguments = array_options(layer, options)
    shared = {
        name: arguments[name] for name in ("axes", "spacing", "volumetric") if name in arguments
    }
    layout = checked_inputs(full_resolution(layer), **shared).layout
    names, threshold = _checked_maps(maps, layout), number("threshold", threshold)
    cell = cell_shape(layout, grid) if "vectors" in names else ()
    with _new_folder(output, layout) as folder:
        monitor.step("Calibrating")
        plan = plan_directions(monitor.guarded(full_resolution(layer)), **arguments)
        stack = _fields(plan, folder, monitor.step("Finding directions"))
        maker = _Maker(layer, plan, stack, folder, record_for(layer, plan, options))
        # Opaque maps hide one another and the image, so at most one starts visible.
        pictures = [] if "vectors" in names else names
        shown = "survey" if "survey" in names else next(iter(pictures), None)
        layers: list[Layer] = []
        for name in names:
            progress = monitor.step(f"Making the {name} layer")
            if name == "vectors":
                layers.append(maker.vectors(cell, threshold, progress))
            else:
                layers.append(maker.image(name, name == shown, progress))
        yield layers, directions_of(plan, stack)


def _checked_maps(maps: Any, layout: Layout) -> list[str]:
    offered = maps_of(layout.volumetric)
    names = list(maps) if isinstance(maps, list | tuple | set) else [maps]
    if not all(isinstance(name, str) and name in offered for name in names):
        kind = "a volume" if layout.volumetric else "planes"
        raise ValueError(f"maps is {maps!r}; for {kind}, give any of {', '.join(offered)}.")
    return sorted(dict.fromkeys(names), key=lambda name: name == "vectors")


@contextlib.contextmanager
def _new_folder(output: Any, layout: Layout) -> Iterator[Path | None]:
    if output is None:
        check_fits(maps_bytes(layout), "directions")
        yield None
        return
    folder = path_of("output", output)
    existed = folder.exists()
    if existed and (folder.is_file() or any(folder.iterdir())):
        raise ValueError(
            f"output {folder} exists; name a new folder, such as {free_path(folder).name}."
        )
    folder.mkdir(parents=True, exist_ok=True)
    ours = {folder / f"{name}.ome.zarr" for name in maps_of(layout.volumetric)}
    try:
        copies = maps_bytes(layout) // (4 * math.prod(layout.shape))
        check_room(layout, np.dtype(np.float32), folder / "angle.ome.zarr", copies)
        yield folder
    except BaseException:
        for path in (*ours, *folder.glob(".fields-*")):
            shutil.rmtree(path, ignore_errors=True)
        if not existed and not any(folder.iterdir()):
            folder.rmdir()
        raise


def _fields(plan: Plan, folder: Path | None, progress: Progress) -> Any:
    """Compute all fields once. On disk they last only as long as something can still read them."""
    if folder is None:
        return plan.compute(progress=progress)
    axes = plan.inputs.layout.axes.replace("S", "")
    scratch = Path(tempfile.mkdtemp(prefix=".fields-", dir=folder))
    stack = stored(plan.lazy(), scratch, progress, plane=[1 + axes.index(a) for a in "YX"])
    weakref.finalize(stack, shutil.rmtree, scratch, ignore_errors=True)
    return stack


@dataclass(frozen=True)
class _Maker:
    """Makes each kind of layer from a plan's computed fields."""

    layer: Image
    plan: Plan
    stack: Any
    folder: Path | None
    record: Record

    def image(self, name: str, visible: bool, progress: Progress) -> Image:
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

    def vectors(self, cell: Sequence[int], threshold: float, progress: Progress) -> Vectors:
        layout, fields = self.plan.inputs.layout, self.plan.fields
        lines, coherence = cell_vectors(self.stack, fields, layout, cell, threshold, progress)
        grid = cell[layout.axes.replace("S", "").index("X")]
        return Vectors(
            lines,
            ndim=len(cell),
            features={"coherence": coherence},
            vector_style="line",
            edge_color="yellow",
            edge_width=grid / 10,
            opacity=1,
            blending="translucent_no_depth" if layout.volumetric else "translucent",
            **self._common("vectors", grid=grid, threshold=threshold),
        )

    def _common(self, name: str, **more: Any) -> dict[str, Any]:
        sample = self.plan.inputs.layout.sample
        dropped = None if self.layer.rgb else sample
        return {
            "name": f"{self.layer.name} {name}",
            "metadata": {"adstv": self.record | {"map": name, **more}},
            **placement(self.layer, dropped),
        }

    def _field(self, name: str) -> da.Array:
        at = self.plan.fields.index(name)
        if isinstance(self.stack, np.ndarray):
            return as_dask(self.stack[at])
        return da.from_array(self.stack, self.stack.chunks, name=False)[at]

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
