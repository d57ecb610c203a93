"""Progress and cancelling, for work that another thread waits on."""

import threading
import uuid
from collections.abc import Callable

import dask.array as da
import numpy as np

from .._api.inputs import as_array
from .._arrays import Array
from .._tiling.graph import is_local
from .._tiling.plan import Progress


class Cancelled(Exception):
    """Raised inside the work, to end it."""


class ProgressMonitor:
    """Passes progress on to `report(step, done, total)`, and ends the work once cancelled."""

    def __init__(self, report: Callable[[str, int, int], None] | None = None) -> None:
        self._report = report
        self._stop = threading.Event()

    @property
    def cancelled(self) -> bool:
        """Whether the work is no longer wanted."""
        return self._stop.is_set()

    def cancel(self) -> None:
        """End the work at its next check."""
        self._stop.set()

    def check(self) -> None:
        """Raise `Cancelled` if the work is no longer wanted."""
        if self.cancelled:
            raise Cancelled

    def step(self, name: str) -> Progress:
        """Announce a step of the work, and return the callback for its tiles."""

        def progress(done: int, total: int) -> None:
            self.check()
            if self._report is not None:
                self._report(name, done, total)

        progress(0, 0)
        return progress

    def guarded(self, image: Array) -> Array:
        """Wrap an image so that each read checks. Calibration reports no tiles, but it reads."""
        if self._report is None or not is_local():
            return image
        array = as_array("image", image)
        if isinstance(array, da.Array):
            return array.map_blocks(
                self._passed, meta=array._meta, name=f"monitored-{uuid.uuid4().hex}"
            )
        return _Guarded(array, self)

    def _passed(self, chunk: np.ndarray) -> np.ndarray:
        self.check()
        return chunk


class _Guarded:
    def __init__(self, array: Array, monitor: ProgressMonitor) -> None:
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, len(array.shape)
        self._array, self._monitor = array, monitor

    def __getitem__(self, index: object) -> np.ndarray:
        self._monitor.check()
        return self._array[index]
