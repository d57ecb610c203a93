"""Compile the kernels while the user is still looking at the controls."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable

from numba.core import event

from ..._core import cancellation
from ..._layers.samples import fibres
from ..._runs.progress import ProgressMonitor
from .worker import check_wanted

_PAUSE = 0.5  # seconds between two kernels that still count as compiling


class _Compilations(event.Listener):
    """Follows numba, which announces real compilations but not loads from its cache."""

    def __init__(self) -> None:
        self.depth = 0
        self.ended = -_PAUSE

    def on_start(self, event: event.Event) -> None:
        self.depth += 1

    def on_end(self, event: event.Event) -> None:
        self.depth = max(0, self.depth - 1)
        self.ended = time.monotonic()


_compilations = _Compilations()
event.register("numba:compile", _compilations)


def is_compiling() -> bool:
    """Tell whether numba is compiling."""
    return _compilations.depth > 0 or time.monotonic() - _compilations.ended < _PAUSE


@functools.cache
def warm_up(function: Callable[..., object]) -> threading.Thread:
    """Call `function` on a small image in a thread, once in this process."""

    def work() -> None:
        cancellation.hook.set(functools.partial(check_wanted, ProgressMonitor()))
        # If Python exits meanwhile, dask gets no threads. Any other fault will show in a real run.
        with contextlib.suppress(Exception):
            function(fibres((64, 64), 4))

    thread = threading.Thread(target=work, name="adstv-warm-up")
    thread.start()
    return thread
