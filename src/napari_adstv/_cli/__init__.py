"""The adstv command. Nothing heavy is imported until the arguments are known to be good."""

import atexit
import contextlib
import gc
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from .._api.jobs import JOBS
from .parser import parser
from .report import EXPECTED, one_line

_INTERRUPTED = 128 + signal.SIGINT


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = vars(parser().parse_args(arguments))
    command = options.pop("command")
    try:
        if command == "view":
            from .._viewer import view

            view(options["inputs"])
            return 0
        with _no_collection(for_good=arguments is None):
            from .batch import run

        atexit.register(gc.freeze)  # a last collection of the libraries' objects would take 0.3 s
        with _gentle_termination():
            return run(JOBS[command], **options)
    except KeyboardInterrupt:
        print("adstv: interrupted. The same command goes on from what is done.", file=sys.stderr)
        return _INTERRUPTED
    except EXPECTED as error:
        print(f"adstv: {one_line(error)}", file=sys.stderr)
        return 1


@contextlib.contextmanager
def _no_collection(for_good: bool) -> Iterator[None]:
    """Spare the garbage collector the objects of imported libraries: a tenth of a short run."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if for_good:
            gc.freeze()
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def _gentle_termination() -> Iterator[None]:
    """Let a queue's time limit end a run as tidily as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
