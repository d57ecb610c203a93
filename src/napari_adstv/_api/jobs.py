"""The table of jobs, from which files, layers, the command and the widgets are all served.

Functions are named as "module:function" within `_api`, and imported only when a job runs.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from .options.base import Option, Options
from .options.deconvolve import DeconvolveOptions
from .options.denoise import DenoiseOptions, DenoisingOptions
from .options.directions import MAPS, DirectionsOptions, TableOptions
from .options.fibres import FIBRE_MAPS, FibreOptions, FibreTableOptions
from .options.image import FileOptions, PixelOptions, ResultOptions
from .options.repair import RepairOptions
from .options.solve import AUTOMATIC, PAPER_METHODS, SolveOptions

if TYPE_CHECKING:
    import pandas as pd

    from .._arrays import Array
    from .._tiling.plan import Plan, Progress


@dataclass(frozen=True)
class Method:
    """A way to do a job: its options, and the function that makes a `Plan` of an image and them."""

    options: type[PixelOptions]
    planner: str


@dataclass(frozen=True)
class Product:
    """The kind of thing that a job makes, as the front ends need to know it.

    Attributes
    ----------
    store
        What puts it in files, as "module:class" within `_runs.files`.
    output, output_help, other_formats
        For the command: what ``-o`` names, and the formats besides those that hold any values.
    has_image_values
        Whether it is in the image's intensity units, so that the image's colours apply.
    """

    store: str
    output: str
    output_help: str
    other_formats: tuple[str, ...] = ()
    has_image_values: bool = False


IMAGE = Product(
    "images:ImageFile",
    "OUTPUT",
    "A file ending in .tif, .ome.tif, .ome.zarr, .mrc or .png; or a folder.",
    other_formats=("mrc", "png"),
    has_image_values=True,
)
MEASUREMENTS = Product("maps:MapFiles", "FOLDER", "The folder for the results.")


@dataclass(frozen=True)
class Job:
    """Something that can be done to an image.

    Attributes
    ----------
    name
        Of its command, and the `task` in its records.
    purpose, examples
        For the command's help.
    doing, done
        Such as "Denoising" and "denoised", for progress and for the names of layers.
    methods
        By name. The first is the default.
    product
        What its plans end in.
    maps
        The maps that it makes, if any, for each set of solved axes.
    result
        The options of its stored result: of the image, or of the tables.
    measurer
        The function that makes its tables, as `measure` calls it.
    tables
        The names of those. A batch joins each file's "table".
    prefix
        Goes before the names of its maps and tables, so that two jobs can share a folder.
    """

    name: str
    purpose: str
    doing: str
    done: str
    examples: tuple[str, ...]
    methods: Mapping[str, Method]
    product: Product = IMAGE
    maps: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    result: type[Options] = ResultOptions
    measurer: str = ""
    tables: tuple[str, ...] = ()
    prefix: str = ""

    @property
    def option_classes(self) -> list[type[Options]]:
        """All that a run from file to file takes."""
        own = dict.fromkeys(method.options for method in self.methods.values())
        return [*own, self.result, FileOptions]

    @property
    def described(self) -> dict[str, Option]:
        """The options of `option_classes`, by name."""
        found = {k: v for each in self.option_classes for k, v in each.described().items()}
        if "method" in found:
            help = "The automatic method suits microscopy best. The others are the paper's models."
            names = tuple(self.methods)
            found["method"] = replace(found["method"], help=help, choices=names, default=names[0])
        if "guide" not in found:
            del found["guide_channel"]
        return found

    @property
    def has_settings(self) -> bool:
        """Whether it denoises with `Settings`, which can then be saved."""
        return any(issubclass(each.options, DenoisingOptions) for each in self.methods.values())

    def options(self, keywords: Mapping[str, object]) -> PixelOptions:
        """Check keywords, which may name a `method`. None stands for the default.

        An option of another method is refused, unless it is at its default.
        """
        given = {name: value for name, value in keywords.items() if value is not None}
        first = next(iter(self.methods))
        method = given.get("method", first) if len(self.methods) > 1 else first
        if not isinstance(method, str) or method not in self.methods:
            raise ValueError(f"method is {method!r}; choose one of {', '.join(self.methods)}.")
        options = self.methods[method].options.taken_from(given)
        for name, value in given.items():
            if name != "method" or len(self.methods) == 1:
                self._check_idle(name, value, method)
        return options

    def method_of(self, options: PixelOptions) -> str:
        """Name the method that `options` are for."""
        return getattr(options, "method", next(iter(self.methods)))

    def plan(self, image: Array, options: PixelOptions) -> Plan:
        """Decide everything global. No tile is computed yet."""
        planner = self.methods[self.method_of(options)].planner
        return pkgutil.resolve_name(f"{__package__}.{planner}")(image, options)

    def measure(
        self, plan: Plan, maps: Array, options: Options, progress: Progress | None = None
    ) -> dict[str, pd.DataFrame]:
        """Make the tables, by name, from a plan's computed maps."""
        return pkgutil.resolve_name(f"{__package__}.{self.measurer}")(plan, maps, options, progress)

    def _check_idle(self, name: str, value: object, method: str) -> None:
        users = [key for key, each in self.methods.items() if name in each.options.described()]
        if not users:
            known = ", ".join(self.methods[method].options.described())
            raise TypeError(f"{name} is not an option; choose from {known}.")
        default = self.described[name].default
        if default is None or value != default:
            raise ValueError(
                f"{name} does not apply to method {method!r}; leave it out, or use method "
                f"{' or '.join(map(repr, users))}."
            )


