"""Keep the warnings of a run, so that they can stand beside its numbers."""

import contextlib
import logging
import threading
from collections.abc import Iterator

_log = logging.getLogger("napari_adstv")


@contextlib.contextmanager
def kept_in(warnings: list[str]) -> Iterator[None]:
    """Add to `warnings` what this thread warns of. Another thread may be on another image."""
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and record.thread == thread:
            warnings.append(" ".join(record.getMessage().split()))
        return True

    # A handler would keep Python from printing the warnings of a script that sets up no log.
    _log.addFilter(keep)
    try:
        yield
    finally:
        _log.removeFilter(keep)
