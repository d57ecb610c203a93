from . import layers as layers
from ._api.calibrate import calibrate as calibrate
from ._api.deconvolve import deconvolve as deconvolve
from ._api.denoise import denoise as denoise
from ._api.directions import Directions as Directions
from ._api.directions import estimate_directions as estimate_directions
from ._api.fibres import Fibres as Fibres
from ._api.fibres import find_fibres as find_fibres
from ._api.optics import optical_psf as optical_psf
from ._api.repair import repair as repair
from ._api.settings.settings import Settings as Settings
from ._api.solve import solve as solve
from ._api.tables.directions import direction_histogram as direction_histogram
from ._api.tables.directions import measure_directions as measure_directions
from ._api.tables.fibres import measure_fibres as measure_fibres
from ._io.reading import read as read
from ._io.source import Source as Source
from ._runs.batch.function import run_batch as run_batch
from ._runs.files.functions import deconvolve_file as deconvolve_file
from ._runs.files.functions import denoise_file as denoise_file
from ._runs.files.functions import directions_file as directions_file
from ._runs.files.functions import fibres_file as fibres_file
from ._runs.files.functions import repair_file as repair_file
from ._runs.traces import Traces as Traces
from ._runs.traces import trace_fibres as trace_fibres
from ._runs.writing import write as write

__version__: str
