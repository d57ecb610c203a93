"""What a machine may lack. A test that needs it is skipped, but in CI it fails."""

import os
import sys
from importlib import import_module

import pytest

HAS_DISPLAY = sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def lacking(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason, allow_module_level=True)


def need_module(name):
    """Check that a module can load its system libraries: napari's fontconfig, or Qt's OpenGL."""
    try:
        import_module(name)
    except ImportError as error:
        lacking(f"{name} cannot be imported: {error}")
