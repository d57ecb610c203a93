"""What the command prints: notes, errors and a progress bar, all on standard error."""

import contextlib
import io
import logging
import sys
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

EXPECTED = (ValueError, TypeError, OSError, MemoryError)
"""Errors that are about the input or the machine, and need no traceback."""

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} tiles, {remaining} left{postfix}"
_LINE = _BAR.replace("|{bar}|", ",")
_LOG_SECONDS = 30  # between updates when standard error is a file

_log = logging.getLogger("napari_adstv")


def one_line(error: BaseException) -> str:
    """Put an error's message in one line."""
    if isinstance(error, MemoryError):
        return "out of memory; give fewer --workers or a smaller --tile."
    bare = isinstance(error, OSError) and error.filename is None and error.strerror
    kind = "" if isinstance(error, EXPECTED) else f"{type(error).__name__}: "
    return kind + " ".join(str(bare or error).split())


class _Lines(io.TextIOBase):
    """Gives each state of a bar a line, as a log file cannot draw over the last."""

    def write(self, text: str) -> int:
        if text.strip():
            print(text.strip(), file=sys.stderr)
        return len(text)


class Bar:
    """A progress bar that appears with the first tile, so that calibration skews no estimate."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: tqdm | None = None

    def __call__(self, name: str, done: int, total: int) -> None:
        """Show that `done` tiles of `total` are finished."""
        if self._quiet or not total:
            return
        if self._bar is None:
            from tqdm import tqdm

            terminal = sys.stderr.isatty()
            self._bar = tqdm(
                desc=name,
                total=total,
                initial=done,
                bar_format=_BAR if terminal else _LINE,
                file=sys.stderr if terminal else _Lines(),
                smoothing=0.02,
                leave=not terminal,
                mininterval=0.1 if terminal else _LOG_SECONDS,
                maxinterval=2 * _LOG_SECONDS,
            )
        self._bar.update(done - self._bar.n)
        if done == total and not self._bar.postfix:
            self._bar.set_postfix_str("saving", refresh=self._bar.leave is False)

    def close(self) -> None:
        """Take the bar down."""
        if self._bar is not None:
            self._bar.set_postfix_str("", refresh=False)
            self._bar.close()
            self._bar = None


class _Printer(logging.Handler):
    """Prints above the progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        prefix = "adstv: " if record.levelno >= logging.WARNING else ""
        text = record.getMessage().replace("set keep_defects", "add --keep-defects")
        if suspicion := getattr(record, "suspicion", None):
            text = text.replace(suspicion.keywords, f"add {_flags(suspicion.options)}")
        tqdm.write(prefix + text.replace("\n", "\n  "), sys.stderr)


def _flags(options: Mapping[str, object]) -> str:
    """Write keywords as the command takes them."""
    words = []
    for name, value in options.items():
        values = value if isinstance(value, list | tuple) else [value]
        words += [f"--{name.replace('_', '-')}", *([] if value is True else map(str, values))]
    return " ".join(words)


@contextlib.contextmanager
def reporting(quiet: bool) -> Iterator[None]:
    """Print the package's log, and say so when kernels are first compiled."""
    from numba.core import event

    class Compiling(event.Listener):
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                _log.info("Compiling for this processor. Only the first run waits for this.")

        def on_end(self, _: object) -> None:
            pass

    printer, level = _Printer(), _log.level
    _log.addHandler(printer)
    _log.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        with event.install_listener("numba:compile", Compiling()):
            yield
    finally:
        _log.removeHandler(printer)
        _log.setLevel(level)
