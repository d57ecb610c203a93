"""TIFF files as instruments and their programs write them."""

import json
import struct

import numpy as np
import tifffile

SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
PLANE = (12, 14)


def planes(*shape, seed=0):
    """Planes that all differ, and hold no zero."""
    return np.random.default_rng(seed).integers(1, 60_000, (*shape, *PLANE), np.uint16)


def pages(path, data, description=None, **options):
    """Write pages one at a time, each with its header before its pixels, as a camera does."""
    with tifffile.TiffWriter(path, ome=False, shaped=False) as tiff:
        for number, plane in enumerate(data.reshape(-1, *data.shape[-2:])):
            text = description.encode() if description and not number else None
            tiff.write(plane, description=text, **options)
    return path


def uuid(name):
    return f"urn:uuid:{name.encode().hex()[:32]}"


def tiff_data(name=None, named=True, **attributes):
    listed = "".join(f' {key}="{value}"' for key, value in attributes.items())
    file = f' FileName="{name}"' * named
    return f"<TiffData{listed}>{f'<UUID{file}>{uuid(name)}</UUID>' if name else ''}</TiffData>"


def ome_image(content, name="", order="XYCZT", **attributes):
    attributes = {"SizeY": PLANE[0], "SizeX": PLANE[1], "PhysicalSizeX": 0.2} | attributes
    attributes = dict.fromkeys(("SizeC", "SizeZ", "SizeT"), 1) | attributes
    listed = "".join(f' {key}="{value}"' for key, value in attributes.items())
    pixels = f'<Pixels DimensionOrder="{order}" Type="uint16"{listed}>{content}</Pixels>'
    return f'<Image Name="{name}">{pixels}</Image>'


def ome(body, name=None):
    own = f' UUID="{uuid(name)}"' if name else ""
    return f'<?xml version="1.0"?><OME xmlns="{SCHEMA}"{own}>{body}</OME>'


def ome_set(folder, kind="embedded", named=True):
    """Two positions of three frames, in files p0t0.ome.tif and so on. Returns the pixels."""
    data = planes(2, 3)
    names = [[f"p{position}t{frame}.ome.tif" for frame in range(3)] for position in range(2)]
    body = "".join(
        ome_image(
            "".join(tiff_data(name, named, FirstT=t, IFD=0) for t, name in enumerate(row)),
            f"Pos{position}",
            SizeT=3,
            PhysicalSizeX=0.2 + position,
        )
        for position, row in enumerate(names)
    )
    master = {"companion": "set.companion.ome", "master": names[0][0]}.get(kind)
    if kind == "companion":
        (folder / master).write_text(ome(body, master))
    for name, plane in zip(np.ravel(names), data.reshape(-1, *PLANE), strict=True):
        pointer = master and f'<BinaryOnly MetadataFile="{master}" UUID="{uuid(master)}"/>'
        own = names[0][0] if kind == "copied" else name
        pages(folder / name, plane, ome(body if master in (None, name) else pointer, own))
    return data


def micromanager(path, held, **summary):
    """A stack with its index. `held` maps (channel, slice, frame, position) to a plane."""
    summary = {"MicroManagerVersion": "1.4.23", "PixelSize_um": 0.65, **summary}
    text = json.dumps(summary).encode()
    text += b" " * (len(text) % 2)
    index_at = 40 + len(text)
    at = first = index_at + 8 + 20 * len(held)
    index, body = b"", b""
    for number, (place, plane) in enumerate(held.items(), 1):
        own = json.dumps({"PositionName": f"Pos{place[3]}"}).ljust(40).encode()
        start = at + 2 + 12 * 9 + 4
        end = start + plane.nbytes + len(own)
        tags = {256: PLANE[1], 257: PLANE[0], 258: 16, 259: 1, 262: 1, 273: start, 278: PLANE[0]}
        tags[279] = plane.nbytes
        index += struct.pack("<5I", *place, at)
        body += struct.pack("<H", 9)
        body += b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in tags.items())
        body += struct.pack(
            "<HHIII", 51123, 2, len(own), end - len(own), end * (number < len(held))
        )
        body, at = body + plane.tobytes() + own, end
    header = struct.pack(
        "<9I", first, 54773648, index_at, 483765892, 0, 99384722, 0, 2355492, len(text)
    )
    path.write_bytes(
        b"II*\0" + header + text + struct.pack("<2I", 3453623, len(held)) + index + body
    )
    return path


def overwrite_tag(path, page, name, value):
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[page].tags[name].overwrite(value)
