"""What Windows forbids in the names of files. This module imports nothing heavy."""

import errno
import os
import re
from pathlib import PurePath

IN_USE = os.name == "nt"

_LONGEST = 247  # characters in a folder's path, unless long paths are enabled
_FORBIDDEN = re.compile(r'[\x00-\x1f<>:"|?*]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)", re.I)


def check_name(output: PurePath) -> None:
    """Refuse an absolute path that Windows would reject, or take for something else.

    With a colon it writes a hidden part of another file, and with a device's name nothing at all.
    """
    for part in output.parts[1:] if IN_USE else ():
        if found := _FORBIDDEN.search(part):
            fault = f"allows no {found[0]!r} in a name"
        elif found := _DEVICE.match(part):
            fault = f"keeps the name {found[1]} for a device"
        elif part.endswith((" ", ".")) and part != "..":
            fault = "allows no space or dot at the end of a name"
        else:
            continue
        raise ValueError(f"output is {output}, but Windows {fault}; give another name.")


def is_too_long(error: OSError) -> bool:
    """Tell whether a path's length is at fault. Windows only says that it was not found."""
    longest = max(len(str(name or "")) for name in (error.filename, error.filename2))
    unfound = IN_USE and error.errno in (errno.ENOENT, errno.EINVAL) and longest > _LONGEST
    return unfound or error.errno == errno.ENAMETOOLONG