DENOISE = Job(
    "denoise",
    "denoise files, with no parameter needed",
    "Denoising",
    "denoised",
    (
        "cells.tif -o clean.tif",
        "slide.ome.tif -o clean.ome.zarr --workers 8",
        "raw/ -o clean/ --shared-calibration",
        '"raw/**/*.nd2" -o clean/ --settings camera.json --strength 1.2',
        "stack.tif -o clean.tif --volumetric",
        "live.tif -o clean.tif --temporal",
        "photo.png -o clean.png --method adstv --tau 3",
    ),
    {
        AUTOMATIC: Method(DenoiseOptions, "denoise:plan_denoise"),
        **dict.fromkeys(PAPER_METHODS, Method(SolveOptions, "solve:plan_solve")),
    },
)
DECONVOLVE = Job(
    "deconvolve",
    "undo the optics' blur, with no count of iterations to guess",
    "Deconvolving",
    "deconvolved",
    (
        "stack.nd2 -o sharp.ome.tif --volumetric",
        "cells.tif -o sharp.tif --mode confocal --na 1.4 --wavelength 0.46 0.52",
        "stack.tif -o sharp.tif --volumetric --psf bead.tif",
        "raw/ -o sharp/ --psf 1.8 --sharpness 0.7 --shared-calibration",
    ),
    {AUTOMATIC: Method(DeconvolveOptions, "deconvolve:plan_deconvolve")},
)
REPAIR = Job(
    "repair",
    "remove hot pixels, stripes, ripple and a scan offset",
    "Repairing",
    "repaired",
    (
        "cells.tif -o fixed.tif",
        "fib.tif -o fixed.tif --stripes 90 --hot-pixels off",
        "raw/ -o fixed/ --dark dark.tif --flat flat.tif",
        "raw/ -o fixed/ --shared-calibration",
    ),
    {AUTOMATIC: Method(RepairOptions, "repair:plan_repair")},
)
DIRECTIONS = Job(
    "directions",
    "write direction maps, a table and a histogram",
    "Finding directions",
    "measured",
    (
        "collagen.tif -o results/",
        "cells.tif -o results/ --labels regions.tif --maps angle coherence",
        "stack.tif -o results/ --volumetric --spacing 0.3 0.1 0.1 --units um",
    ),
    {AUTOMATIC: Method(DirectionsOptions, "directions:plan_directions")},
    MEASUREMENTS,
    MAPS,
    TableOptions,
    "tables.directions:tables_of",
    ("table", "histogram"),
)
FIBRES = Job(
    "fibres",
    "find centre lines, and measure fibres by their length",
    "Finding fibres",
    "measured",
    (
        "collagen.tif -o results/",
        "shg/ -o results/ --boundary RoiSet.zip --distance 50",
        "em.tif -o results/ --polarity dark --width 20 --spacing 4 4 --units nm",
        "scaffold.tif -o results/ --reference-angle 90",
        "stack.tif -o results/ --volumetric --traces",
    ),
    {AUTOMATIC: Method(FibreOptions, "fibres:plan_fibres")},
    MEASUREMENTS,
    FIBRE_MAPS,
    FibreTableOptions,
    "tables.fibres:tables_of",
    ("table", "histogram"),
    "fibres_",
)
JOBS = {job.name: job for job in (DENOISE, DECONVOLVE, REPAIR, DIRECTIONS, FIBRES)}
