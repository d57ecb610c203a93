"""Write PNG, at 8 or 16 bits."""

import json
from pathlib import Path

import imagecodecs
import numpy as np
from PIL.PngImagePlugin import putchunk

from ..stored_record import KEY, Record

_HEADER_BYTES = 33  # the signature and IHDR, which begin every PNG


def write_png(path: Path, array: np.ndarray, record: Record) -> None:
    """Write one plane. Pillow lacks 16-bit colour and imagecodecs lacks text, so both help."""
    data = imagecodecs.png_encode(np.ascontiguousarray(array))
    with path.open("wb") as file:
        file.write(data[:_HEADER_BYTES])
        putchunk(file, b"tEXt", f"{KEY}\0{json.dumps(record)}".encode("ascii"))
        file.write(data[_HEADER_BYTES:])
