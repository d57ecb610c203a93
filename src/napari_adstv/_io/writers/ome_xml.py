"""The OME-XML of a file that holds one image."""

import json
import math
import re
import uuid
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ..colours import main_colour
from ..source import Colour, Description
from ..stored_record import KEY, Record
from ..units import long_name

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_FLOATS = {"float32": "float", "float64": "double"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def ome_xml(
    about: Description, shape: tuple[int, ...], dtype: np.dtype, name: str, record: Record
) -> bytes:
    """Describe an image whose planes are the file's pages, in order."""
    sizes = dict.fromkeys("TZCS", 1) | dict(zip(about.axes, shape, strict=True))
    samples = sizes.pop("S")
    fastest = dict.fromkeys(about.axes.replace("S", "")[::-1] + "CZT")
    root = Element(
        "OME",
        {
            "xmlns": _SCHEMA,
            "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
            "xsi:schemaLocation": f"{_SCHEMA} {_SCHEMA}/ome.xsd",
            "UUID": uuid.uuid4().urn,
            "Creator": KEY,
        },
    )
    image = SubElement(root, "Image", ID="Image:0", Name=as_xml_text(name))
    pixels = SubElement(image, "Pixels", ID="Pixels:0", DimensionOrder="".join(fastest))
    pixels.set("Type", _FLOATS.get(dtype.name, dtype.name))
    for letter, length in sizes.items():
        pixels.set(f"Size{letter}", str(length * (samples if letter == "C" else 1)))
    if samples > 1:
        pixels.set("Interleaved", "true")
    unit = about.units if long_name(about.units) else None
    if unit or set(about.spacing) != {1}:
        for letter, step in zip("XYZ", reversed(about.spacing), strict=False):
            pixels.set(f"PhysicalSize{letter}", repr(float(step)))
            pixels.set(f"PhysicalSize{letter}Unit", unit or "pixel")
    if about.time_step:
        pixels.attrib |= {"TimeIncrement": repr(float(about.time_step)), "TimeIncrementUnit": "s"}
    for number in range(sizes["C"]):
        channel = SubElement(pixels, "Channel", ID=f"Channel:0:{number}")
        channel.set("SamplesPerPixel", str(samples))
        if about.channels:
            channel.set("Name", as_xml_text(about.channels[number]))
        if about.colours and (colour := about.colours[number]):
            channel.set("Color", str(_rgba(colour)))
    planes = math.prod(sizes[letter] for letter in "TZC")
    SubElement(pixels, "TiffData", IFD="0", PlaneCount=str(planes))
    SubElement(image, "AnnotationRef", ID="Annotation:0")
    notes = SubElement(root, "StructuredAnnotations")
    note = SubElement(notes, "MapAnnotation", ID="Annotation:0", Namespace=KEY)
    SubElement(SubElement(note, "Value"), "M", K=KEY).text = json.dumps(record)
    return b'<?xml version="1.0" encoding="UTF-8"?>' + tostring(root, encoding="unicode").encode()


def as_xml_text(text: str) -> str:
    """Replace the characters that XML cannot hold, not even escaped."""
    return _NOT_XML.sub("\ufffd", text)


def _rgba(colour: Colour) -> int:
    return int.from_bytes(bytes.fromhex(f"{main_colour(colour)[1:]}ff"), signed=True)
