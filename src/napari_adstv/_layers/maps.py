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
from .._api.inputs import scene_of
from .._core import dpe, dpe_volume
from .._core.block import luminance_weights
from .._io.formats import path_of
from .._io.record import Record
from .._io.stage import stored
from .._io.writing import as_dask, check_room
from .._tiling.axes import Layout
from .._tiling.job import Job, Progress
from .colours import colour_survey, map_look
from .geometry import finest, placement
from .inputs import array_options, record_for
from .storing import check_fits, description_of, free_path, glimpse, in_memory, kept
from .vectors import cell_shape, cell_vectors
from .watch import Watch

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
    watch: Watch,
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
    layout = scene_of(finest(layer), **shared).layout
    names, threshold = _checked_maps(maps, layout), number("threshold", threshold)
    cell = cell_shape(layout, grid) if "vectors" in names else ()
    with _new_folder(output, layout) as folder:
        watch.step("Calibrating")
        job = plan_directions(watch.guarded(finest(layer)), **arguments)
        stack = _fields(job, folder, watch.step("Finding directions"))
        maker = _Maker(layer, job, stack, folder, record_for(layer, job, options))
        # Opaque maps hide one another and the image, so at most one starts visible.
        pictures = [] if "vectors" in names else names
        shown = "survey" if "survey" in names else next(iter(pictures), None)
        layers: list[Layer] = []
        for name in names:
            progress = watch.step(f"Making the {name} layer")
            if name == "vectors":
                layers.append(maker.vectors(cell, threshold, progress))
            else:
                layers.append(maker.image(name, name == shown, progress))
        yield layers, directions_of(job, stack)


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


def _fields(job: Job, folder: Path | None, progress: Progress) -> Any:
    """Compute all fields once. On disk they last only as long as something can still read them."""
    if folder is None:
        return job.compute(progress=progress)
    axes = job.scene.layout.axes.replace("S", "")
    scratch = Path(tempfile.mkdtemp(prefix=".fields-", dir=folder))
    stack = stored(job.lazy(), scratch, progress, plane=[1 + axes.index(a) for a in "YX"])
    weakref.finalize(stack, shutil.rmtree, scratch, ignore_errors=True)
    return stack


@dataclass(frozen=True)
class _Maker:
    """Makes each kind of layer from a job's computed fields."""

    layer: Image
    job: Job
    stack: Any
    folder: Path | None
    record: Record

    def image(self, name: str, visible: bool, progress: Progress) -> Image:
        layout = self.job.scene.layout
        survey, angles = name == "survey", name in ("angle", "elevation")
        axes = layout.axes.replace("S", "") + "S" * survey
        if self.folder is None and not survey:
            # A copy, or the layer would keep all the other fields in memory.
            field = self.stack[self.job.fields.index(name)].copy()
            pixels = in_memory(field, axes, progress, angles)
        else:
            about = description_of(self.layer, layout.axes, layout.spacing).but(axes=axes)
            path = None if self.folder is None else self.folder / f"{name}.ome.zarr"
            lazy = self._survey() if survey else self._field(name)
            pixels = kept(lazy, about, path, self.record | {"map": name}, progress, angles)
        look = {} if survey else map_look(name)
        if name == "energy":
            look["contrast_limits"] = 0, float(np.percentile(glimpse(pixels, axes), 99.5)) or 1
        return Image(**pixels, **look, rgb=survey, visible=visible, **self._common(name))

    def vectors(self, cell: Sequence[int], threshold: float, progress: Progress) -> Vectors:
        layout, fields = self.job.scene.layout, self.job.fields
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
        sample = self.job.scene.layout.sample
        dropped = None if self.layer.rgb else sample
        return {
            "name": f"{self.layer.name} {name}",
            "metadata": {"adstv": self.record | {"map": name, **more}},
            **placement(self.layer, dropped),
        }

    def _field(self, name: str) -> da.Array:
        at = self.job.fields.index(name)
        if isinstance(self.stack, np.ndarray):
            return as_dask(self.stack[at])
        return da.from_array(self.stack, self.stack.chunks, name=False)[at]

    def _survey(self) -> da.Array:
        layout, angle = self.job.scene.layout, self._field("angle")
        image = as_dask(finest(self.layer))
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
